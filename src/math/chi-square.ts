/** The chi-square distribution, for whole degrees of freedom. */

/** log Gamma(df / 2), from Gamma(1) = 1 or Gamma(1/2) = sqrt(pi). */
function logGammaOfHalf(df: number): number {
  let total = df % 2 === 1 ? Math.log(Math.PI) / 2 : 0;
  for (let a = df / 2 - 1; a > 0; a--) total += Math.log(a);
  return total;
}

/** P(X > x), with all its digits where it is tiny: the incomplete gamma function Q(a, z), with a = df / 2 and z = x / 2. */
export function chiSquareTail(x: number, df: number): number {
  if (x <= 0) return 1;
  const [a, z] = [df / 2, x / 2];
  const scale = Math.exp(a * Math.log(z) - z - logGammaOfHalf(df));
  if (z < a + 1) {
    let [term, total] = [1 / a, 1 / a];
    for (let n = 1; term > 1e-17 * total; n++) total += term *= z / (a + n);
    return 1 - scale * total;
  }
  // Legendre's continued fraction, from its far end.
  let rest = 0;
  for (let n = 200 + df; n > 0; n--) rest = (n * (a - n)) / (z + 2 * n + 1 - a + rest);
  return scale / (z + 1 - a + rest);
}

/** The value that is exceeded with probability `alpha`, by bisection. */
export function criticalValue(alpha: number, df: number): number {
  // The upper end is exceeded with a probability below 1e-13.
  let [low, high] = [0, df + 12 * Math.sqrt(df) + 64];
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2;
    if (chiSquareTail(middle, df) > alpha) low = middle;
    else high = middle;
  }
  return high;
}
