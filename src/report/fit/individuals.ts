/** Individual fits. */
import * as Plot from '@observablehq/plot';
import { isNumber, quantile, sorted } from '../../math/statistics.js';
import type { IndividualFit, OutcomeDiagnostics, Series } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { DASH, dots, extent, legend, line, pointsOf, rings, stretches, type PlotPoint } from '../marks.js';
import { clipped, type Content } from '../markup.js';
import { decimals } from '../numbers.js';
import { linearAxis, valueAxis } from '../scales.js';
import { COLOUR, SERIES_COLOURS } from '../style.js';
import type { Axes } from './axes.js';
import { PREDICTIONS, varies } from './predictions.js';

const DASHED = { strokeDasharray: DASH, strokeWidth: 1.1 };

/** Where time starts again, the periods lie over each other, and each has a colour. */
const colourOf = (period: number): string => SERIES_COLOURS[period % SERIES_COLOURS.length];

/** For each time, how often time has started again before it. */
function periodsOf(times: Series): number[] {
  let period = 0;
  return times.map((time, k) => (period += +(k > 0 && time! < times[k - 1]!)));
}

export const individualsLead = (outcomes: readonly OutcomeDiagnostics[]): string =>
  outcomes.some(({ individuals }) => individuals.some(({ misfit }) => misfit))
    ? "The worst fits come first, with all values on one scale. Each caption has the subject's rank from the worst, and the root mean square (RMS) of its IWRES, which is 1 or less on average under a right model." +
      (outcomes.some(({ kind }) => kind === 'category') ? ' For a category, it is that of observed less IPRED.' : '')
    : 'All values are on one scale.';

export function individuals(charts: Charts, outcome: OutcomeDiagnostics, axes: Axes, hasEffects: boolean): Content {
  const { individuals: fits } = outcome;
  if (fits.length === 0) return undefined;
  const hasTime = fits.some(({ curve }) => varies(curve.time));
  const y = valueAxis(
    axes.log,
    fits.flatMap(({ points }) => points.observed),
    fits.flatMap(({ curve }) => [...curve.pred, ...curve.ipred]),
  );
  const times = fits.map(({ points, curve, doses = [] }) => [...points.time, ...curve.time, ...doses]);
  // Where the usual subject would fill little of a common time axis, each gets its own.
  const widthOf = (own: Series): number => extent(own)[1] - extent(own)[0];
  const isCommon = quantile(sorted(times.map(widthOf)), 0.5) > 0.7 * widthOf(times.flat());
  const common = linearAxis(times.flat());
  const timeAxis = (own: Series): Plot.ScaleOptions => (isCommon || !varies(own) ? common : linearAxis(own));
  const hasPeriods = fits.some(({ points }) => periodsOf(points.time).at(-1)! > 0);

  const panel = ({ id, misfit, inClass, points, curve, doses = [] }: IndividualFit, index: number): Panel => {
    const along = (time: Series): Series => (hasTime ? time : time.map((_, k) => k + 1));
    const [ofCurve, ofPoints] = [periodsOf(curve.time), periodsOf(points.time)];
    const path = (name: 'pred' | 'ipred', period: number, colour: string): Panel['marks'] => {
      const parts = [...new Set(curve.occasion ?? [undefined])].flatMap((occasion) =>
        stretches(
          pointsOf(along(curve.time), curve[name], (k) => ofCurve[k] === period && curve.occasion?.[k] === occasion),
        ),
      );
      const [single, style] = [parts.filter((part) => part.length === 1).flat(), name === 'pred' ? DASHED : {}];
      return [
        ...parts.filter((part) => part.length > 1).map((part) => line(part, colour, style)),
        single.length > 0 ? Plot.dot(single, { stroke: colour, symbol: name === 'pred' ? 'times' : 'plus' }) : [],
      ];
    };
    const own = (isCensored: boolean, period?: number): PlotPoint[] =>
      pointsOf(
        along(points.time),
        points.observed,
        (k) => !!points.censored[k] === isCensored && ofPoints[k] === (period ?? ofPoints[k]),
      );
    const periods = [...new Set([...ofCurve, ...ofPoints])];
    return {
      title: `ID ${clipped(id, 60)}${inClass ? `, class ${inClass}` : ''}`,
      remark: [
        misfit && `rank ${misfit.rank} of ${misfit.of}, RMS\u00a0${decimals(misfit.value)}`,
        y.below(points.observed),
      ]
        .filter(Boolean)
        .join('; '),
      xLabel: hasTime ? axes.time : 'Observation',
      yLabel: axes.value,
      x: hasTime ? timeAxis(times[index]) : { domain: extent(along(curve.time)) },
      y: y.scale,
      marks: [
        doses.length > 0 && hasTime
          ? Plot.dotX(doses.filter(isNumber), {
              frameAnchor: 'bottom',
              dy: -3,
              symbol: 'triangle',
              r: 2,
              fill: COLOUR.tails,
            })
          : [],
        periods.map((period) => [
          path('pred', period, hasPeriods ? colourOf(period) : COLOUR.guide),
          hasEffects ? path('ipred', period, colourOf(period)) : [],
        ]),
        periods.map((period) => dots(own(false, period), hasPeriods ? colourOf(period) : COLOUR.data)),
        rings(own(true)),
      ],
    };
  };
  return [
    legend(
      ['dot', COLOUR.data, 'Observation'],
      fits.some(({ points }) => points.censored.includes(1)) && ['ring', COLOUR.accent, 'Censored, at its limit'],
      hasEffects && ['line', hasPeriods ? COLOUR.data : COLOUR.model, PREDICTIONS.ipred],
      ['dash', COLOUR.guide, PREDICTIONS.pred],
      hasTime && fits.some(({ doses }) => doses?.length) && ['triangle', COLOUR.tails, 'Dose'],
      hasPeriods && ['area', colourOf(0), 'First period'],
      hasPeriods && ['area', colourOf(1), 'Next period, where time starts again'],
    ),
    charts.panels('small', fits.map(panel)),
  ];
}
