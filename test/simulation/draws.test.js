import { describe, expect, test } from 'vitest';
import { BACKENDS } from '../support/kernels.js';
import { expectMean, expectShare, expectWithinError, mean, range, total } from '../support/numbers.js';
import * as plain from '../support/references.js';
import { simulatedRows } from '../support/simulation.js';

const [SUBJECTS, REPEATS] = [1000, 10];

const countCdf = (logMass) => (y) => total(range(y + 1, (k) => Math.exp(logMass(k))));
const normalCdf = (z) => Math.exp(plain.logNormalCdf(z));
const studentCdf = (df) => (y) => Math.exp(plain.logCdfOf((z) => plain.logStudent(z, df))((y - 1) / 2));

/** Arguments, the distribution function for them, and the values at which the draws are compared with it. */
const LAWS = {
  'normal(a, b)': [[[3, 2], (y) => normalCdf((y - 3) / 2), [-2, 1, 3, 4, 8]]],
  'lognormal(a, b)': [[[3, 0.5], (y) => normalCdf(Math.log(y / 3) / 0.5), [1, 2, 3, 5, 10]]],
  'gamma(a, b)': [
    [0.01, [2.94, 2.98, 3, 3.05]],
    [0.5, [0.8, 2, 3, 7]],
    [3, [1e-12, 1e-3, 3, 30]],
  ].map(([cv, at]) => [[3, cv], (y) => Math.exp(plain.logGammaBetween(0, y, 3, cv)), at]),
  'beta(a, b)': [
    [0.3, 1e4, [0.29, 0.298, 0.3, 0.307]],
    [0.8, 6, [0.4, 0.7, 0.9, 0.99]],
    [0.3, 0.05, [1e-30, 1e-6, 0.5, 0.9999]],
  ].map(([m, precision, at]) => [
    [m, precision],
    (y) => Math.exp(plain.logBetaBetween(0, y, plain.logit(m), precision)),
    at,
  ]),
  'student(a, 1, b)': [0.7, 4, 200].map((df) => [[df, 2], studentCdf(df), [-4, 0, 1, 2, 6]]),
  'poisson(a)': [
    [0.05, [0]],
    [4, [0, 2, 3, 4, 9]],
    [900, [830, 890, 900, 960]],
    [1.2e5, [119_300, 120_000, 120_500]],
  ].map(([rate, at]) => [[rate, 0], countCdf((y) => plain.logPoisson(y, rate)), at]),
  'negbinomial(a, b)': [0.01, 0.4, 5].map((dispersion) => [
    [6, dispersion],
    countCdf((y) => plain.logNegbinomial(y, 6, dispersion)),
    [1, 3, 6, 12],
  ]),
  'binomial(a, b)': [
    [1, 0.3, [0]],
    [12, 0.2, [0, 1, 2, 5]],
    [12, 0.9, [8, 10, 11]],
    [5000, 0.5, [2420, 2500, 2550]],
  ].map(([n, p, at]) => [[n, p], countCdf((y) => plain.logBinomial(y, n, p)), at]),
  'bernoulli(a)': [0.02, 0.7].map((p) => [[p, 0], () => 1 - p, [0]]),
  'categorical(a, b, 1 - a - b)': [[[0.1, 0.6], (y) => [0.1, 0.7][y - 1], [1, 2]]],
  'ordinal(a, b, 3)': [[[-2, 0.5], (y) => plain.logistic([-2, 0.5, 3][y - 1]), [1, 2, 3]]],
};

/** The law, its arguments, its variance and the top of its support. At the small shapes, many draws would round to an end. */
const MOMENTS = [
  ...[0.01, 0.5, 2, 8].map((cv) => ['gamma', 3, cv, (3 * cv) ** 2, Infinity]),
  ...[0.002, 1, 20, 1e4].map((precision) => ['beta', 0.3, precision, (0.3 * 0.7) / (1 + precision), 1]),
];

const correlation = (a, b) => {
  const [x, y] = [a, b].map((values) => ((centre) => values.map((value) => value - centre))(mean(values)));
  const inner = (u, v) => total(u.map((value, k) => value * v[k]));
  return inner(x, y) / Math.sqrt(inner(x, x) * inner(y, y));
};

