/** Population-sized symmetric matrices, as arrays of rows. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { listOf } from './lists.js';
import { solveLower } from './small-matrix.js';

export type Rows = number[][];

export const vectorOf: (length: number, at: (index: number) => number) => number[] = listOf;
export const rowsOf = (rows: number, columns: number, at: (row: number, column: number) => number): Rows =>
  listOf(rows, (row) => listOf(columns, (column) => at(row, column)));

export function inner(a: readonly number[], b: readonly number[]): number {
  let total = 0;
  for (let k = 0; k < a.length; k++) total += a[k] * b[k];
  return total;
}

export const timesVector = (a: Rows, x: readonly number[]): number[] => a.map((row) => inner(row, x));
export const quadratic = (a: Rows, x: readonly number[]): number => inner(x, timesVector(a, x));

/** a + gamma (b - a). */
export const blend = (a: readonly number[], b: readonly number[], gamma: number): number[] =>
  a.map((value, k) => value + gamma * (b[k] - value));
export const blendRows = (a: Rows, b: Rows, gamma: number): Rows => a.map((row, j) => blend(row, b[j], gamma));

/** The columns of the inverse of a lower-triangular matrix, which is flat and row-major. */
export function inverseColumns(lower: Float64Array, size: number): Rows {
  const column = new Float64Array(size);
  return listOf(size, (j) => {
    column.fill(0)[j] = 1;
    solveLower(lower, size, column);
    return listOf(size, (i) => column[i]);
  });
}

/** The matrix of x' a y, for each two of the vectors. */
export function congruence(a: Rows, vectors: Rows): Rows {
  const images = vectors.map((vector) => timesVector(a, vector));
  return vectors.map((vector) => timesVector(images, vector));
}

export interface Axis {
  readonly value: number;
  /** In the original units. */
  readonly direction: number[];
  /** In the scaled units, where it has length 1. */
  readonly loadings: number[];
}

/** The eigenvectors of `a` in units that give `diagonal` all ones, so that no result depends on a parameter's unit. */
export function axesOf(a: Rows, diagonal: readonly number[]): Axis[] {
  if (a.length === 0) return [];
  const units = diagonal.map((value) => (value > 1e-300 ? 1 / Math.sqrt(value) : 1));
  const scaled = rowsOf(a.length, a.length, (j, k) => ((a[j][k] + a[k][j]) / 2) * units[j] * units[k]);
  if (!scaled.every((row) => row.every(Number.isFinite))) throw new RangeError('the information matrix is not finite');
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(new Matrix(scaled), {
    assumeSymmetric: true,
  });
  return realEigenvalues.map((value, k) => {
    const loadings = eigenvectorMatrix.getColumn(k);
    return { value, loadings, direction: loadings.map((part, j) => part * units[j]) };
  });
}

/** The sum of weight * direction over the axes. */
export const along = (size: number, axes: readonly Axis[], weights: readonly number[]): number[] =>
  vectorOf(size, (j) => axes.reduce((total, { direction }, k) => total + weights[k] * direction[j], 0));

/** The lower-triangular L with L L' = matrix. It holds values that are not numbers if the matrix is not positive definite. */
export function choleskyOf(matrix: readonly (readonly number[])[]): Rows {
  const root = matrix.map((row) => row.map(() => 0));
  matrix.forEach((row, j) => {
    for (let k = 0; k <= j; k++) {
      const rest = row[k] - inner(root[j], root[k]);
      root[j][k] = k < j ? rest / root[k][k] : rest > 0 ? Math.sqrt(rest) : NaN;
    }
  });
  return root;
}

/** The x with L x = b. */
export function solveLowerRows(root: Rows, b: readonly number[]): number[] {
  const x = b.map(() => 0);
  root.forEach((row, j) => (x[j] = (b[j] - inner(row, x)) / row[j]));
  return x;
}
