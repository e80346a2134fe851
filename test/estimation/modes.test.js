// Subjects whose conditional law has several modes. The right values are by quadrature over all of them.
import { describe, expect, it } from 'vitest';
import { parseModel, sample, writeData } from '../../src/index.ts';
import { designOf, exampleData, fitText, modelText, simulated } from '../support/fits.js';
import { BACKENDS } from '../support/kernels.js';
import { expectWithinError, grid, mean, range, total } from '../support/numbers.js';
import { logNormal, logSumExp } from '../support/references.js';
import { bySubject, rowsOf } from '../support/simulation.js';

/** The midpoint rule in standardised effects, on a grid finer than the narrowest mode. */
function logMarginal(logLikelihoodAt, dimensions, count) {
  const zs = grid(-6, 6, count);
  const points = dimensions === 1 ? zs.map((z) => [z]) : zs.flatMap((a) => zs.map((b) => [a, b]));
  const terms = points.map((z) => logLikelihoodAt(...z) + total(z.map((value) => logNormal(value))));
  const top = terms.reduce((a, b) => Math.max(a, b));
  return logSumExp(terms.filter((term) => term > top - 30)) + dimensions * Math.log(zs[1] - zs[0]);
}

const CASES = {
  'a phase that is known only up to a period': {
    text: 'individual peak ~ normal(fixed(8), fixed(14))\nobserve dv ~ normal(10 * cos(0.2617993878 * (t - peak)), 2)',
    times: [0, 4, 8, 12, 16, 20],
    meanAt: (t, z) => 10 * Math.cos(0.2617993878 * (t - 8 - 14 * z)),
    sd: 2,
    count: 4001,
  },
  'two rates that can be exchanged': {
    text: `individual r ~ lognormal(fixed(0.5), fixed(0.8))\nindividual s ~ lognormal(fixed(0.2), fixed(0.8))
      observe dv ~ normal(exp(-r * t) + exp(-s * t), 0.03)`,
    times: [0.5, 1, 2, 4, 8, 16],
    meanAt: (t, a, b) => Math.exp(-0.5 * Math.exp(0.8 * a) * t) + Math.exp(-0.2 * Math.exp(0.8 * b) * t),
    sd: 0.03,
    count: 241,
  },
};

describe.each(BACKENDS)('on %s', (backend) => {
  it.each(Object.entries(CASES))(
    'the likelihood counts every mode of %s',
    async (_, { text, times, meanAt, sd, count }) => {
      const data = await simulated(text, designOf(12, times), { seed: 5 });
      const exact = total(
        bySubject(rowsOf(writeData(data))).map((rows) =>
          logMarginal(
            (...z) => total(rows.map(({ time, dv }) => logNormal(dv, meanAt(time, ...z), sd))),
            meanAt.length - 1,
            count,
          ),
        ),
      );
      const { logLikelihood, warnings } = await fitText(text, data, { backend });
      // One mode for each subject would miss by about 3.
      expectWithinError(logLikelihood.value, exact, Math.max(0.01, logLikelihood.se));
      expect(warnings.join()).toMatch(/allow several distinct sets of individual parameters/);
    },
  );

  it('a sample visits two narrow modes as often as their masses say', async () => {
    // The data see only the square of u, so the modes are at 1 and -1, and the prior gives them odds of e to 1.
    const text = 'individual u ~ normal(fixed(0.5), fixed(1))\nobserve dv ~ normal(u^2, 0.01)';
    const { subjects } = await sample(
      parseModel(text),
      designOf(1, [0], () => ({ dv: 1 })),
      { backend, threads: 1, draws: 4000 },
    );
    const { mean: found, sd, ess } = subjects[0].parameters.u;
    expectWithinError(found, Math.tanh(0.5), sd / Math.sqrt(ess));
    expect(ess).toBeGreaterThan(400);
  });
});

describe('over seeds', () => {
  const SEEDS = 24;
  const spreadOf = (values) =>
    Math.sqrt(total(values.map((value) => (value - mean(values)) ** 2)) / (values.length - 1));
  /** The logarithm of an SD from n values has an SD of 1 / sqrt(2 (n - 1)). */
  const ERROR_OF_LOG = 1 / Math.sqrt(2 * (SEEDS - 1));
  const fitsOf = async (text, data) => {
    const fits = [];
    for (const seed of range(SEEDS)) fits.push(await fitText(text, data, { seed }));
    return fits;
  };

  it.each(['warfarin', 'binary'])('the stated error of the log-likelihood of %s is its spread', async (name) => {
    const found = (await fitsOf(modelText(name), exampleData(name))).map(({ logLikelihood }) => logLikelihood);
    const stated = Math.sqrt(mean(found.map(({ se }) => se ** 2)));
    expectWithinError(Math.log(spreadOf(found.map(({ value }) => value))), Math.log(stated), ERROR_OF_LOG);
  });

  it('the standard error of an uncentred covariate varies by no more than the promised 2.5%', async () => {
    const text = 'population b = 0\nindividual u ~ normal(0, 1)\nobserve dv ~ bernoulli(logistic(u + b * year))';
    const data = await simulated(
      text,
      designOf(100, range(6), (k) => ({ year: 2000 + (k % 10) })),
      { set: { b: 0.2, u_pop: -401 } },
    );
    const errors = (await fitsOf(text, data)).map(({ estimates }) => Math.log(estimates.b.se));
    expect(Math.log(spreadOf(errors) / 0.025)).toBeLessThan(3 * ERROR_OF_LOG);
  });
});
