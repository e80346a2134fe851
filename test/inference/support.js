// A balanced linear mixed model, whose likelihood has a closed form.
import { CholeskyDecomposition, inverse, Matrix } from 'ml-matrix';
import { packed } from '../report/support.js';
import { logGaussian } from '../support/gaussian.js';
import { expansionOf, mean, range, total } from '../support/numbers.js';

export const TIMES = [-2, -1, 0, 1, 2];
const BASIS = TIMES.map((t) => [1, t, t * t - 2]);

/** `effectsOf(random)` gives a subject's coefficients of 1, t and t^2 - 2, and `errorOf(random)` a residual. */
export const rowsWith = (seed, subjects, effectsOf, errorOf = ({ normal }) => normal()) =>
  packed(seed, subjects, (random) => {
    const effects = effectsOf(random);
    return TIMES.map((time, k) => ({ time, y: total(effects.map((x, j) => x * BASIS[k][j])) + errorOf(random) }));
  });

export const subjectsOf = (rows) =>
  range(rows.length / TIMES.length, (k) => rows.slice(k * TIMES.length, (k + 1) * TIMES.length).map(({ y }) => y));

/** The mean and the covariance of a subject's data. */
export const lawOf = (typicals, omega, variance) => ({
  centre: BASIS.map((row) => total(typicals.map((value, j) => value * row[j]))),
  covariance: BASIS.map((a, j) =>
    BASIS.map(
      (b, k) => total(omega.flatMap((row, l) => row.map((value, m) => a[l] * value * b[m]))) + variance * (j === k),
    ),
  ),
});

export const logDensity = (y, { centre, covariance }) =>
  logGaussian(
    y.map((value, k) => value - centre[k]),
    covariance,
  );

/** The log-likelihood of a law, from the subjects' mean and scatter alone. */
export function likelihoodOf(rows) {
  const subjects = subjectsOf(rows);
  const average = TIMES.map((_, k) => mean(subjects.map((y) => y[k])));
  const scatter = TIMES.map((_, j) =>
    TIMES.map((_, k) => mean(subjects.map((y) => (y[j] - average[j]) * (y[k] - average[k])))),
  );
  const columns = new CholeskyDecomposition(new Matrix(scatter)).lowerTriangularMatrix.transpose().to2DArray();
  return (law) => {
    const atZero = logGaussian(
      TIMES.map(() => 0),
      law.covariance,
    );
    return (
      subjects.length *
      (logDensity(average, law) + total(columns.map((column) => logGaussian(column, law.covariance) - atZero)))
    );
  };
}

/** H^-1 and H^-1 B H^-1 at the estimates, by differences. `prior` has a `logDensity` and a diagonal `precision`. */
export function exactCovariances(subjects, logDensityOf, estimates, prior) {
  const names = Object.keys(estimates);
  // In standard errors, so that one step suits all.
  const named = (x) =>
    Object.fromEntries(names.map((name, k) => [name, estimates[name].value + x[k] * estimates[name].se]));
  const origin = names.map(() => 0);
  const expand = (f) => expansionOf((x) => f(named(x)), origin, 0.01);
  const own = subjects.map((subject) => expand((values) => logDensityOf(subject, values)));
  const all = prior ? [...own, expand(prior.logDensity)] : own;
  const p = names.length;
  const square = (at) => new Matrix(range(p, (j) => range(p, (k) => at(j, k))));
  const bread = inverse(square((j, k) => -total(all.map((terms) => terms[1 + p + j * p + k]))));
  const centre = range(p, (k) => mean(own.map((terms) => terms[1 + k])));
  const meat = square(
    (j, k) =>
      total(own.map((terms) => (terms[1 + j] - centre[j]) * (terms[1 + k] - centre[k]))) +
      (j === k ? (prior?.precision[names[j]] ?? 0) * estimates[names[j]].se ** 2 : 0),
  );
  const scaled = (matrix) => square((j, k) => matrix.get(j, k) * estimates[names[j]].se * estimates[names[k]].se);
  return { plain: scaled(bread), robust: scaled(bread.mmul(meat).mmul(bread)) };
}
