/** The modes of a few states that exchange with each other, such as a central compartment and its peripheral ones. */
import { transpose, type Matrix } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { div, is, mul, neg, ONE, sqrt, square, sub, sum, ZERO } from '../../../ir/ops.js';
import { eigenvectors, type Mode } from '../compartments.js';
import { remainderOf } from './monomials.js';

/** With more states two modes can have the same rate, and then their vectors have no derivatives. */
const MOST_EXCHANGING = 3;

/** For each column, what its state loses to none of the others. Undefined if its form does not show that. */
function lossesOf(matrix: Matrix): Node[] | undefined {
  const losses = transpose(matrix).map((column, j) => remainderOf(neg(column[j]), column.toSpliced(j, 1)));
  return losses.every((loss) => loss !== undefined) ? losses : undefined;
}

/**
 * Undefined unless one state exchanges with each of the others, and something leaves the block. If the rates of exchange
 * are positive, dividing each state by the root of its ratio to that one at equilibrium makes the matrix symmetric.
 */
export function modesOfBlock(matrix: Matrix): Mode[] | undefined {
  if (matrix.length === 1) return [{ rate: neg(matrix[0][0]), gather: [ONE], spread: [ONE] }];
  if (matrix.length > MOST_EXCHANGING) return undefined;
  const isCentre = (c: number): boolean =>
    matrix.every((row, i) => row.every((rate, j) => i === j || (i === c || j === c) !== is(rate, 0)));
  const centre = matrix.findIndex((_, c) => isCentre(c));
  if (centre < 0) return undefined;
  // Amounts balance down the columns, and concentrations along the rows.
  const balanced = [matrix, transpose(matrix)].find(lossesOf);
  const losses = balanced && lossesOf(balanced)!;
  if (!losses || losses.every((loss) => is(loss, 0))) return undefined;

  const roots = matrix.map((row, i) => (i === centre ? ONE : sqrt(div(row[centre], matrix[centre][i]))));
  const link = (i: number): Node => neg(mul(matrix[centre][i], roots[i]));
  const symmetric = matrix.map((row, i) =>
    row.map((rate, j) => (i === j ? neg(rate) : i === centre ? link(j) : j === centre ? link(i) : ZERO)),
  );
  const exchange = (v: readonly Node[], i: number): Node =>
    square(sub(mul(sqrt(balanced[i][centre]), v[centre]), mul(sqrt(balanced[centre][i]), v[i])));
  return eigenvectors(symmetric).map((v) => ({
    // The Rayleigh quotient as a sum of squares, which keeps a slow terminal rate exact beside fast exchange.
    rate: sum(v.flatMap((value, i) => [mul(losses[i], square(value)), i === centre ? ZERO : exchange(v, i)])),
    gather: v.map((value, i) => div(value, roots[i])),
    spread: v.map((value, i) => mul(value, roots[i])),
  }));
}
