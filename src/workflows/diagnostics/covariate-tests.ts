/**
 * Tests whether a random effect depends on a covariate. Each subject gives one value, its conditional mean of eta, so the
 * values are independent. Those of sparsely sampled subjects shrink more, and so neither test assumes equal variances.
 */
import { fTail } from '../../math/f-distribution.js';
import { isNumber, meanOf, range } from '../../math/statistics.js';
import type { Covariate, CovariateTest } from './types.js';

/** The fewest subjects for a slope, and for a level to take part. */
const FEWEST = { slope: 8, level: 4 };

const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);

/** The least-squares slope over its HC3 standard error, against Student's t with n - 2 degrees of freedom. */
function slopeTest(x: readonly number[], y: readonly number[]): number {
  const [n, xMean, yMean] = [x.length, meanOf(x), meanOf(y)];
  if (n < FEWEST.slope) return NaN;
  const centred = x.map((value) => value - xMean);
  const squares = total(centred.map((value) => value ** 2));
  const slope = total(centred.map((value, k) => value * y[k])) / squares;
  const variance = total(
    centred.map((value, k) => {
      const [residual, leverage] = [y[k] - yMean - slope * value, 1 / n + value ** 2 / squares];
      return ((value * residual) / (1 - leverage) / squares) ** 2;
    }),
  );
  return variance > 0 ? fTail(slope ** 2 / variance, 1, n - 2) : NaN;
}

/** Welch's analysis of variance, in which each group's mean has the weight n / s^2. For two groups it is Welch's t test. */
function groupTest(all: readonly (readonly number[])[]): number {
  const groups = all.filter(({ length }) => length >= FEWEST.level);
  const [count, means] = [groups.length, groups.map(meanOf)];
  const weights = groups.map(
    (own, k) => (own.length * (own.length - 1)) / total(own.map((value) => (value - means[k]) ** 2)),
  );
  const sum = total(weights);
  if (count < 2 || !isNumber(sum)) return NaN;
  const centre = total(means.map((mean, k) => weights[k] * mean)) / sum;
  const between = total(means.map((mean, k) => weights[k] * (mean - centre) ** 2)) / (count - 1);
  const lambda = total(groups.map(({ length }, k) => (1 - weights[k] / sum) ** 2 / (length - 1))) / (count ** 2 - 1);
  return fTail(between / (1 + 2 * (count - 2) * lambda), count - 1, 1 / (3 * lambda));
}

/** `means` has one value a subject. The tests that can be made, with the smallest p first. */
export function covariateTests(
  effects: readonly { readonly name: string; readonly means: readonly number[] }[],
  covariates: readonly Covariate[],
): CovariateTest[] {
  const tests = effects.flatMap(({ name: effect, means }) =>
    covariates.flatMap(({ name: covariate, values, levels }) => {
      const known = range(means.length).filter(
        (k) => isNumber(means[k]) && isNumber(values[k]) && !(levels && values[k] < 0),
      );
      const [x, y] = [known.map((k) => values[k]!), known.map((k) => means[k])];
      const p = levels ? groupTest(levels.map((_, level) => y.filter((_, k) => x[k] === level))) : slopeTest(x, y);
      return isNumber(p) ? { effect, covariate, subjects: known.length, p } : [];
    }),
  );
  // Holm: the k-th smallest of m is multiplied by m - k + 1, and is no less than those before it.
  let adjusted = 0;
  return tests
    .sort((a, b) => a.p - b.p)
    .map((test, k) => ({
      ...test,
      adjusted: (adjusted = Math.min(1, Math.max(adjusted, (tests.length - k) * test.p))),
    }));
}
