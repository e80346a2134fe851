import { quantile, sorted } from '../../math/statistics.js';
import type { Spread } from './types.js';

export function spreadOf(values: ArrayLike<number>): Spread {
  const ordered = sorted(values);
  return { min: ordered[0], median: quantile(ordered, 0.5), max: ordered[ordered.length - 1] };
}

/** How many records of each subject pass a test, for the subjects that have any. */
export function countsBySubject(starts: Int32Array, holds: (record: number) => boolean): Int32Array {
  const counts = new Int32Array(starts.length - 1);
  for (let subject = 0; subject < counts.length; subject++)
    for (let record = starts[subject]; record < starts[subject + 1]; record++) counts[subject] += +holds(record);
  return counts.filter((count) => count > 0);
}
