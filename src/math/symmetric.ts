/** Population-sized symmetric matrices, as arrays of rows. */
import { eigenpairsOf } from './eigen.js';
import { zeros } from './lists.js';

export type Rows = number[][];

export function vectorOf(length: number, at: (index: number) => number): number[] {
  const vector = zeros(length);
  for (let k = 0; k < length; k++) vector[k] = at(k);
  return vector;
}

export function zeroRows(rows: number, columns: number): Rows {
  const matrix = new Array<number[]>(rows);
  for (let j = 0; j < rows; j++) matrix[j] = zeros(columns);
  return matrix;
}

export function rowsOf(rows: number, columns: number, at: (row: number, column: number) => number): Rows {
  const matrix = zeroRows(rows, columns);
  for (let j = 0; j < rows; j++) for (let k = 0, row = matrix[j]; k < columns; k++) row[k] = at(j, k);
  return matrix;
}

export function inner(a: readonly number[], b: readonly number[]): number {
  let total = 0;
  for (let k = 0; k < a.length; k++) total += a[k] * b[k];
  return total;
}

/** total += weight x. */
function addScaled(total: number[], weight: number, x: readonly number[]): void {
  for (let k = 0; k < total.length; k++) total[k] += weight * x[k];
}

export function timesVector(a: Rows, x: readonly number[]): number[] {
  const image = zeros(a.length);
  for (let j = 0; j < a.length; j++) image[j] = inner(a[j], x);
  return image;
}

export function quadratic(a: Rows, x: readonly number[]): number {
  let total = 0;
  for (let j = 0; j < x.length; j++) if (x[j] !== 0) total += x[j] * inner(a[j], x);
  return total;
}

/** a + gamma (b - a). */
export function blend(a: readonly number[], b: readonly number[], gamma: number): number[] {
  const blended = zeros(a.length);
  for (let k = 0; k < a.length; k++) blended[k] = a[k] + gamma * (b[k] - a[k]);
  return blended;
}
export const blendRows = (a: Rows, b: Rows, gamma: number): Rows => a.map((row, j) => blend(row, b[j], gamma));

/** The columns of the inverse of a lower-triangular matrix, which is flat and row-major. */
export function inverseColumns(lower: Float64Array, size: number): Rows {
  const columns = zeroRows(size, size);
  for (let j = 0; j < size; j++) {
    for (let i = j, column = columns[j]; i < size; i++) {
      let rest = +(i === j);
      for (let k = j; k < i; k++) rest -= lower[i * size + k] * column[k];
      column[i] = rest / lower[i * size + i];
    }
  }
  return columns;
}

/** The matrix of x' a y, for each two of the vectors. Their zeros, which in a Jacobian are most entries, cost nothing. */
export function congruence(a: Rows, vectors: Rows): Rows {
  const result = zeroRows(vectors.length, vectors.length);
  const images = zeroRows(a.length, vectors.length);
  for (let y = 0; y < vectors.length; y++) {
    for (let k = 0, vector = vectors[y]; k < a.length; k++)
      if (vector[k] !== 0) for (let j = 0; j < a.length; j++) images[j][y] += a[j][k] * vector[k];
  }
  for (let x = 0; x < vectors.length; x++) {
    for (let j = 0, vector = vectors[x]; j < a.length; j++)
      if (vector[j] !== 0) addScaled(result[x], vector[j], images[j]);
  }
  return result;
}

export interface Axis {
  readonly value: number;
  /** In the original units. */
  readonly direction: number[];
  /** In the scaled units, where it has length 1. */
  readonly loadings: number[];
}

/** The symmetric part of `a`, in units that give `diagonal` all ones. */
function rescaled(a: Rows, diagonal: readonly number[]): { scaled: Rows; units: number[] } {
  const [units, scaled] = [zeros(a.length), zeroRows(a.length, a.length)];
  for (let j = 0; j < a.length; j++) {
    units[j] = diagonal[j] > 1e-300 ? 1 / Math.sqrt(diagonal[j]) : 1;
    for (let k = 0; k <= j; k++) {
      scaled[j][k] = scaled[k][j] = ((a[j][k] + a[k][j]) / 2) * units[j] * units[k];
      if (!Number.isFinite(scaled[j][k])) throw new RangeError('the information matrix is not finite');
    }
  }
  return { scaled, units };
}

/** A row of zeros has an axis of its own, exactly. Rounding would otherwise mix it with the rest, and move an entry that is held. */
function eigenpairsApart(a: Rows): ReturnType<typeof eigenpairsOf> {
  const isZero = a.map((row) => row.every((value) => value === 0));
  if (!isZero.includes(true)) return eigenpairsOf(a);
  const kept = [...a.keys()].filter((j) => !isZero[j]);
  const pairs = kept.length > 0 ? eigenpairsOf(kept.map((j) => kept.map((k) => a[j][k]))) : [];
  const spread = (part: readonly number[]): number[] => {
    const vector = zeros(a.length);
    kept.forEach((j, k) => (vector[j] = part[k]));
    return vector;
  };
  return [
    ...isZero.flatMap((holds, j) => (holds ? { value: 0, vector: zeros(a.length).with(j, 1) } : [])),
    ...pairs.map(({ value, vector }) => ({ value, vector: spread(vector) })),
  ];
}

/** The eigenvectors of `a` in units that give `diagonal` all ones, so that no result depends on a parameter's unit. */
export function axesOf(a: Rows, diagonal: readonly number[]): Axis[] {
  if (a.length === 0) return [];
  const { scaled, units } = rescaled(a, diagonal);
  return eigenpairsApart(scaled).map(({ value, vector }) => {
    const direction = zeros(units.length);
    for (let j = 0; j < units.length; j++) direction[j] = vector[j] * units[j];
    return { value, loadings: vector, direction };
  });
}

/** The sum of weight * direction over the axes. */
export function along(size: number, axes: readonly Pick<Axis, 'direction'>[], weights: readonly number[]): number[] {
  const total = zeros(size);
  for (let k = 0; k < axes.length; k++) addScaled(total, weights[k], axes[k].direction);
  return total;
}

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
