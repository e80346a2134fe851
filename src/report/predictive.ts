/** Draws predictive checks, for the report of a fit and for that of `vpc`. */
import * as Plot from '@observablehq/plot';
import { isNumber, range } from '../math/statistics.js';
import { isOutside } from '../workflows/diagnostics/band.js';
import type { PredictiveCheck } from '../workflows/diagnostics/types.js';
import type { Panel } from './charts.js';
import { band, DASH, extent, legend, line, pointsOf, type PlotPoint } from './marks.js';
import type { Content } from './markup.js';
import { note } from './page.js';
import { valueAxis } from './scales.js';
import { COLOUR } from './style.js';

export const checkLead = (replicates: number): string =>
  `The data beside ${replicates} data sets simulated from the model on the same design. If the model is right, each point falls outside its band up to 1 time in 20. Neighbouring points tend to miss together. Marks at the top of a plot divide its bins.`;

const isProportion = ({ yLabel, points }: PredictiveCheck): boolean =>
  !points && /^Proportion( with no event)?$/.test(yLabel);

export interface Scales {
  readonly log: boolean;
  readonly logX?: boolean;
}

/** What a caption says of the misses. */
export function missesText({ form, x, statistics }: PredictiveCheck): string {
  const outside = statistics.flatMap((own) => range(x.length).filter((k) => isOutside(own, k))).length;
  return form === 'steps'
    ? `outside the band for ${Math.round((100 * outside) / x.length)}% of the time`
    : `${outside} of ${x.length * statistics.length} outside their bands`;
}

const EDGE_MARK = {
  draw(path: CanvasPath): void {
    path.moveTo(0, 0);
    path.lineTo(0, 6);
  },
};

/** A short mark at the top between each bin and the next. */
function edgesOf({ bins }: PredictiveCheck): number[] {
  return range(Math.max(0, (bins?.from.length ?? 0) - 1)).map((k) => (bins!.to[k]! + bins!.from[k + 1]!) / 2);
}

/** One panel for each of these checks, which are the same plot in several strata, and so share their axes. */
export function checkPanels(checks: readonly PredictiveCheck[], { log, logX = false }: Scales): Panel[] {
  const statistics = checks.flatMap((check) => check.statistics);
  const data = [...statistics.flatMap(({ observed }) => observed), ...checks.flatMap(({ points }) => points?.y ?? [])];
  const bands = statistics.flatMap(({ low, high }) => [...low, ...high]);
  const isShare = isProportion(checks[0]);
  const y = valueAxis(log && !isShare, isShare ? [0, ...data] : data, bands);
  const places = checks.flatMap(({ x, points }) => [...x, ...(points?.x ?? [])]);
  const x = valueAxis(logX && checks[0].form === 'bins', places);
  return checks.map((check) => {
    const { title, xLabel, yLabel, form, points } = check;
    const curve = form === 'steps' ? 'step-after' : 'linear';
    const colourOf = (name: string): string => (name === 'Median' ? COLOUR.median : COLOUR.model);
    const drawn = (isCensored: boolean): PlotPoint[] =>
      points ? pointsOf(points.x, points.y, (k) => !!points.censored[k] === isCensored) : [];
    const [low, high] = extent(places);
    return {
      title,
      xLabel,
      yLabel,
      remark: [missesText(check), points && y.below(points.y), x.below(points?.x ?? check.x)]
        .filter(Boolean)
        .join('; '),
      x: x.scale,
      y: y.isLog ? y.scale : { ...y.scale, nice: isShare },
      marks: [
        Plot.dot(drawn(false), { fill: COLOUR.guide, r: 1.3, fillOpacity: 0.35 }),
        Plot.dot(drawn(true), { stroke: COLOUR.guide, r: 2, strokeWidth: 0.7 }),
        Plot.dot(
          edgesOf(check).filter((edge) => isNumber(edge) && edge > low && edge < high),
          {
            x: (edge: number) => edge,
            frameAnchor: 'top',
            symbol: EDGE_MARK,
            stroke: COLOUR.guide,
            strokeWidth: 1,
          },
        ),
        check.statistics.map(({ name, low, high }) => band(check.x, low, high, colourOf(name), curve, 0.38)),
        check.statistics.map(({ name, median }) =>
          line(pointsOf(check.x, median), colourOf(name), { strokeDasharray: DASH, strokeWidth: 1, curve }),
        ),
        check.statistics.map((statistic) => {
          const observed = pointsOf(check.x, statistic.observed);
          const missed = pointsOf(check.x, statistic.observed, (point) => isOutside(statistic, point));
          const isMain = statistic.name === 'Median' || check.statistics.length === 1;
          const path = line(observed, COLOUR.data, { curve, strokeWidth: isMain ? 1.3 : 0.8 });
          if (form === 'steps') return path;
          return [
            path,
            Plot.dot(observed, { fill: COLOUR.data, r: 1.9 }),
            Plot.dot(missed, { stroke: COLOUR.accent, strokeWidth: 1.4, r: 5 }),
          ];
        }),
      ],
    };
  });
}

export function checkLegend(checks: readonly PredictiveCheck[], isCensored: boolean): Content {
  const names = [...new Set(checks.flatMap(({ statistics }) => statistics.map(({ name }) => name)))];
  const percentiles = names.flatMap((name) => /^(.*) percentile$/.exec(name)?.[1] ?? []);
  const hasOthers = names.length > percentiles.length + +names.includes('Median');
  const listed = percentiles.join(', ').replace(/, (?=[^,]*$)/, ' and ');
  const outer = `95% band${percentiles.length > 1 ? 's' : ''} of the ${listed} percentile${percentiles.length > 1 ? 's' : ''}`;
  return [
    isCensored && note('Values beyond a limit count as the limit, in the data and in the simulations alike.'),
    legend(
      checks.some(({ points }) => points) && ['dot', COLOUR.faint, 'Observation'],
      ['line', COLOUR.data, 'Data'],
      ['dash', COLOUR.model, 'Simulated'],
      names.includes('Median') && ['area', COLOUR.median, '95% band of the median'],
      (hasOthers || percentiles.length > 0) && [
        'area',
        COLOUR.model,
        hasOthers ? `95% band${percentiles.length > 0 ? ` (among percentiles, of the ${listed})` : ''}` : outer,
      ],
      checks[0].form === 'bins' && ['ring', COLOUR.accent, 'Outside'],
    ),
  ];
}
