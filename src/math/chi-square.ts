/** The chi-square distribution, for whole degrees of freedom. */

/** log Gamma(df / 2 + 1), from Gamma(1) = 1 or Gamma(1/2) = sqrt(pi). */
function logFactorial(df: number): number {
  let total = df % 2 === 1 ? Math.log(Math.PI) / 2 : 0;
  for (let a = df / 2; a > 0; a--) total += Math.log(a);
  return total;
}

/** P(a, z) = z^a e^-z sum over n of z^n / Gamma(a + n + 1), with a = df / 2 and z = x / 2. */
function distribution(x: number, df: number): number {
  const [a, z] = [df / 2, x / 2];
  let term = Math.exp(a * Math.log(z) - z - logFactorial(df));
  let total = term;
  for (let n = 1; term > 1e-17 * total; n++) total += term *= z / (a + n);
  return total;
}

/** The value that is exceeded with probability `alpha`, by bisection. */
export function criticalValue(alpha: number, df: number): number {
  // The upper end is exceeded with a probability below 1e-13.
  let [low, high] = [0, df + 12 * Math.sqrt(df) + 64];
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2;
    if (distribution(middle, df) < 1 - alpha) low = middle;
    else high = middle;
  }
  return high;
}
