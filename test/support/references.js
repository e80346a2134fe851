// Reference values in plain f64, by textbook formulas and quadrature that share nothing with the kernels.
import { range, total } from './numbers.js';

/** By the recurrence up to 30, and Stirling's series there. */
export function lgamma(x) {
  if (x < 30) return lgamma(x + 1) - Math.log(x);
  const series = 1 / (12 * x) - 1 / (360 * x ** 3) + 1 / (1260 * x ** 5) - 1 / (1680 * x ** 7);
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + series;
}

export function logSumExp(values) {
  const peak = values.reduce((a, b) => Math.max(a, b));
  return peak + Math.log(total(values.map((value) => Math.exp(value - peak))));
}

const STEP = 1 / 64;
const NODES = range(577, (k) => (k - 288) * STEP);

/** The logarithm of the integral of exp(logF) from a to b, by double-exponential quadrature. `a` may be -Infinity. */
export function logIntegral(logF, a, b) {
  // The nodes crowd at the ends, and most integrands here have their peak at 0.
  if (a < 0 && b > 0) return logSumExp([logIntegral(logF, a, 0), logIntegral(logF, 0, b)]);
  return logSumExp(
    NODES.map((s) => {
      const [u, logSpeed] = [Math.PI * Math.sinh(s), Math.log(Math.PI * Math.cosh(s) * STEP)];
      if (a === -Infinity) return logF(b - Math.exp(u)) + u + logSpeed;
      return logF(a + (b - a) * logistic(u)) + Math.log((b - a) * logistic(u) * logistic(-u)) + logSpeed;
    }),
  );
}

export const integral = (f, a, b) => Math.exp(logIntegral((x) => Math.log(f(x)), a, b));

export const logistic = (x) => 1 / (1 + Math.exp(-x));
export const logLogistic = (x) => Math.min(x, 0) - Math.log1p(Math.exp(-Math.abs(x)));

/** For a density that is symmetric about 0. */
export const logCdfOf = (logDensity) => (z) => {
  const tail = logIntegral(logDensity, -Infinity, -Math.abs(z));
  return z <= 0 ? tail : Math.log1p(-Math.exp(tail));
};

export const logNormal = (y, mean = 0, sd = 1) => -(((y - mean) / sd) ** 2) / 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
export const logNormalCdf = logCdfOf((z) => logNormal(z));

export function logStudent(y, df, mean = 0, scale = 1) {
  const normaliser = lgamma((df + 1) / 2) - lgamma(df / 2) - Math.log(scale * Math.sqrt(df * Math.PI));
  return normaliser - ((df + 1) / 2) * Math.log1p(((y - mean) / scale) ** 2 / df);
}

/** The log-density of u = log(y / mean), which has its peak at 0. */
function logGammaOfLog(cv) {
  const shape = 1 / cv ** 2;
  const constant = shape * Math.log(shape) - lgamma(shape);
  return (u) => constant + shape * (u - Math.exp(u));
}

export const logit = (p) => Math.log(p) - Math.log1p(-p);

/** The log-density of u = logit(y) - centre, where centre = logit(mean). It has its peak at 0. */
function logBetaOfLogit(centre, precision) {
  const [a, b] = [precision * logistic(centre), precision * logistic(-centre)];
  const constant = lgamma(precision) - lgamma(a) - lgamma(b);
  return (u) => constant + a * logLogistic(centre + u) + b * logLogistic(-centre - u);
}

/** `logIntegral` of a function with its peak at 0, where either end may be infinite. */
function logMassBetween(logF, low, high) {
  if (low < 0 && high > 0) return logSumExp([logMassBetween(logF, low, 0), logMassBetween(logF, 0, high)]);
  return high === Infinity ? logIntegral((u) => logF(-u), -Infinity, -low) : logIntegral(logF, low, high);
}

export const logGamma = (y, mean, cv) => logGammaOfLog(cv)(Math.log(y / mean)) - Math.log(y);

export function logGammaBetween(low, high, mean, cv) {
  const ends = [low, high].map((y) => Math.log(Math.max(y, 0) / mean));
  return logMassBetween(logGammaOfLog(cv), ...ends);
}

export const logBeta = (y, centre, precision) =>
  logBetaOfLogit(centre, precision)(logit(y) - centre) - Math.log(y) - Math.log1p(-y);

export function logBetaBetween(low, high, centre, precision) {
  const ends = [low, high].map((y) => logit(Math.min(Math.max(y, 0), 1)) - centre);
  return logMassBetween(logBetaOfLogit(centre, precision), ...ends);
}

const timesLog = (count, logValue) => (count === 0 ? 0 : count * logValue);

export const logPoisson = (y, mean) => timesLog(y, Math.log(mean)) - mean - lgamma(y + 1);

export function logNegbinomial(y, mean, dispersion) {
  const size = 1 / dispersion;
  const choices = lgamma(y + size) - lgamma(size) - lgamma(y + 1);
  return choices - size * Math.log1p(mean / size) - timesLog(y, Math.log1p(size / mean));
}

export function logBinomial(y, n, p) {
  const choices = lgamma(n + 1) - lgamma(y + 1) - lgamma(n - y + 1);
  return choices + timesLog(y, Math.log(p)) + timesLog(n - y, Math.log1p(-p));
}

/** `steps` steps of the classical Runge-Kutta method. */
export function solveByRk4(field, start, from, to, steps) {
  const h = (to - from) / steps;
  let y = start;
  const ahead = (slope, share) => y.map((value, i) => value + share * h * slope[i]);
  for (let step = 0; step < steps; step++) {
    const t = from + step * h;
    const a = field(t, y);
    const b = field(t + h / 2, ahead(a, 0.5));
    const c = field(t + h / 2, ahead(b, 0.5));
    const d = field(t + h, ahead(c, 1));
    y = y.map((value, i) => value + (h / 6) * (a[i] + 2 * b[i] + 2 * c[i] + d[i]));
  }
  return y;
}
