// Exact Gaussian likelihoods, and their maxima by Newton's method on differences.
import { CholeskyDecomposition, inverse, Matrix } from 'ml-matrix';
import { range, total } from './numbers.js';

export function logGaussian(residuals, covariance) {
  const symmetric = covariance.map((row, j) => row.map((value, k) => (k <= j ? value : covariance[k][j])));
  const factor = new CholeskyDecomposition(new Matrix(symmetric));
  const solved = factor.solve(Matrix.columnVector(residuals)).to1DArray();
  const logRoot = total(factor.lowerTriangularMatrix.diag().map(Math.log));
  return -total(residuals.map((value, k) => value * solved[k] + Math.log(2 * Math.PI))) / 2 - logRoot;
}

/** `near` has a value and a rough standard error for each name. */
export function maximumOf(heightAt, near) {
  const names = Object.keys(near);
  const steps = names.map((name) => near[name].se / 50);
  let x = names.map((name) => near[name].value);
  const named = (values) => Object.fromEntries(names.map((name, k) => [name, values[k]]));
  const at = (a, along, b = a, across = 0) =>
    heightAt(named(x.map((value, k) => value + steps[k] * (along * (k === a) + across * (k === b)))));
  let covariance;
  for (let round = 0; round < 2; round++) {
    const lower = range(x.length, (a) =>
      range(
        a + 1,
        (b) => (at(a, 1, b, -1) + at(a, -1, b, 1) - at(a, 1, b, 1) - at(a, -1, b, -1)) / (4 * steps[a] * steps[b]),
      ),
    );
    covariance = inverse(new Matrix(lower.map((_, a) => lower.map((_, b) => lower[Math.max(a, b)][Math.min(a, b)]))));
    const change = covariance.mmul(
      Matrix.columnVector(range(x.length, (a) => (at(a, 1) - at(a, -1)) / (2 * steps[a]))),
    );
    x = x.map((value, k) => value + change.get(k, 0));
  }
  return { logLikelihood: heightAt(named(x)), values: named(x), errors: named(covariance.diag().map(Math.sqrt)) };
}
