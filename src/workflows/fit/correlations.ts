/** How far the errors of the estimates go together. */
import { eigenpairsOf } from '../../math/eigen.js';
import type { Rows } from '../../math/symmetric.js';

export interface Correlations {
  /** The correlation of each two estimates that have a standard error. */
  readonly correlations: Readonly<Record<string, Readonly<Record<string, number>>>>;
  /** The largest eigenvalue of that matrix over the smallest. Null if it is empty or singular. */
  readonly conditionNumber: number | null;
}

/** An eigenvalue below this is rounding. */
const SINGULAR = 1e-12;

/** `covariance` is not a number for estimates with no standard error. */
export function correlationsOf(names: readonly string[], covariance: Rows): Correlations {
  const known = [...names.keys()].filter((k) => covariance[k][k] > 0);
  const at = (j: number, k: number): number =>
    j === k
      ? 1
      : Math.max(-1, Math.min(1, covariance[j][k] / Math.sqrt(covariance[j][j]) / Math.sqrt(covariance[k][k])));
  const matrix = known.map((j) => known.map((k) => at(Math.max(j, k), Math.min(j, k))));
  const byName = <T>(values: readonly T[]): Record<string, T> =>
    Object.fromEntries(values.map((value, k) => [names[known[k]], value]));
  const correlations = byName(matrix.map(byName));
  const values = known.length > 0 ? eigenpairsOf(matrix).map(({ value }) => value) : [0];
  return { correlations, conditionNumber: values[0] > SINGULAR ? values.at(-1)! / values[0] : null };
}
