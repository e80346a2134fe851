// Small dense matrices, as arrays of rows.

export const listOf = (length, make) => Array.from({ length }, (_, k) => make(k));

export function sumOf(items, term) {
  let total = 0;
  for (let k = 0; k < items.length; k++) total += term(items[k], k);
  return total;
}

export const inner = (u, v) => sumOf(u, (value, k) => value * v[k]);
export const matrixOf = (size, entry) => listOf(size, (j) => listOf(size, (k) => entry(j, k)));

/** The lower triangular L with L L' = matrix, or undefined if the matrix is not positive definite. */
export function cholesky(matrix) {
  const factor = matrixOf(matrix.length, () => 0);
  for (let j = 0; j < matrix.length; j++) {
    for (let k = 0; k <= j; k++) {
      const rest = matrix[j][k] - inner(factor[j], factor[k]);
      if (k === j && !(rest > 0)) return undefined;
      factor[j][k] = k === j ? Math.sqrt(rest) : rest / factor[k][k];
    }
  }
  return factor;
}

export const logDeterminantOfFactor = (factor) => sumOf(factor, (row, j) => Math.log(row[j]));

/** The inverse of a positive definite matrix, or undefined for any other. */
export function inverse(matrix) {
  const factor = cholesky(matrix);
  if (!factor) return undefined;
  // These are the columns of the inverse of L.
  const columns = factor.map((_, k) => {
    const column = factor.map(() => 0);
    factor.forEach((row, j) => (column[j] = (+(j === k) - inner(row, column)) / row[j]));
    return column;
  });
  return matrixOf(matrix.length, (j, k) => inner(columns[j], columns[k]));
}
