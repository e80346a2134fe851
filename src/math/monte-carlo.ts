/** Statistics of independent replicates, with their Monte Carlo errors. One that too few leave undefined is NaN. */
import { meanOf } from './statistics.js';

export function sdOf(values: readonly number[]): number {
  if (values.length < 2) return NaN;
  const mean = meanOf(values);
  return Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0) / (values.length - 1));
}

export const meanErrorOf = (values: readonly number[]): number => sdOf(values) / Math.sqrt(values.length);

/** The error of the root of a mean of squares, by the delta method. It does not assume that the values are Gaussian. */
export function rootErrorOf(squares: readonly number[]): number {
  const error = meanErrorOf(squares);
  return error === 0 ? 0 : error / (2 * Math.sqrt(meanOf(squares)));
}

export function sdErrorOf(values: readonly number[]): number {
  const [mean, n] = [meanOf(values), values.length];
  return n < 3 ? NaN : rootErrorOf(values.map((value) => ((value - mean) ** 2 * n) / (n - 1)));
}

export const shareErrorOf = (share: number, count: number): number => Math.sqrt((share * (1 - share)) / count);

/** The value of rank p (n + 1), interpolated: the rank below which a further value falls with probability p. */
export function quantileOf(sorted: readonly number[], p: number): number {
  if (sorted.length === 0) return NaN;
  const position = Math.min(sorted.length - 1, Math.max(0, p * (sorted.length + 1) - 1));
  const below = Math.floor(position);
  return sorted[below] + (position - below) * (sorted[Math.ceil(position)] - sorted[below]);
}

/** Half the distance between the quantiles one binomial SD to either side. Undefined if that is past the last value. */
export function quantileErrorOf(sorted: readonly number[], p: number): number {
  const step = shareErrorOf(p, sorted.length);
  if ((Math.min(p, 1 - p) - step) * (sorted.length + 1) < 1) return NaN;
  return (quantileOf(sorted, p + step) - quantileOf(sorted, p - step)) / 2;
}

/** JSON has no NaN. */
export const orNull = (value: number): number | null => (Number.isFinite(value) ? value : null);
