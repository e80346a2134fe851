// Comparisons of numbers, and seeded test inputs.
import { expect } from 'vitest';

/** |actual - expected| <= tolerance * max(|expected|, floor), entry by entry. Values that are not finite must be equal. */
export function expectClose(actual, expected, tolerance, { floor = 0, label = () => '' } = {}) {
  const [got, wanted] = [[actual].flat(Infinity), [expected].flat(Infinity)];
  expect(got.length).toBe(wanted.length);
  expect(wanted.length).toBeGreaterThan(0);
  const misses = wanted.flatMap((value, k) => {
    const isClose = Number.isFinite(value)
      ? Math.abs(got[k] - value) <= tolerance * Math.max(Math.abs(value), floor)
      : Object.is(got[k], value);
    return isClose ? [] : [`[${k}] ${label(k)} gave ${got[k]}, not ${value}`];
  });
  expect(misses.slice(0, 8), `${misses.length} of ${wanted.length} miss by more than ${tolerance}`).toEqual([]);
}

/** A correct program lands this many standard errors out once in 150,000 comparisons. */
const STANDARD_ERRORS = 4.5;

export function expectWithinError(estimate, truth, standardError, label = '') {
  const z = Math.abs(estimate - truth) / standardError;
  expect(z, `${label} is ${estimate}, where ${truth} is expected`).toBeLessThan(STANDARD_ERRORS);
}

export const total = (values) => values.reduce((sum, value) => sum + value, 0);
export const mean = (values) => total(values) / values.length;
export const range = (length, make = (k) => k) => Array.from({ length }, (_, k) => make(k));
export const grid = (from, to, count) => range(count, (k) => from + ((to - from) * k) / (count - 1));

/** The mean of independent values is `truth`, within its own standard error. */
export function expectMean(values, truth, label) {
  const centre = mean(values);
  expectWithinError(centre, truth, Math.sqrt(mean(values.map((x) => (x - centre) ** 2)) / values.length), label);
}

/** The share of independent values that pass a test is `probability`, within its binomial error. */
export function expectShare(values, passes, probability, label) {
  const error = Math.sqrt((probability * (1 - probability)) / values.length);
  expectWithinError(values.filter(passes).length / values.length, probability, error, label);
}

/** A linear congruential generator, which is enough to vary the inputs of a test. */
export function seeded(seed) {
  let state = Math.imul(seed, 2654435761);
  const uniform = () => ((state = Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  return {
    uniform,
    between: (low, high) => Math.fround(low + (high - low) * uniform()),
    pick: (options) => options[Math.floor(uniform() * options.length)],
  };
}

/** The points x + h e_j and x - h e_j, for each j. */
export const stencilOf = (x, h) =>
  x.flatMap((_, j) => [h, -h].map((shift) => x.map((value, k) => (k === j ? value + shift : value))));

/** Central differences of the values at a stencil. */
export const differencesOf = (values, h) =>
  range(values.length / 2, (j) => (values[2 * j] - values[2 * j + 1]) / (2 * h));

/** A function's value, gradient and Hessian by rows, from differences. */
export function expansionOf(f, point, h = 1e-4) {
  const gradientAt = (x) => differencesOf(stencilOf(x, h).map(f), h);
  const near = stencilOf(point, h).map(gradientAt);
  const hessian = point.map((_, j) =>
    differencesOf(
      near.map((gradient) => gradient[j]),
      h,
    ),
  );
  return [f(point), ...gradientAt(point), ...hessian.flat()];
}

export const normalFrom = ({ uniform }) => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform());