describe.each(BACKENDS)('on %s', (backend) => {
  test.each(Object.keys(LAWS))('draws from %s follow its probabilities', async (law) => {
    const design = LAWS[law].flatMap(([[a, b]], form) => range(REPEATS, () => ({ id: 1, form, a, b })));
    const rows = await simulatedRows(`observe y ~ ${law}`, design, { backend, subjects: SUBJECTS });
    LAWS[law].forEach(([args, cdf, at], form) => {
      const draws = rows.filter((row) => row.form === form).map(({ y }) => y);
      expect(draws.length).toBe(SUBJECTS * REPEATS);
      expect(draws.every(Number.isInteger)).toBe(!/normal|student|gamma|beta/.test(law));
      for (const limit of at) expectShare(draws, (y) => y <= limit, cdf(limit), `P(y <= ${limit}) at ${args}`);
    });
  });

  test.each(MOMENTS)(
    'draws from %s(%d, %d) have its mean and variance, inside its support',
    async (law, a, b, variance, top) => {
      const design = range(100, () => ({ id: 1, a, b }));
      const draws = (await simulatedRows(`observe y ~ ${law}(a, b)`, design, { backend, subjects: SUBJECTS })).map(
        ({ y }) => y,
      );
      expect(draws.filter((y) => !(Math.fround(y) > 0 && Math.fround(y) < top))).toEqual([]);
      expectMean(draws, a, 'the mean');
      expectMean(
        draws.map((y) => (y - a) ** 2),
        variance,
        'the variance',
      );
    },
  );

  test.each([
    ['gamma(a, 0.5)', [0]],
    ['beta(a, 5)', [0, 1]],
  ])('%s draws its mean where that is an end of its range', async (law, ends) => {
    const design = ends.map((a) => ({ id: 1, a }));
    expect((await simulatedRows(`observe y ~ ${law}`, design, { backend })).map(({ y }) => y)).toEqual(ends);
  });

  test('effects have their links, covariate terms, SDs and correlation, and errors are independent', async () => {
    const model = `
      population beta = 0.5
      individual p ~ normal(2, 3) + beta * x
      individual q ~ lognormal(4, 0.5)
      individual r ~ logitnormal(0.2, 1)
      individual s ~ probitnormal(0.9, 0.5)
      correlate q, p
      observe P ~ normal(p, 0)
      observe Q ~ normal(q, 0)
      observe R ~ normal(r, 0)
      observe S ~ normal(s, 0)
      observe E ~ normal(0, 1)
      observe F ~ normal(0, 1)`;
    const rows = await simulatedRows(model, 'id,x\n1,4', { backend, subjects: 5000, set: { corr_q_p: -0.6 } });
    const standardised = {
      P: (p) => (p - 4) / 3,
      Q: (q) => Math.log(q / 4) / 0.5,
      R: (r) => Math.log(r / (1 - r) / 0.25),
      E: Number,
      F: Number,
    };
    const z = Object.entries(standardised).map(([name, change]) => rows.map((row) => change(row[name])));
    z.forEach((values, j) => {
      expectMean(values, 0, `mean ${j}`);
      expectMean(
        values.map((value) => value ** 2),
        1,
        `variance ${j}`,
      );
      z.slice(0, j).forEach((others, k) => {
        const truth = j === 1 ? -0.6 : 0;
        expectWithinError(
          correlation(values, others),
          truth,
          (1 - truth ** 2) / Math.sqrt(rows.length),
          `correlation ${j}, ${k}`,
        );
      });
    });
    expectShare(rows, ({ S }) => S < 0.9, 0.5);
    expectShare(rows, ({ S }) => S < 0.5, normalCdf(-1.2815516 / 0.5));
  });

  test('Student effects have heavy tails, with omega as their SD', async () => {
    const model = 'individual p ~ normal(0, 1)\neffects ~ student(3)\nobserve y ~ normal(p, 0)';
    const rows = await simulatedRows(model, [{ id: 1 }], { backend, subjects: 10_000 });
    const cdf = (y) => Math.exp(plain.logCdfOf((z) => plain.logStudent(z, 3))(y * Math.sqrt(3)));
    for (const limit of [-4, -1, 0.3, 3]) expectShare(rows, ({ y }) => y < limit, cdf(limit), `P(y < ${limit})`);
  });
});
