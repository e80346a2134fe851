/** Algebra on one subject's n by n matrices, flat and row-major. It runs millions of times, so it allocates nothing. */

type Matrix = Float64Array;
type Numbers = ArrayLike<number>;

/** a = out out', with `out` lower triangular. False if a pivot is `least` or less. */
export function cholesky(a: Matrix, n: number, out: Matrix, least: number = 0): boolean {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = a[i * n + j];
      for (let k = 0; k < j; k++) rest -= out[i * n + k] * out[j * n + k];
      if (j === i && !(rest > least)) return false;
      out[i * n + j] = j === i ? Math.sqrt(rest) : rest / out[j * n + j];
    }
  }
  return true;
}

/** a + shift I = out' out, with `out` lower triangular. Its inverse is then a Cholesky factor of the inverse matrix. */
export function reverseCholesky(a: Matrix, n: number, shift: number, out: Matrix, least: number): boolean {
  for (let i = n - 1; i >= 0; i--) {
    for (let j = i; j >= 0; j--) {
      let rest = a[i * n + j] + (j === i ? shift : 0);
      for (let k = i + 1; k < n; k++) rest -= out[k * n + i] * out[k * n + j];
      if (j === i && !(rest > least)) return false;
      out[i * n + j] = j === i ? Math.sqrt(rest) : rest / out[i * n + i];
    }
  }
  return true;
}

/** x = lower^-1 x. */
export function solveLower(lower: Matrix, n: number, x: Float64Array): void {
  for (let i = 0; i < n; i++) {
    let rest = x[i];
    for (let k = 0; k < i; k++) rest -= lower[i * n + k] * x[k];
    x[i] = rest / lower[i * n + i];
  }
}

/** x = (lower' lower)^-1 x. */
export function solveReversed(lower: Matrix, n: number, x: Float64Array): void {
  for (let i = n - 1; i >= 0; i--) {
    let rest = x[i];
    for (let k = i + 1; k < n; k++) rest -= lower[k * n + i] * x[k];
    x[i] = rest / lower[i * n + i];
  }
  solveLower(lower, n, x);
}

export function invertLower(lower: Matrix, n: number, out: Matrix): void {
  for (let i = 0; i < n; i++) {
    const inverse = 1 / lower[i * n + i];
    for (let j = 0; j < i; j++) {
      let total = 0;
      for (let k = j; k < i; k++) total += lower[i * n + k] * out[k * n + j];
      out[i * n + j] = -total * inverse;
    }
    out[i * n + i] = inverse;
  }
}

/** out = a b, all three lower triangular. `out` may be `a`. */
export function multiplyLower(a: Matrix, b: Matrix, n: number, out: Matrix): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let total = 0;
      for (let k = j; k <= i; k++) total += a[i * n + k] * b[k * n + j];
      out[i * n + j] = total;
    }
  }
}

/** out = base + a x. */
export function affine(base: Float64Array, a: Matrix, x: Float64Array, n: number, out: Float64Array): void {
  for (let i = 0; i < n; i++) {
    let total = base[i];
    for (let k = 0; k < n; k++) total += a[i * n + k] * x[k];
    out[i] = total;
  }
}

/** out = a b. */
export function multiply(a: Matrix, b: Matrix, n: number, out: Matrix): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      let total = 0;
      for (let k = 0; k < n; k++) total += a[i * n + k] * b[k * n + j];
      out[i * n + j] = total;
    }
  }
}

/** out = a' b. */
export function multiplyTransposed(a: Matrix, b: Matrix, n: number, out: Matrix): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      let total = 0;
      for (let k = 0; k < n; k++) total += a[k * n + i] * b[k * n + j];
      out[i * n + j] = total;
    }
  }
}

/** out = a b'. */
export function multiplyByTranspose(a: Matrix, b: Matrix, n: number, out: Matrix): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      let total = 0;
      for (let k = 0; k < n; k++) total += a[i * n + k] * b[j * n + k];
      out[i * n + j] = total;
    }
  }
}

export function dot(a: Float64Array, b: Float64Array, n: number): number {
  let total = 0;
  for (let k = 0; k < n; k++) total += a[k] * b[k];
  return total;
}

export function logDeterminant(lower: Matrix, n: number): number {
  let product = 1;
  for (let k = 0; k < n; k++) product *= lower[k * n + k];
  return Math.log(product);
}

export function setIdentity(out: Matrix, n: number): void {
  for (let k = 0; k < n * n; k++) out[k] = k % (n + 1) === 0 ? 1 : 0;
}

/** Copies n numbers. For a few, a loop is several times quicker than `set`. */
export function copy(from: Numbers, at: number, to: Float64Array | Float32Array, into: number, n: number): void {
  for (let k = 0; k < n; k++) to[into + k] = from[at + k];
}

/** The same from and to the kernels' precision, which is nearly always f32. V8 makes a quicker loop for one pair of types. */
export function widen(from: Float32Array | Float64Array, at: number, to: Float64Array, into: number, n: number): void {
  for (let k = 0; k < n; k++) to[into + k] = from[at + k];
}

export function narrow(from: Float64Array, at: number, to: Float32Array | Float64Array, into: number, n: number): void {
  for (let k = 0; k < n; k++) to[into + k] = from[at + k];
}
