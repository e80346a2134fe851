/** Observed against predicted. */
import { isNumber } from '../../math/statistics.js';
import type { OutcomeDiagnostics, Points } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { cloud, legend, line, pointsOf, rings, trend, type PlotPoint } from '../marks.js';
import type { Content } from '../markup.js';
import { valueAxis } from '../scales.js';
import { COLOUR } from '../style.js';
import type { Axes } from './axes.js';

export const PREDICTIONS = {
  pred: 'Population prediction',
  epred: 'Mean of the simulations',
  ipred: 'Individual prediction',
} as const;

export const varies = (values: Points['time']): boolean => values.some((value) => value !== values[0]);

export function agreement(
  charts: Charts,
  { kind, points }: OutcomeDiagnostics,
  axes: Axes,
  hasEffects: boolean,
): Content {
  if (!points) return undefined;
  const { observed, censored } = points;
  // Under a logit or log link the typical subject can be far from the mean, which would look like a misfit.
  const population = kind !== 'continuous' && hasEffects && points.epred.some(isNumber) ? 'epred' : 'pred';
  const { scale, isLog, below } = valueAxis(axes.log, observed, [...points[population], ...points.ipred]);
  const levels = kind === 'category' ? { ticks: [...new Set(observed.filter(isNumber))].slice(0, 12) } : {};
  const panel = (name: keyof typeof PREDICTIONS): Panel => {
    const exact = pointsOf(points[name], observed, (k) => !censored[k]);
    return {
      title: `Observed against ${name.toUpperCase()}`,
      remark: below(observed.map((value, k) => Math.min(value ?? Infinity, points[name][k] ?? Infinity))),
      xLabel: PREDICTIONS[name],
      yLabel: `Observed ${axes.value}`,
      x: scale,
      y: { ...scale, ...levels },
      marks: [
        cloud(exact),
        rings(pointsOf(points[name], observed, (k) => !!censored[k])),
        line(
          (scale.domain as number[]).map((end): PlotPoint => [end, end]),
          COLOUR.guide,
        ),
        trend(exact, [isLog, isLog]),
      ],
    };
  };
  return [
    legend(
      ['dot', COLOUR.model, 'Observation'],
      censored.includes(1) && ['ring', COLOUR.accent, 'Censored, at its limit'],
      ['line', COLOUR.guide, 'Equality'],
      [
        'line',
        COLOUR.accent,
        `${isLog ? 'Geometric mean' : 'Mean'}${censored.includes(1) ? ' of uncensored values' : ''} in bins`,
      ],
    ),
    charts.panels('tall', [panel(population), hasEffects && panel('ipred')]),
  ];
}
