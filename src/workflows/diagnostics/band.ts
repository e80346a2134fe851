import { isNumber, quantile, sorted } from '../../math/statistics.js';
import { BAND_LEVEL, type CheckedStatistic } from './types.js';

/** Whether the data's statistic falls outside its band at a point. */
export function isOutside({ observed, low, high }: CheckedStatistic, point: number): boolean {
  const [value, least, most] = [observed[point], low[point], high[point]];
  return isNumber(value) && isNumber(least) && isNumber(most) && (value < least || value > most);
}

/**
 * `simulated[point]` holds the statistic in each of K simulated data sets. The band runs from the j-th smallest to the
 * j-th largest, with j = (K + 1)(1 - level) / 2 rounded down: a further data set from the same model falls inside with
 * at least that level.
 */
export function banded(name: string, observed: number[], simulated: readonly (readonly number[])[]): CheckedStatistic {
  const ordered = simulated.map((values) => sorted(values.filter(isNumber)));
  const depth = ({ length }: Float64Array): number => Math.max(1, Math.floor(((length + 1) * (1 - BAND_LEVEL)) / 2));
  return {
    name,
    observed,
    low: ordered.map((values) => values[depth(values) - 1] ?? NaN),
    median: ordered.map((values) => quantile(values, 0.5)),
    high: ordered.map((values) => values[values.length - depth(values)] ?? NaN),
  };
}
