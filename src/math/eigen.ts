/** The eigenvalues and eigenvectors of a symmetric matrix: reflections make it tridiagonal, and shifted QL steps diagonal. */
import { zeros } from './lists.js';

export interface Eigenpair {
  readonly value: number;
  /** Of length 1. */
  readonly vector: number[];
}

/** Q' A Q is tridiagonal. `basis` holds the columns of Q, and `beside[k]` joins k to k + 1. */
interface Tridiagonal {
  readonly diagonal: number[];
  readonly beside: number[];
  readonly basis: number[][];
}

/** The sum of the first `size` products. */
function leadingInner(a: readonly number[], b: readonly number[], size: number): number {
  let total = 0;
  for (let k = 0; k < size; k++) total += a[k] * b[k];
  return total;
}

/** Row i, from the last up, is cleared by I - u u' / h, which acts on the first i places. The row then holds u. */
function tridiagonalise(a: number[][]): Tridiagonal {
  const size = a.length;
  const [diagonal, beside, halves, q] = [zeros(size), zeros(size), zeros(size), zeros(size)];
  for (let i = size - 1; i > 0; i--) {
    const u = a[i];
    diagonal[i] = u[i];
    let largest = 0;
    for (let k = 0; k < i; k++) largest = Math.max(largest, Math.abs(u[k]));
    if (largest === 0) continue;
    for (let k = 0; k < i; k++) u[k] /= largest;
    const squares = leadingInner(u, u, i);
    const image = u[i - 1] > 0 ? -Math.sqrt(squares) : Math.sqrt(squares);
    const h = (halves[i] = squares - u[i - 1] * image);
    beside[i - 1] = largest * image;
    u[i - 1] -= image;
    // The block becomes A - q u' - u q', with p = A u / h and q = p - (u' p / 2h) u.
    for (let j = 0; j < i; j++) q[j] = leadingInner(a[j], u, i) / h;
    const along = leadingInner(u, q, i) / (2 * h);
    for (let j = 0; j < i; j++) q[j] -= along * u[j];
    for (let j = 0; j < i; j++) for (let k = 0, row = a[j]; k < i; k++) row[k] -= q[j] * u[k] + u[j] * q[k];
  }
  diagonal[0] = a[0][0];

  const basis: number[][] = [];
  for (let j = 0; j < size; j++) {
    const column = zeros(size);
    column[j] = 1;
    for (let i = j + 1; i < size; i++) {
      const share = halves[i] === 0 ? 0 : leadingInner(a[i], column, i) / halves[i];
      for (let k = 0, u = a[i]; k < i; k++) column[k] -= share * u[k];
    }
    basis.push(column);
  }
  return { diagonal, beside, basis };
}

/** The length of (x, y). `Math.hypot` is slow, and is needed only where the squares leave the range. */
function lengthOf(x: number, y: number): number {
  const squares = x * x + y * y;
  return squares > 1e-290 && squares < 1e290 ? Math.sqrt(squares) : Math.hypot(x, y);
}

/** Rotations from `last` up to `first`, shifted by the eigenvalue of the top 2 by 2 block that is nearer its corner. */
function sweep({ diagonal: d, beside: e, basis }: Tridiagonal, first: number, last: number): void {
  const ratio = (d[first + 1] - d[first]) / (2 * e[first]);
  const shift = d[first] - e[first] / (ratio + (ratio < 0 ? -1 : 1) * lengthOf(ratio, 1));
  let pivot = d[last] - shift;
  let cosine = 1;
  let sine = 0;
  for (let i = last - 1; i >= first; i--) {
    const turned = cosine * e[i];
    const scaled = cosine * pivot;
    const length = lengthOf(pivot, e[i]);
    e[i + 1] = sine * length;
    sine = e[i] / length;
    cosine = pivot / length;
    pivot = cosine * (d[i] - shift) - sine * turned;
    d[i + 1] = shift + scaled + sine * (cosine * turned + sine * (d[i] - shift));
    const own = basis[i];
    const next = basis[i + 1];
    for (let k = 0; k < own.length; k++) {
      const before = next[k];
      next[k] = sine * own[k] + cosine * before;
      own[k] = cosine * own[k] - sine * before;
    }
  }
  e[first] = sine * pivot;
  d[first] = shift + cosine * pivot;
}

/** By rising value. The matrix must be finite and not empty, and is overwritten. */
export function eigenpairsOf(matrix: number[][]): Eigenpair[] {
  const reduced = tridiagonalise(matrix);
  const { diagonal, beside, basis } = reduced;
  let negligible = 0;
  for (let first = 0; first < diagonal.length; first++) {
    negligible = Math.max(negligible, Number.EPSILON * (Math.abs(diagonal[first]) + Math.abs(beside[first])));
    let last = first;
    while (Math.abs(beside[last]) > negligible) last++;
    while (Math.abs(beside[first]) > negligible) sweep(reduced, first, last);
  }
  return basis.map((vector, k) => ({ value: diagonal[k], vector })).sort((a, b) => a.value - b.value);
}
