/** The standard normal distribution. */

/** Phi^-1(0.975). */
export const Z_95 = 1.959964;

/** Chebyshev interpolant of (x + 4) R(x) in s = (x - 4) / (x + 4), where R is Mills' ratio. */
export const MILLS = [
  1.893219063308, -1.52377091076, 0.970409554886, -0.4675409658997, 0.1513917614206, -0.01890040993679,
  -0.008722282570949, 0.004087595044593, 0.0003341624340621, -0.0005783820532036, -0.000004496566851159,
  0.00008636027608301, 0.000001213185792061, -0.00001286297867169, -8.671516305906e-7, 0.000001301679422299,
  1.656862842138e-7,
];

const LOG_ROOT_2PI = Math.log(2 * Math.PI) / 2;

/** Phi(z), by the same operations as in a kernel, so that the host and the model agree on a probit link. */
export function normalCdf(z: number): number {
  const inverse = 1 / (Math.abs(z) + 4);
  const s = 1 - inverse * 8;
  let series = 0;
  for (let k = MILLS.length - 1; k >= 0; k--) series = series * s + MILLS[k];
  const tail = Math.exp(z * z * -0.5 - LOG_ROOT_2PI) * (series * inverse);
  return z < 0 ? tail : 1 - tail;
}

/** Phi^-1(p), by bisection. It stays finite at 0 and 1. */
export function probit(p: number): number {
  if (Number.isNaN(p)) return NaN;
  let [low, high] = [-40, 40];
  for (let round = 0; round < 60; round++) {
    const middle = (low + high) / 2;
    if (normalCdf(middle) < p) low = middle;
    else high = middle;
  }
  return (low + high) / 2;
}
