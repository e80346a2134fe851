import { expect, it } from 'vitest';
import { eigenpairsOf } from '../../src/math/eigen.ts';
import { inner, rowsOf, timesVector } from '../../src/math/symmetric.ts';
import { normalFrom, seeded } from '../support/numbers.js';

function random(size, rank = size) {
  const uniform = seeded(size);
  const factor = rowsOf(size, rank, () => normalFrom(uniform));
  return rowsOf(size, size, (j, k) => factor[j].reduce((sum, x, m) => sum + (m % 3 ? 1 : -1) * x * factor[k][m], 0));
}

it.each([
  ['one number', [[-3]]],
  ['a matrix of zeros', rowsOf(3, 3, () => 0)],
  ['a diagonal with ties', rowsOf(4, 4, (j, k) => (j === k ? 2 - (j % 2) : 0))],
  ['an indefinite matrix', random(7)],
  ['a large one', random(60)],
  ['one of low rank', random(9, 2)],
  ['one with an empty row', random(6).map((row, j) => row.map((x, k) => (j === 3 || k === 3 ? 0 : x)))],
  ['a graded one', random(8).map((row, j) => row.map((x, k) => x * 10 ** (-3 * (j + k))))],
  ['a tiny one', random(5).map((row) => row.map((x) => x * 1e-200))],
  ['a huge one', random(5).map((row) => row.map((x) => x * 1e200))],
])('gives orthonormal eigenvectors of %s', (_, matrix) => {
  const pairs = eigenpairsOf(structuredClone(matrix));
  const tolerance = 1e-13 * Math.max(...matrix.flat().map(Math.abs)) * matrix.length;
  expect(pairs).toHaveLength(matrix.length);
  pairs.forEach(({ value, vector }, j) => {
    expect(value).toBeGreaterThanOrEqual(pairs[j - 1]?.value ?? -Infinity);
    const misses = timesVector(matrix, vector).map((x, k) => Math.abs(x - value * vector[k]));
    expect(Math.max(...misses)).toBeLessThanOrEqual(tolerance);
    const cosines = pairs.map((other, k) => Math.abs(inner(vector, other.vector) - +(j === k)));
    expect(Math.max(...cosines)).toBeLessThan(1e-13);
  });
});
