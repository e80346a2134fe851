/** Chooses between a linear and a logarithmic axis, and gives it its range. */
import type { ScaleOptions } from '@observablehq/plot';
import { isNumber, quantile, sorted } from '../math/statistics.js';
import type { Series } from '../workflows/diagnostics/types.js';
import { extent } from './marks.js';

/** Between the 2.5th and 97.5th percentiles. On a linear axis, the lowest values would then lie within 2% of its height. */
const WIDE_RATIO = 50;
/** Of the values that a logarithmic axis cannot show. */
const MOST_NOT_POSITIVE = 0.1;
/** How far below the lowest observation a prediction may pull the axis. */
const DEEPEST = 10;

const positive = (values: Series): number[] => values.filter((value): value is number => isNumber(value) && value > 0);

/** Whether values are nearly all positive, and spread over so wide a range that they need a logarithmic axis. */
export function spansDecades(values: Series): boolean {
  const [all, ordered] = [values.filter(isNumber), sorted(positive(values))];
  if (ordered.length < 2 || ordered.length < (1 - MOST_NOT_POSITIVE) * all.length) return false;
  const [low, median, high] = [0.025, 0.5, 0.975].map((share) => quantile(ordered, share));
  // Values that merely come near 0, as a change from baseline does, have their median in the middle of the range.
  return high >= WIDE_RATIO * low && median < 0.4 * high && all.every((value) => value > -median);
}

/** Whether most times are within the first eighth of the axis, as samples after an injection are. */
export function crowdsEarly(times: Series): boolean {
  const ordered = sorted(times.filter(isNumber));
  return ordered[0] > 0 && quantile(ordered, 0.5) < ordered.at(-1)! / 8;
}

/** The range of the values, from 0 if they come near it. */
export function linearAxis(values: Series): ScaleOptions {
  const [low, high] = extent(values);
  return { domain: [low > 0 && low < 0.15 * high ? 0 : low, high] };
}

export interface ValueAxis {
  readonly scale: ScaleOptions;
  readonly isLog: boolean;
  /** How many of these values lie below the axis, as a remark. */
  below(values: Series): string | undefined;
}

/**
 * An axis for the data, which also holds what the model makes of them. If it is logarithmic, whatever lies below it is
 * drawn on its edge: a prediction before a dose is 0, and one with additive error can be negative.
 */
export function valueAxis(wantsLog: boolean, data: Series, modelled: Series = []): ValueAxis {
  const [shown, all] = [positive(data), [...data, ...modelled]];
  if (!wantsLog || shown.length === 0) return { scale: linearAxis(all), isLog: false, below: () => undefined };
  const least = shown.reduce((a, b) => Math.min(a, b));
  const within = positive(all).map((value) => Math.max(value, least / DEEPEST));
  const [low, high] = extent(within.map(Math.log)).map(Math.exp);
  // A gap keeps the values on the edge apart from the lowest true ones.
  const edge = all.some((value) => isNumber(value) && value <= 0) ? low / (high / low) ** 0.04 : low * (1 - 1e-9);
  // What is cut off runs into the frame.
  const insets = all.some((value) => isNumber(value) && value < edge) && { insetBottom: 0, insetLeft: 0 };
  return {
    isLog: true,
    scale: { type: 'log', domain: [edge, high], transform: (value: number) => Math.max(value, edge), ...insets },
    below(values) {
      const count = values.filter((value) => isNumber(value) && value < edge).length;
      return count > 0 ? `${count} below the axis, on its edge` : undefined;
    },
  };
}

/** An axis for predictions alone. The data only say how far down a logarithmic one may go. */
export function predictionAxis(wantsLog: boolean, data: Series, predictions: Series): ValueAxis {
  const floor = positive(data).reduce((a, b) => Math.min(a, b), Infinity) / DEEPEST;
  return valueAxis(
    wantsLog,
    positive(predictions).filter((value) => value >= floor),
    predictions,
  );
}
