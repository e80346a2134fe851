import { describe, expect, test } from 'vitest';
import { criticalValue } from '../../src/math/chi-square.ts';
import { resampler } from '../../src/workflows/bootstrap/resample.ts';
import { quantileErrorOf, quantileOf, sdOf } from '../../src/math/monte-carlo.ts';
import { performanceOf } from '../../src/workflows/study/summary.ts';
import { expectShare, expectWithinError, mean, range } from '../support/numbers.js';

describe('critical values of chi-square', () => {
  test.each([
    [0.05, 1, 3.841],
    [0.001, 1, 10.828],
    [0.05, 3, 7.815],
    [0.01, 10, 23.209],
    [0.05, 100, 124.342],
  ])('at level %f with %i degrees of freedom', (alpha, df, tabulated) => {
    expect(criticalValue(alpha, df)).toBeCloseTo(tabulated, 3);
  });

  test('follow the closed form at 2 degrees of freedom', () => {
    for (const alpha of [0.9, 0.05, 1e-9]) expect(criticalValue(alpha, 2)).toBeCloseTo(-2 * Math.log(alpha), 4);
  });
});

describe('the performance of an estimator', () => {
  const estimate = (value, se) => ({ value, se, interval: se === null ? null : [value - 2 * se, value + 2 * se] });

  test('leaves a fit with no standard error out of the mean SE and the coverage only', () => {
    const own = performanceOf([estimate(1, 1), estimate(2, 0.5), estimate(6, 1.5), estimate(3, null)], 2);
    expect(own).toMatchObject({ truth: 2, mean: 3, bias: 1, meanSe: 1, withSe: 3, coverage: 2 / 3 });
    expect(own.rmse).toBeCloseTo(Math.sqrt(18 / 4), 12);
    expect(own.empiricalSd).toBeCloseTo(Math.sqrt(14 / 3), 12);
    expect(own.coverageError).toBeCloseTo(Math.sqrt(2 / 27), 12);
  });

  test('is null where there are no replicates or no truth', () => {
    expect(new Set(Object.values(performanceOf([], NaN)))).toEqual(new Set([null, 0]));
    const own = performanceOf([estimate(1, 1), estimate(3, 1)], NaN);
    expect(own).toMatchObject({ truth: null, mean: 2, bias: null, biasError: null, rmse: null, coverage: null });
  });

  test('has Monte Carlo errors that match the spread between studies', () => {
    const [studies, replicates] = [400, 2000];
    const draw = resampler([range(replicates)], 5);
    const samples = range(studies, (key) => Array.from(draw(key), (k) => (k / replicates) ** 2));
    const results = samples.map((values) =>
      performanceOf(
        values.map((value) => estimate(value, 0.1 + value / 10)),
        0.2,
      ),
    );
    const expectSpread = (values, errors, label) =>
      expectWithinError(sdOf(values) / mean(errors), 1, 1 / Math.sqrt(2 * studies), label);
    for (const name of ['bias', 'rmse', 'empiricalSd', 'meanSe', 'coverage'])
      expectSpread(
        results.map((own) => own[name]),
        results.map((own) => own[`${name}Error`]),
        name,
      );
    const sorted = samples.map((values) => values.toSorted((a, b) => a - b));
    expectSpread(
      sorted.map((own) => quantileOf(own, 0.975)),
      sorted.map((own) => quantileErrorOf(own, 0.975)),
      'a quantile',
    );
  });
});

test('the ends of a percentile interval of 999 values are the 25th and the 975th', () => {
  const ranks = range(999, (k) => k + 1);
  expect(quantileOf(ranks, 0.025)).toBeCloseTo(25, 9);
  expect(quantileOf(ranks, 0.975)).toBeCloseTo(975, 9);
});

describe('resampling', () => {
  test('is uniform and with replacement, also past the first run of random words', () => {
    const subjects = 40_000;
    const drawn = [...resampler([range(subjects)], 1)(1)];
    const present = new Set(drawn);
    expectShare(range(subjects), (subject) => present.has(subject), 1 - Math.exp(-1), 'the share drawn');
    expectShare(drawn, (subject) => subject >= 0.9 * subjects, 0.1, 'the last tenth');
  });

  test('stays within strata, and depends on the seed and the replicate alone', () => {
    const strata = [0, 1, 2].map((level) => range(30).filter((subject) => subject % 3 === level));
    const drawn = resampler(strata, 1)(7);
    expect(Array.from(drawn, (subject) => subject % 3)).toEqual(range(30, (k) => k % 3));
    expect(resampler(strata, 1)(7)).toEqual(drawn);
    expect(resampler(strata, 2)(7)).not.toEqual(drawn);
    expect(resampler(strata, 1)(8)).not.toEqual(drawn);
  });
});
