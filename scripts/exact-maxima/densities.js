// Log-densities by their textbook formulas.
import { cholesky, inverse, logDeterminantOfFactor } from './algebra.js';

const LOG_2PI = Math.log(2 * Math.PI);

/** log Gamma(x), where x is a positive multiple of 1/2. */
const logGamma = (x) => (x === 1 ? 0 : x === 0.5 ? Math.log(Math.PI) / 2 : Math.log(x - 1) + logGamma(x - 1));

export const logNormal = (y, mean, sd) => -(((y - mean) / sd) ** 2 + LOG_2PI) / 2 - Math.log(sd);

export const logPoisson = (y, logMean) => y * logMean - Math.exp(logMean) - logGamma(y + 1);

/** log Phi(z): the series Phi(z) = 1/2 + phi(z) (z + z^3/3 + z^5/15 + ...) in the middle, and Laplace's fraction outside. */
export function logNormalCdf(z) {
  const logDensity = logNormal(z, 0, 1);
  if (Math.abs(z) < 3) {
    let total = 0;
    for (let [term, k] = [z, 3]; Math.abs(term) > 1e-17; term *= (z * z) / k, k += 2) total += term;
    return Math.log(0.5 + Math.exp(logDensity) * total);
  }
  let fraction = Math.abs(z);
  for (let k = 50; k > 0; k--) fraction = Math.abs(z) + k / fraction;
  return z < 0 ? logDensity - Math.log(fraction) : Math.log1p(-Math.exp(logDensity) / fraction);
}

/** The log-density of effects with this covariance, as a function of them and their mean. With `df` they are Student's. */
export function effectsDensity(covariance, df) {
  const [p, precision] = [covariance.length, inverse(covariance)];
  const logVolume = logDeterminantOfFactor(cholesky(covariance));
  const distance = (phi, mean) => {
    let total = 0;
    for (let j = 0; j < p; j++)
      for (let k = 0; k < p; k++) total += (phi[j] - mean[j]) * precision[j][k] * (phi[k] - mean[k]);
    return total;
  };
  if (!df) return (phi, mean) => -(distance(phi, mean) + p * LOG_2PI) / 2 - logVolume;
  const constant = logGamma((df + p) / 2) - logGamma(df / 2) - (p / 2) * Math.log((df - 2) * Math.PI) - logVolume;
  return (phi, mean) => constant - ((df + p) / 2) * Math.log1p(distance(phi, mean) / (df - 2));
}
