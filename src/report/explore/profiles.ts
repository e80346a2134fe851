/** The observations against time. */
import * as Plot from '@observablehq/plot';
import { counted } from '../../text/wording.js';
import type { DataPlot, ExploredOutcome } from '../../workflows/explore/types.js';
import type { Charts, Panel } from '../charts.js';
import { dots, legend, line, pointsOf, rings, stretches, type Key, type PlotPoint } from '../marks.js';
import type { Content } from '../markup.js';
import { linearAxis, spansDecades, valueAxis } from '../scales.js';
import { COLOUR, SERIES_COLOURS } from '../style.js';

const colourOf = ({ profiles }: DataPlot, index: number): string =>
  profiles ? COLOUR.accent : SERIES_COLOURS[index % SERIES_COLOURS.length];

const valuesOf = ({ lines, profiles }: DataPlot): (number | null)[] =>
  profiles ? profiles.flatMap(({ y }) => y) : [0, ...lines.flatMap(({ values }) => values)];

/** The same plot in each stratum, on one pair of axes. */
function panelsOf(plots: readonly DataPlot[], log: boolean): Panel[] {
  const y = valueAxis(
    log,
    plots.flatMap(valuesOf),
    plots.flatMap(({ lines }) => lines.flatMap(({ values }) => values)),
  );
  const x = linearAxis(plots.flatMap((plot) => [...plot.x, ...(plot.profiles ?? []).flatMap((own) => own.x)]));
  return plots.map((plot) => {
    const { title, xLabel, yLabel, profiles = [], isScatter, form } = plot;
    const drawn = (isCensored: boolean): PlotPoint[] =>
      profiles.flatMap((own) => pointsOf(own.x, own.y, (k) => !!own.censored[k] === isCensored));
    const paths = isScatter ? [] : profiles.flatMap((own) => stretches(pointsOf(own.x, own.y)));
    return {
      title: y.isLog ? `${title}, log scale` : title,
      remark: y.below(valuesOf(plot)),
      xLabel,
      yLabel,
      x,
      y: y.scale,
      marks: [
        Plot.line(
          paths.flatMap((path, k) => path.map((point) => [...point, k])),
          {
            x: '0',
            y: '1',
            z: '2',
            stroke: COLOUR.model,
            strokeWidth: 0.7,
            strokeOpacity: paths.length > 50 ? 0.25 : 0.5,
          },
        ),
        Plot.dot(drawn(false), { fill: COLOUR.model, r: 1.6, fillOpacity: 0.45 }),
        rings(drawn(true), 2.4),
        plot.lines.map(({ values }, k) => [
          line(pointsOf(plot.x, values), colourOf(plot, k), {
            strokeWidth: 2.2,
            curve: form === 'steps' ? 'step-after' : 'linear',
          }),
          form === 'bins' ? dots(pointsOf(plot.x, values), colourOf(plot, k)) : [],
        ]),
      ],
    };
  });
}

/** One stratum is drawn on both scales. Several take the one that suits the values. */
export function profiles(charts: Charts, { kind, name, strata }: ExploredOutcome, log: boolean | undefined): Content {
  const all = strata.flatMap(({ plots }) => plots);
  if (all.length === 0) return undefined;
  const values = all.flatMap(valuesOf);
  const isWhole = strata.length === 1 && strata[0].name === '';
  const showsBoth = isWhole && log === undefined && (spansDecades(values) || values.every((value) => value! >= 0));
  const scales = kind !== 'continuous' ? [false] : showsBoth ? [false, true] : [log ?? spansDecades(values)];
  const titles = [...new Set(all.map(({ title }) => title))];
  const panels = titles.flatMap((title) => {
    const own = strata.filter(({ plots }) => plots.some((plot) => plot.title === title));
    const plots = own.map(({ plots }) => plots.find((plot) => plot.title === title)!);
    return scales.flatMap((isLog) =>
      panelsOf(plots, isLog).map((panel, k): Panel => {
        const [{ name: stratum, subjects }, drawn] = [own[k], plots[k].profiles?.length];
        const count = drawn && drawn < subjects ? `${drawn} of ${subjects} subjects` : counted(subjects, 'subject');
        return { ...panel, title: stratum || panel.title, remark: [count, panel.remark].filter(Boolean).join('; ') };
      }),
    );
  });
  const keys: Key[] =
    kind === 'category'
      ? all[0].lines.map((level, k) => ['line', colourOf(all[0], k), `${name} = ${level.name}`])
      : [
          ['line', COLOUR.outer, 'One subject'],
          ['line', COLOUR.accent, 'Median in bins'],
        ];
  const isCensored = all.some((plot) => plot.profiles?.some(({ censored }) => censored.includes(1)));
  return [
    kind !== 'events' && legend(...keys, isCensored && ['ring', COLOUR.accent, 'Censored, at its limit']),
    charts.panels(strata.length > 2 ? 'medium' : 'large', panels),
  ];
}
