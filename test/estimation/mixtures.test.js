// Mixtures. Within a class the models here are Gaussian, so their likelihoods are known exactly.
import { describe, expect, it } from 'vitest';
import { parseModel, predict, sample, writeData } from '../../src/index.ts';
import { designOf, fitText, scoresOf, simulated } from '../support/fits.js';
import { logGaussian, maximumOf } from '../support/gaussian.js';
import { BACKENDS } from '../support/kernels.js';
import { expectShare, expectWithinError, mean, range, total } from '../support/numbers.js';
import { logistic, logSumExp } from '../support/references.js';
import { bySubject, rowsOf } from '../support/simulation.js';

const subjectsOf = (data) => bySubject(rowsOf(writeData(data)));
const TOLERANCE = 4 * 0.025 * Math.SQRT2;

/** For each class: the log of its share times the density of a subject's rows. */
const jointsOf = (rows, theta, classesOf) =>
  classesOf(theta, rows[0]).map(
    ({ share, meanAt, sd = theta.a }) =>
      Math.log(share) +
      logGaussian(
        rows.map((row) => row.dv - meanAt(row)),
        rows.map((a) =>
          rows.map((b) => theta.omega_u ** 2 + (a.occ === b.occ) * (theta.gamma_u ?? 0) ** 2 + (a === b) * sd ** 2),
        ),
      ),
  );

const TWO = `population p = unit(0.3)\npopulation d = 3\ntype = mixture(1 - p, p)\npopulation a = positive(1)
  individual u ~ normal(10, 1) + d * (type == 2)\nobserve dv ~ normal(u, a)`;
const twoClasses = ({ p, u_pop, d }) => [
  { share: 1 - p, meanAt: () => u_pop },
  { share: p, meanAt: () => u_pop + d },
];

const CASES = {
  'two classes that overlap': [TWO, twoClasses],
  'shares that follow a covariate, and classes with their own slope and error': [
    `population s0 = -1\npopulation s1 = 0.05\npopulation slope = 1\npopulation a = positive(1)\npopulation wide = positive(2)
     q = logistic(s0 + s1 * (age - 40))\ntype = mixture(1 - q, q)\nindividual u ~ normal(10, 1)
     observe dv ~ normal(u + slope * t * (type == 2), if(type == 1, a, wide))`,
    ({ s0, s1, slope, wide, u_pop }, { age }) => [
      { share: 1 - logistic(s0 + s1 * (age - 40)), meanAt: () => u_pop },
      { share: logistic(s0 + s1 * (age - 40)), meanAt: ({ time }) => u_pop + slope * time, sd: wide },
    ],
  ],
  'three classes, and occasions': [
    `population p = unit(0.3)\npopulation q = unit(0.5)\npopulation d = 5\npopulation e = -5\npopulation a = positive(0.5)
     type = mixture(p, (1 - p) * q, (1 - p) * (1 - q))
     individual u ~ normal(10, 1) + d * (type == 2) + e * (type == 3) + within(occ, 0.8)\nobserve dv ~ normal(u, a)`,
    ({ p, q, d, e, u_pop }) =>
      [p, (1 - p) * q, (1 - p) * (1 - q)].map((share, k) => ({ share, meanAt: () => u_pop + [0, d, e][k] })),
  ],
};
const design = (subjects) => designOf(subjects, range(4), (k, t) => ({ age: 20 + (k % 50), occ: t >> 1 }));

describe.each(BACKENDS)('on %s', (backend) => {
  it.each(Object.entries(CASES))('a fit is exact with %s', async (_, [text, classesOf]) => {
    const data = await simulated(text, design(200), { backend });
    const subjects = subjectsOf(data);
    const result = await fitText(text, data, { backend, details: true });
    const exact = maximumOf(
      (theta) => total(subjects.map((rows) => logSumExp(jointsOf(rows, theta, classesOf)))),
      result.estimates,
    );
    expect([result.converged, result.warnings]).toEqual([true, []]);
    expectWithinError(result.logLikelihood.value, exact.logLikelihood, Math.max(0.01, result.logLikelihood.se));
    for (const [name, { value, se }] of Object.entries(result.estimates)) {
      expect(Math.abs(value - exact.values[name]) / exact.errors[name], name).toBeLessThan(TOLERANCE);
      expect(Math.abs(se / exact.errors[name] - 1), `SE of ${name}`).toBeLessThan(TOLERANCE);
    }
    const probabilities = result.details.individuals.find(({ name }) => name === 'p_type_2').values;
    subjects.forEach((rows, k) => {
      const joints = jointsOf(rows, exact.values, classesOf);
      expect(Math.abs(probabilities[k] - Math.exp(joints[1] - logSumExp(joints)))).toBeLessThan(0.02);
    });
  });
});

