/** Percentiles of the simulated subjects' figures and curves. */
import { listOf } from '../../math/lists.js';
import { quantile, sorted } from '../../math/statistics.js';
import { trimmed } from '../../simulation/subject-rows.js';

const SHARES = { median: 0.5, p5: 0.05, p25: 0.25, p75: 0.75, p95: 0.95 } as const;

export type Percentiles<Value = number> = Readonly<Record<keyof typeof SHARES, Value>>;

/** Over the simulated subjects of all replicates. */
export interface Spread extends Percentiles {
  /** With uncertainty: for each percentile, the range that holds it in 90% of the replicates. */
  readonly intervals?: Percentiles<readonly [number, number]>;
}

const eachPercentile = <Value>(valueOf: (name: keyof Percentiles) => Value): Percentiles<Value> =>
  Object.fromEntries(
    Object.keys(SHARES).map((name) => [name, valueOf(name as keyof Percentiles)]),
  ) as Percentiles<Value>;

function percentilesOf(values: ArrayLike<number>): Percentiles {
  const ordered = sorted(values);
  return eachPercentile((name) => trimmed(quantile(ordered, SHARES[name])));
}

/** Of the values of each replicate. */
export function spreadOf(replicates: readonly Float64Array[], hasIntervals: boolean): Spread {
  const all = new Float64Array(replicates.reduce((total, { length }) => total + length, 0));
  replicates.reduce((at, values) => (all.set(values, at), at + values.length), 0);
  if (!hasIntervals) return percentilesOf(all);
  const each = replicates.filter(({ length }) => length > 0).map(percentilesOf);
  const intervals = eachPercentile((name) => {
    const { p5, p95 } = percentilesOf(each.map((own) => own[name]));
    return [p5, p95] as const;
  });
  return { ...percentilesOf(all), intervals };
}

/** At each point, over the curves of these slots. */
export function bandOf(curves: Float32Array, points: number, slots: readonly number[]): Percentiles<readonly number[]> {
  const each = listOf(points, (point) => percentilesOf(slots.map((slot) => curves[slot * points + point])));
  return eachPercentile((name) => each.map((own) => own[name]));
}
