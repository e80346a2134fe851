/** Vectors and small matrices of nodes. The algebra is unrolled, and entries that are known to be 0 cost nothing. */
import { listOf } from '../math/lists.js';
import type { Node } from './graph.js';
import { add, all, div, dot, gt, mul, ONE, sqrt, sub, ZERO, type Value } from './ops.js';

export type Vector = readonly Node[];
/** A matrix as a list of its rows. */
export type Matrix = readonly Vector[];

export const times = listOf;

export const apply = (matrix: Matrix, x: Vector): Node[] => matrix.map((row) => dot(row, x));
export const transpose = (matrix: Matrix): Node[][] => matrix.map((_, j) => matrix.map((row) => row[j]));
export const plus = (a: Vector, b: Vector): Node[] => a.map((value, k) => add(value, b[k]));
export const minus = (a: Vector, b: Vector): Node[] => a.map((value, k) => sub(value, b[k]));
export const scaled = (x: Vector, factor: Value): Node[] => x.map((value) => mul(value, factor));

export function multiply(a: Matrix, b: Matrix): Node[][] {
  const columns = transpose(b);
  return a.map((row) => apply(columns, row));
}

/** `at` is asked only for the lower triangle. */
export function symmetric(size: number, at: (row: number, column: number) => Node): Node[][] {
  const lower = times(size, (j) => times(j + 1, (k) => at(j, k)));
  return times(size, (j) => times(size, (k) => (k <= j ? lower[j][k] : lower[k][j])));
}

/** a s a', for a symmetric s. */
export function sandwich(a: Matrix, s: Matrix): Node[][] {
  const half = a.map((row) => apply(s, row));
  return symmetric(a.length, (j, k) => dot(half[j], a[k]));
}

/** Solves lower x = b. */
export function solveLower(lower: Matrix, b: Vector): Node[] {
  const x: Node[] = [];
  lower.forEach((row, j) => x.push(mul(sub(b[j], dot(x, row)), div(1, row[j]))));
  return x;
}

export const invertLower = (lower: Matrix): Node[][] =>
  transpose(
    lower.map((_, j) =>
      solveLower(
        lower,
        lower.map((_, k) => (j === k ? ONE : ZERO)),
      ),
    ),
  );

export interface Factorisation {
  readonly lower: Matrix;
  /** Every pivot is above the least that was asked for. */
  readonly holds: Node;
}

/** a = lower lower'. */
export function cholesky(a: Matrix, least: Value): Factorisation {
  const lower: Node[][] = [];
  const pivots = a.map((row, j) => {
    const left = solveLower(lower, row);
    const pivot = sub(row[j], dot(left, left));
    lower.push([...left, sqrt(pivot), ...times(a.length - j - 1, () => ZERO)]);
    return pivot;
  });
  return { lower, holds: all(pivots.map((pivot) => gt(pivot, least))) };
}

const flipped = (matrix: Matrix): Node[][] => matrix.map((row) => row.toReversed()).toReversed();

/** a = lower' lower. The inverse of this factor is a Cholesky factor of the inverse of a. */
export function reverseCholesky(a: Matrix, least: Value): Factorisation {
  const { lower, holds } = cholesky(flipped(a), least);
  return { lower: flipped(transpose(lower)), holds };
}

/** Solves lower' x = b. */
export const solveTransposed = (lower: Matrix, b: Vector): Node[] =>
  solveLower(flipped(transpose(lower)), b.toReversed()).toReversed();
