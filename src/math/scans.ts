/** Searches of whole columns. A typed array's own `some` calls a function for each of millions of rows, which is slower. */

export function hasNegative(values: Float64Array): boolean {
  for (let k = 0; k < values.length; k++) if (values[k] < 0) return true;
  return false;
}

/** The index of the first NaN from `from` on, or -1. */
export function findNaN(values: Float64Array, from: number = 0): number {
  for (let k = from; k < values.length; k++) if (Number.isNaN(values[k])) return k;
  return -1;
}

/** Whether the indices are 0, 1, 2 and so on, and `length` of them. */
export function isIdentity(indices: Int32Array, length: number): boolean {
  for (let k = 0; k < indices.length; k++) if (indices[k] !== k) return false;
  return indices.length === length;
}
