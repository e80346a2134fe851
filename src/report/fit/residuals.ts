/** Weighted residuals and NPDE. */
import { Z_95 } from '../../math/normal.js';
import { isNumber } from '../../math/statistics.js';
import type { NpdeSummary, OutcomeDiagnostics, Points, Series } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { band, cloud, density, extent, histogram, legend, level, line, pointsOf, trend } from '../marks.js';
import type { Content } from '../markup.js';
import { decimals } from '../numbers.js';
import { flagged, note, table } from '../page.js';
import { crowdsEarly, predictionAxis, valueAxis } from '../scales.js';
import { COLOUR } from '../style.js';
import type { Axes } from './axes.js';
import { PREDICTIONS, varies } from './predictions.js';
import { departs, npdeDepart, TOO_FAR } from './warnings.js';

const TIMES = { time: 'time', tad: 'time after dose' } as const;

function symmetric(values: Series): number[] {
  const reach = Math.max(3, ...extent(values).map(Math.abs));
  return [-reach, reach];
}

function residualPanel(
  all: Points,
  axes: Axes,
  name: 'cwres' | 'iwres' | 'npde',
  against: 'time' | 'tad' | keyof typeof PREDICTIONS,
): Panel | undefined {
  const values = all[against] ?? [];
  const points = pointsOf(values, all[name]);
  const isTime = against === 'time' || against === 'tad';
  if (points.length === 0 || (isTime && !varies(values))) return undefined;
  const x = isTime ? valueAxis(crowdsEarly(values), values) : predictionAxis(axes.log, all.observed, values);
  return {
    title: `${name.toUpperCase()} against ${isTime ? TIMES[against] : against.toUpperCase()}`,
    remark: x.below(values),
    xLabel: isTime ? axes[against] : PREDICTIONS[against],
    yLabel: name.toUpperCase(),
    x: x.scale,
    y: { domain: symmetric(all[name]) },
    marks: [level([0]), level([-Z_95, Z_95], true), cloud(points), trend(points, [x.isLog, false])],
  };
}

function histogramPanel(all: Points, name: 'cwres' | 'iwres'): Panel | undefined {
  const values = all[name].filter(isNumber);
  if (values.length === 0) return undefined;
  const domain = symmetric(values);
  return {
    title: name.toUpperCase(),
    remark: 'against the normal density',
    xLabel: name.toUpperCase(),
    yLabel: 'Density',
    x: { domain },
    marks: [histogram(values, domain), density(0, 1, domain)],
  };
}

const quantilePanel = ({ quantiles: { normal, observed, low, high } }: NpdeSummary): Panel => ({
  title: 'NPDE against the normal',
  remark: 'with a 95% band',
  xLabel: 'Normal quantile',
  yLabel: 'NPDE',
  x: { domain: extent(normal) },
  marks: [
    band(normal, low, high, COLOUR.outer),
    line(pointsOf(normal, normal), COLOUR.guide),
    cloud(pointsOf(normal, observed)),
  ],
});

function npdeTable(summary: NpdeSummary): Content {
  const moments = {
    Mean: summary.mean,
    'Mean square': summary.meanSquare,
    'Share within ±0.67': summary.middle,
    'Share beyond ±1.96': summary.tails,
  };
  const rows = Object.entries(moments).map(([name, moment]) => [
    name,
    flagged(decimals(moment.value, 3), departs(moment)),
    decimals(moment.expected, 3),
    decimals(moment.se, 3),
  ]);
  return [
    table([`${summary.count} NPDE`, 'Found', 'Expected', 'SE'], rows),
    npdeDepart(summary) && note(`* More than ${TOO_FAR} standard errors from what the model expects.`),
  ];
}

export function residuals(
  charts: Charts,
  { points, npde, kind, predFollowsData }: OutcomeDiagnostics,
  axes: Axes,
  hasEffects: boolean,
): Content {
  if (!points) return undefined;
  // Without random effects the two are the same.
  const weighted = kind === 'category' ? [] : (['cwres', 'iwres'] as const).slice(0, hasEffects ? 2 : 1);
  const panels = [
    npde && quantilePanel(npde),
    residualPanel(points, axes, 'npde', 'time'),
    residualPanel(points, axes, 'npde', predFollowsData ? 'epred' : 'pred'),
    ...weighted.flatMap((name) => [
      histogramPanel(points, name),
      residualPanel(points, axes, name, 'time'),
      residualPanel(points, axes, name, name === 'cwres' ? 'pred' : 'ipred'),
    ]),
    ...(['npde', ...weighted] as const).map((name) => residualPanel(points, axes, name, 'tad')),
  ];
  if (!panels.some(Boolean)) return undefined;
  return [
    npde && npdeTable(npde),
    npde && kind !== 'continuous' && note('For NPDE, each value is first spread evenly over its unit interval.'),
    points.censored.includes(1) &&
      note(
        'A censored value has no CWRES or IWRES, so those that remain lean away from the limit. Its NPDE comes from a value drawn beyond the limit.',
      ),
    legend(['line', COLOUR.accent, 'Mean in bins'], ['dash', COLOUR.guide, '95% of a standard normal']),
    charts.panels('medium', panels),
  ];
}
