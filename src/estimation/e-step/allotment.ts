/** Shares a pass's draws among the subjects by their need. The total variance is least if each has draws in proportion to its SD (Neyman, 1934). */
import { latticeSteps } from '../../conditional/importance/lattice.js';
import { listOf } from '../../math/lists.js';
import type { ExpectationRange } from './spec.js';

export const ALLOTMENT = {
  /** With fewer points than this, efficiencies are too noisy to go by, and a subject with less could not learn its curves. */
  leastPoints: 128,
  /** A subject has at most so many halvings and doublings of the mean, and no more points than `mostPoints`. */
  halvings: 1,
  doublings: 3,
  mostPoints: 8192,
  /** Weights of this efficiency vary only as smoothly as a lattice integrates with next to no error. */
  smooth: 0.72,
  /** A draw's variance is never taken as less than this. */
  leastVariance: 0.08,
  /** A thread takes a whole run of subjects at a time, so there are this many, to keep all threads busy to the end. */
  runsAPass: 64,
};

/** Subjects in a row that have the same steps. */
export interface Allotted {
  readonly first: number;
  readonly count: number;
  readonly steps: number;
}

/** `efficiencies` are those of the last pass, if it had these subjects and weighted draws. */
export function allot(subjects: number, steps: number, efficiencies?: Float32Array): Allotted[] {
  const { leastPoints, halvings, doublings, mostPoints, smooth, leastVariance, runsAPass } = ALLOTMENT;
  const points = (steps * 8) / 9;
  const sds = listOf(subjects, (k) =>
    efficiencies && points > leastPoints && efficiencies[k] > 0
      ? Math.sqrt(Math.max(leastVariance, 1 / efficiencies[k] - 1 / smooth))
      : 1,
  );
  // One subject's luck must not starve the others, so the mean is of SDs that the doublings can follow.
  const median = sds.toSorted((a, b) => a - b)[subjects >> 1];
  const mean = sds.reduce((total, sd) => total + Math.min(sd, median * 2 ** doublings), 0) / subjects;
  const runs: Allotted[] = [];
  sds.forEach((sd, k) => {
    const exponent = Math.max(-halvings, Math.min(doublings, Math.round(Math.log2(sd / mean))));
    const [own, last] = [latticeSteps(Math.min(Math.max(points, mostPoints), points * 2 ** exponent)), runs.at(-1)];
    if (last?.steps === own && last.count < subjects / runsAPass)
      runs[runs.length - 1] = { ...last, count: last.count + 1 };
    else runs.push({ first: k, count: 1, steps: own });
  });
  return runs;
}

/** Runs a pass as one for each number of steps, and adds up each range's totals in an order that only its own subjects decide. */
export async function runAllotted(
  ranges: readonly ExpectationRange[],
  steps: number,
  efficiencies: Float32Array,
  run: (ranges: readonly ExpectationRange[], steps: number) => Promise<Float64Array[]>,
): Promise<Float64Array[]> {
  const parts = ranges.flatMap((range, owner) => {
    const { first, count, stride, hasCurves } = range;
    const known = hasCurves
      ? Float32Array.from({ length: count }, (_, k) => efficiencies[first + k * stride])
      : undefined;
    return allot(count, steps, known).map((own) => ({
      owner,
      steps: own.steps,
      range: { ...range, first: first + own.first * stride, count: own.count },
    }));
  });
  const totals: Float64Array[] = [];
  for (const size of [...new Set(parts.map((part) => part.steps))].sort((a, b) => b - a)) {
    const own = parts.filter((part) => part.steps === size);
    (
      await run(
        own.map(({ range }) => range),
        size,
      )
    ).forEach((sums, k) => {
      const total = (totals[own[k].owner] ??= new Float64Array(sums.length));
      sums.forEach((value, j) => (total[j] += value));
    });
  }
  return totals;
}