describe('two classes', () => {
  it('are simulated by their shares', async () => {
    const subjects = subjectsOf(await simulated(TWO, design(1), { subjects: 3000, set: { d: 50 } }));
    expectShare(subjects, ([{ dv }]) => dv > 35, 0.3, 'the share of class 2');
  });

  it('are sampled by their conditional probabilities', async () => {
    const data = designOf(1, range(4), () => ({ dv: 12 }));
    const [rows] = subjectsOf(data);
    const joints = jointsOf(rows, { p: 0.3, u_pop: 10, d: 3, omega_u: 1, a: 1 }, twoClasses);
    const second = Math.exp(joints[1] - logSumExp(joints));
    let classes;
    const {
      subjects: [
        {
          parameters: { u },
          classProbabilities,
          mixed,
        },
      ],
    } = await sample(parseModel(TWO), data, { threads: 1, onDraws: (draws) => void ({ classes } = draws) });
    expect([mixed, classProbabilities[1]]).toEqual([true, expect.closeTo(second, 2)]);
    expectShare([...classes], (own) => own === 2, second);
    // In a class, u has the precision 5, and a fifth of its mean is the class's own.
    expectWithinError(u.mean, (4 * 12 + 10 + 3 * second) / 5, u.sd / Math.sqrt(u.ess));
    expectWithinError(u.sd, Math.sqrt(0.2 + 0.36 * second * (1 - second)), u.sd / Math.sqrt(u.ess));
  });

  it('mix with a parameter that has no variation', async () => {
    const text = `individual k ~ lognormal(fixed(1), fixed(0))\n${TWO.replace('normal(u, a)', 'normal(k * u, a)')}`;
    expect(
      (
        await sample(
          parseModel(text),
          designOf(1, range(4), () => ({ dv: 12 })),
          { threads: 1 },
        )
      ).warnings,
    ).toEqual([]);
  });

  it('are predicted by the larger', async () => {
    const predictionAt = async (p) => (await predict(parseModel(TWO), design(1), { set: { p } })).predictions[0].pred;
    expect([await predictionAt(0.3), await predictionAt(0.7)]).toEqual([10, 13]);
  });

  it.each([{ schedule: 'paper', chains: 6 }, { sampler: 'imh' }, { set: { d: 0.5, p: 0.9 } }])(
    'are found with %o',
    async (options) => {
      const data = await simulated(TWO, design(200), { set: { d: 5 } });
      const [usual, other] = [await fitText(TWO, data), await fitText(TWO, data, options)];
      expect(other.converged).toBe(true);
      expect(usual.logLikelihood.value - other.logLikelihood.value).toBeLessThan(0.2);
    },
  );

  it('are found from a subsample first', async () => {
    const result = await fitText(TWO, await simulated(TWO, design(50), { subjects: 4000 }), { set: { d: 1, p: 0.5 } });
    for (const score of scoresOf(result, { p: 0.3, d: 3, a: 1, u_pop: 10, omega_u: 1 })) expectWithinError(score, 0, 1);
  });

  it('may have one that cannot give the data', async () => {
    const text =
      'population p = unit(0.5)\npopulation rate = positive(1)\ntype = mixture(p, 1 - p)\nobserve dv ~ poisson(rate * (type == 2))';
    const counts = [...range(30, () => 0), ...range(70, (k) => 1 + (k % 7))];
    const {
      estimates: { p, rate },
    } = await fitText(
      text,
      designOf(100, [0], (k) => ({ dv: counts[k] })),
    );
    // A zero-inflated Poisson law at its maximum has the data's mean and their share of zeros.
    expect((1 - p.value) * rate.value).toBeCloseTo(mean(counts), 3);
    expect(p.value + (1 - p.value) * Math.exp(-rate.value)).toBeCloseTo(0.3, 3);
  });

  it.each([
    ['one is empty', 'fixed(20)', /Class 2 of type is empty/],
    ['they coincide', 'fixed(0)', /Classes 1 and 2 of type coincide/],
  ])('get a warning if %s', async (_, d, warning) => {
    const { warnings } = await fitText(
      TWO.replace('d = 3', `d = ${d}`),
      await simulated(TWO, design(60), { set: { d: 0 } }),
    );
    expect(warnings.join()).toMatch(warning);
  });
});
