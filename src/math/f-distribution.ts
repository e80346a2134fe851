import { logGamma } from './log-gamma.js';

/** The regularised incomplete beta function I_x(a, b), by its continued fraction and Lentz's method. */
function incompleteBeta(x: number, a: number, b: number): number {
  if (x <= 0) return 0;
  // The fraction converges quickly only below the mean.
  if (x > (a + 1) / (a + b + 2)) return 1 - incompleteBeta(1 - x, b, a);
  const away = (value: number): number => (Math.abs(value) < 1e-300 ? 1e-300 : value);
  let [fraction, c, d] = [1, 1, 0];
  for (let j = 1; j < 10_000; j++) {
    const m = j >> 1;
    const term = (j % 2 === 1 ? -(a + m) * (a + b + m) * x : m * (b - m) * x) / ((a + j - 1) * (a + j));
    d = 1 / away(1 + term * d);
    c = away(1 + term / c);
    fraction *= c * d;
    if (Math.abs(c * d - 1) < 1e-14) break;
  }
  const logFront = a * Math.log(x) + b * Math.log1p(-x) + logGamma(a + b) - logGamma(a) - logGamma(b);
  return Math.exp(logFront) / (a * fraction);
}

/** The probability that an F variable with these degrees of freedom exceeds `f`. With 1 above, that of a Student t^2. */
export const fTail = (f: number, above: number, below: number): number =>
  incompleteBeta(below / (below + above * f), below / 2, above / 2);
