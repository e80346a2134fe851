/** What an E-step says of the occasion effects. */
import type { Population } from '../../conditional/population.js';
import { congruence, rowsOf, type Rows } from '../../math/symmetric.js';
import { occasionFactorEntries, occasionFactorOf } from '../../model/parameters.js';
import type { ThetaSpace } from '../theta.js';

/**
 * The sum of kappa kappa' over the occasions, from the score in G, whose lower triangle is that of G^-T (sum u u' - n I).
 * `counts` has each effect's n.
 */
export function kappaSquares(
  space: ThetaSpace,
  { parameters }: Population,
  score: readonly number[],
  counts: readonly number[],
): Rows {
  const { model, estimated } = space;
  const q = counts.length;
  const [factor, slopes] = [occasionFactorOf(model, parameters, 0), rowsOf(q, q, () => 0)];
  for (const { row, column, index } of occasionFactorEntries(model))
    slopes[row][column] = score[estimated.indexOf(index)] ?? 0;
  const lower = (j: number, k: number): number => factor.reduce((total, row, m) => total + row[j] * slopes[m][k], 0);
  return congruence(
    rowsOf(q, q, (j, k) => lower(Math.max(j, k), Math.min(j, k)) + (j === k ? counts[j] : 0)),
    factor,
  );
}
