import { describe, expect, test } from 'vitest';
import { npdeDepart } from '../../src/report/fit/warnings.ts';
import { expectShare, expectWithinError, mean, range } from '../support/numbers.js';
import { packed, diagnosed, held, LINEAR, linearRows } from './support.js';

const DECAY = `
individual start ~ lognormal(10, 0.4)
individual k ~ lognormal(0.3, 0.3)
population b = positive(0.2)
observe y ~ lognormal(start * exp(-k * t), b)`;

function decaySubject({ normal }) {
  const [start, k] = [10 * Math.exp(0.4 * normal()), 0.3 * Math.exp(0.3 * normal())];
  return [0, 1, 2, 4, 8].map((time) => ({ time, y: start * Math.exp(-k * time + 0.2 * normal()) }));
}

const COUNTS = 'individual rate ~ lognormal(2, 0.5)\nobserve y ~ poisson(rate)';
function countSubject({ normal, arrivals }) {
  const rate = 2 * Math.exp(0.5 * normal());
  return range(5, (time) => ({ time, y: arrivals(rate, 1).length }));
}

const BINARY = 'individual x ~ normal(-1, 1.5)\nobserve y ~ bernoulli(logistic(x + 0.3 * t))';
function binarySubject({ normal, uniform }) {
  const x = -1 + 1.5 * normal();
  return range(5, (time) => ({ time, y: +(uniform() < 1 / (1 + Math.exp(-x - 0.3 * time))) }));
}

const censored = (rows, limit) => rows.map(({ y, ...row }) => ({ ...row, y: Math.max(y, limit), cens: +(y < limit) }));

describe('under the true model, NPDE are standard normal', () => {
  const CASES = {
    'a linear model': [LINEAR, linearRows(1, 300)],
    'a nonlinear model with lognormal errors': [DECAY, packed(2, 300, decaySubject)],
    'a quarter of the values censored': [DECAY, censored(packed(3, 300, decaySubject), 2.5)],
    counts: [COUNTS, packed(4, 300, countSubject)],
    'binary values': [BINARY, packed(5, 300, binarySubject)],
  };
  test.each(Object.keys(CASES))('%s', async (name) => {
    const [{ points, npde }] = (await diagnosed(held(CASES[name][0]), CASES[name][1])).outcomes;
    const z = points.npde;
    expect(z).toHaveLength(1500);
    expectWithinError(mean(z), 0, Math.sqrt(1 / z.length), 'the mean');
    expectWithinError(mean(z.map((x) => x * x)), 1, Math.sqrt(2 / z.length), 'the variance');
    for (const [point, share] of [
      [-1.96, 0.025],
      [-1, 0.1587],
      [0, 0.5],
      [1, 0.8413],
      [1.96, 0.975],
    ])
      expectShare(z, (x) => x < point, share, `the share below ${point}`);
    const neighbours = range(300, (subject) => z[5 * subject + 1] * z[5 * subject + 2]);
    expectWithinError(mean(neighbours), 0, Math.sqrt(1 / 300), 'the correlation within a subject');
    expect(npde.mean.value).toBeCloseTo(mean(z), 6);
    expect(npdeDepart(npde)).toBe(false);
  });

  test('with more observations in a subject than the copies could give a covariance for', async () => {
    const times = range(500, (k) => k / 100);
    const [{ npde }] = (await diagnosed(held(LINEAR), linearRows(6, 6, times))).outcomes;
    expectWithinError(npde.meanSquare.value, 1, Math.sqrt(2 / 3000), 'the variance');
  });
});

test('in a linear Gaussian model, NPDE are the CWRES', async () => {
  const { outcomes, replicates } = await diagnosed(LINEAR, linearRows(7, 100));
  const { npde, cwres } = outcomes[0].points;
  // A rank's error is 1.25 / sqrt(K) at the centre. The tails and the estimated factor add less than as much again.
  expect(Math.sqrt(mean(npde.map((z, k) => (z - cwres[k]) ** 2)))).toBeLessThan(2.5 / Math.sqrt(replicates));
});

describe('a wrong model shows', () => {
  const rows = packed(8, 300, decaySubject);

  test('a straight line fitted to a decay', async () => {
    const [{ points }] = (await diagnosed(LINEAR, rows)).outcomes;
    const middle = points.npde.filter((_, k) => points.time[k] === 4);
    expect(mean(middle) * Math.sqrt(middle.length)).toBeLessThan(-4.5);
  });

  test('an error that is too small is flagged', async () => {
    const [{ npde }] = (await diagnosed(held(DECAY.replace('0.2', '0.12')), rows)).outcomes;
    expect(npde.meanSquare.value).toBeGreaterThan(1 + 4.5 * npde.meanSquare.se);
    expect(npdeDepart(npde)).toBe(true);
  });
});
