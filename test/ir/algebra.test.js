// On constants, the unrolled algebra folds to numbers.
import { expect, test } from 'vitest';
import {
  cholesky,
  invertLower,
  multiply,
  reverseCholesky,
  sandwich,
  solveTransposed,
  transpose,
} from '../../src/ir/algebra.ts';
import { real } from '../../src/ir/ops.ts';

const nodes = (rows) => rows.map((row) => row.map(real));
const expectRows = (matrix, rows) =>
  expect(matrix.map((row) => row.map(({ value }) => value))).toEqual(
    rows.map((row) => row.map((value) => expect.closeTo(value, 12))),
  );

// prettier-ignore
const [LOWER, IDENTITY, OUTER, INNER] = [
  [[2, 0, 0], [1, 3, 0], [-1, 2, 4]],
  [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
  [[4, 2, -2], [2, 10, 5], [-2, 5, 21]],
  [[6, 1, -4], [1, 13, 8], [-4, 8, 16]],
];

test("finds L from L L' and from L' L", () => {
  expectRows(cholesky(nodes(OUTER), 0).lower, LOWER);
  expectRows(reverseCholesky(nodes(INNER), 0).lower, LOWER);
});

test('says whether every pivot is above the least', () => {
  expect([3.9, 4].map((least) => cholesky(nodes(OUTER), least).holds.value)).toEqual([1, 0]);
  expect(reverseCholesky(nodes(INNER.with(0, [1, 1, -4])), 0).holds.value).toBe(0);
});

test('inverts, solves and multiplies', () => {
  const [lower, inverse] = [nodes(LOWER), invertLower(nodes(LOWER))];
  expectRows(multiply(inverse, lower), IDENTITY);
  expectRows(sandwich(inverse, nodes(OUTER)), IDENTITY);
  expectRows(multiply(transpose(lower), lower), INNER);
  expectRows([solveTransposed(lower, [1, 12, 12].map(real))], [[1, 2, 3]]);
});
