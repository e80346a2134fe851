/** Observed against predicted, and individual fits. */
import { isNumber } from '../../math/statistics.js';
import type { IndividualFit, OutcomeDiagnostics, Points } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { cloud, DASH, dots, extent, legend, line, pointsOf, rings, trend, type PlotPoint } from '../marks.js';
import { clipped, type Content } from '../markup.js';
import { COLOUR } from '../style.js';

export const PREDICTIONS = {
  pred: 'Population prediction',
  epred: 'Mean of the simulations',
  ipred: 'Individual prediction',
} as const;

export const varies = (values: Points['time']): boolean => values.some((value) => value !== values[0]);

export function agreement(charts: Charts, { column, kind, points }: OutcomeDiagnostics, hasEffects: boolean): Content {
  if (!points) return undefined;
  const { observed, censored } = points;
  // Under a logit or log link the typical subject can be far from the mean, which would look like a misfit.
  const population = kind !== 'continuous' && hasEffects && points.epred.some(isNumber) ? 'epred' : 'pred';
  const domain = extent([...observed, ...points[population], ...points.ipred]);
  const levels = kind === 'category' ? { ticks: [...new Set(observed.filter(isNumber))].slice(0, 12) } : {};
  const panel = (name: keyof typeof PREDICTIONS): Panel => {
    const exact = pointsOf(points[name], observed, (k) => !censored[k]);
    return {
      title: name.toUpperCase(),
      xLabel: PREDICTIONS[name],
      yLabel: `Observed ${column}`,
      x: { domain },
      y: { domain, ...levels },
      marks: [
        cloud(exact),
        rings(pointsOf(points[name], observed, (k) => !!censored[k])),
        line(
          domain.map((end): PlotPoint => [end, end]),
          COLOUR.guide,
        ),
        trend(exact),
      ],
    };
  };
  return [
    legend(
      ['dot', COLOUR.model, 'Observation'],
      censored.includes(1) && ['ring', COLOUR.accent, 'Censored, at its limit'],
      ['line', COLOUR.guide, 'Equality'],
      ['line', COLOUR.accent, censored.includes(1) ? 'Mean of uncensored values in bins' : 'Mean in bins'],
    ),
    charts.panels('large', [panel(population), hasEffects && panel('ipred')]),
  ];
}

/** A reset can start time again, and a line must not run back to it. */
function stretches(points: PlotPoint[]): PlotPoint[][] {
  const parts: PlotPoint[][] = [];
  points.forEach((point, k) =>
    k === 0 || point[0] < points[k - 1][0] ? parts.push([point]) : parts.at(-1)!.push(point),
  );
  return parts;
}

export function individuals(charts: Charts, outcome: OutcomeDiagnostics, hasEffects: boolean): Content {
  const { column, individuals: fits } = outcome;
  if (fits.length === 0) return undefined;
  const hasTime = fits.some(({ curve }) => varies(curve.time));
  const domain = extent(fits.flatMap(({ points, curve }) => [...points.observed, ...curve.pred, ...curve.ipred]));
  const times = extent(fits.flatMap(({ points, curve }) => [...points.time, ...curve.time]));
  const panel = ({ id, points, curve }: IndividualFit): Panel => {
    const along = ({ time }: Pick<Points, 'time'>): Points['time'] => (hasTime ? time : time.map((_, k) => k + 1));
    const path = (name: 'pred' | 'ipred', colour: string, dash?: string): Panel['marks'] => {
      const parts = [...new Set(curve.occasion ?? [undefined])].flatMap((occasion) =>
        stretches(pointsOf(along(curve), curve[name], (k) => curve.occasion?.[k] === occasion)),
      );
      const single = parts.filter((part) => part.length === 1).flat();
      return [
        ...parts.filter((part) => part.length > 1).map((part) => line(part, colour, { strokeDasharray: dash })),
        single.length > 0 ? dots(single, colour) : [],
      ];
    };
    const own = (isCensored: boolean): PlotPoint[] =>
      pointsOf(along(points), points.observed, (k) => !!points.censored[k] === isCensored);
    return {
      title: `ID ${clipped(id, 60)}`,
      xLabel: hasTime ? 'Time' : 'Observation',
      yLabel: column,
      x: { domain: hasTime ? times : extent(along(curve)) },
      y: { domain },
      marks: [
        path('pred', COLOUR.guide, DASH),
        hasEffects ? path('ipred', COLOUR.model) : [],
        dots(own(false)),
        rings(own(true)),
      ],
    };
  };
  return [
    legend(
      ['dot', COLOUR.data, 'Observation'],
      fits.some(({ points }) => points.censored.includes(1)) && ['ring', COLOUR.accent, 'Censored, at its limit'],
      hasEffects && ['line', COLOUR.model, PREDICTIONS.ipred],
      ['dash', COLOUR.guide, PREDICTIONS.pred],
    ),
    charts.panels('small', fits.map(panel)),
  ];
}
