/** Small descriptive statistics. */
import { listOf } from './lists.js';

export const range = (count: number): number[] => listOf(count, (k) => k);

export const isNumber = (value: unknown): value is number => Number.isFinite(value);

export function meanOf(values: ArrayLike<number>): number {
  let total = 0;
  for (let k = 0; k < values.length; k++) total += values[k];
  return total / values.length;
}

export const sorted = (values: ArrayLike<number>): Float64Array => new Float64Array(values).sort();

/** Of sorted values, interpolated between neighbours. */
export function quantile(ordered: ArrayLike<number>, share: number): number {
  const at = share * (ordered.length - 1);
  const below = Math.floor(at);
  return ordered[below] + (at - below) * (ordered[Math.ceil(at)] - ordered[below]);
}

/** How many of the sorted values are below `limit`. */
export function countBelow(ordered: ArrayLike<number>, limit: number): number {
  let [low, high] = [0, ordered.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ordered[middle] < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** 0 if either has no spread. */
export function correlation(x: readonly number[], y: readonly number[]): number {
  const [xMean, yMean] = [meanOf(x), meanOf(y)];
  let [xx, xy, yy] = [0, 0, 0];
  x.forEach((_, k) => {
    xx += (x[k] - xMean) ** 2;
    xy += (x[k] - xMean) * (y[k] - yMean);
    yy += (y[k] - yMean) ** 2;
  });
  return xx > 0 && yy > 0 ? xy / Math.sqrt(xx * yy) : 0;
}

/** Up to `most` evenly spaced indices below `count`, with the first and the last. */
export const spaced = (count: number, most: number): number[] =>
  count <= most ? range(count) : range(most).map((k) => Math.round((k * (count - 1)) / (most - 1)));

/** The indices of `x` in about `most` groups of like size, by increasing x. Equal values are never parted. */
export function binsOf(x: readonly number[], most: number): number[][] {
  const order = range(x.length).sort((a, b) => x[a] - x[b]);
  const size = x.length / most;
  const bins: number[][] = [];
  for (let from = 0, to = 0; from < order.length; from = to) {
    while (to < order.length && x[order[to]] === x[order[from]]) to++;
    const last = bins.at(-1);
    // A run of equal values joins the bin if that brings the bin nearer its size, or if either would be too small alone.
    const joins = last && (last.length + (to - from) / 2 < size || order.length - from < size / 2);
    if (joins) for (let k = from; k < to; k++) last.push(order[k]);
    else bins.push(order.slice(from, to));
  }
  return bins;
}
