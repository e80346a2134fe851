// Priors, bounds, and evaluation without a fit.
import { describe, expect, it } from 'vitest';
import { writeData } from '../../src/index.ts';
import { designOf, exampleData, fitText, modelText, scoresOf, simulated } from '../support/fits.js';
import { logGaussian, maximumOf } from '../support/gaussian.js';
import { expectWithinError, range, total } from '../support/numbers.js';
import { logit, logNormal } from '../support/references.js';
import { bySubject, rowsOf } from '../support/simulation.js';
import MAXIMA from './exact-maxima.json';

const TOLERANCE = 4 * 0.025 * Math.SQRT2;

const lineWith = (
  b = 'b = 0.5',
  a = 'a = positive(1)',
) => `individual u ~ normal(10, 2)\nindividual s ~ normal(1, 1)\ncorrelate u, s
  population ${b}\npopulation ${a}\nobserve dv ~ normal(u + s * t + b * t^2, a)`;
const data = await simulated(lineWith(), designOf(25, range(4)));
const subjects = bySubject(rowsOf(writeData(data)));

const logLikelihoodAt = ({ u_pop, s_pop, omega_u, omega_s, corr_u_s, a, b }) =>
  total(
    subjects.map((rows) =>
      logGaussian(
        rows.map(({ time: t, dv }) => dv - u_pop - s_pop * t - b * t * t),
        rows.map(({ time: r }) =>
          rows.map(
            ({ time: t }) =>
              omega_u ** 2 + corr_u_s * omega_u * omega_s * (r + t) + omega_s ** 2 * r * t + (r === t) * a ** 2,
          ),
        ),
      ),
    ),
  );

function expectMaximum({ converged, estimates }, heightAt) {
  const exact = maximumOf(heightAt, estimates);
  expect(converged).toBe(true);
  for (const [name, { value, se }] of Object.entries(estimates)) {
    expect(Math.abs(value - exact.values[name]) / exact.errors[name], name).toBeLessThan(TOLERANCE);
    expect(Math.abs(se / exact.errors[name] - 1), `SE of ${name}`).toBeLessThan(TOLERANCE);
  }
}

describe('priors', () => {
  const text = `${lineWith('b = unit(0.5)')}
    prior u_pop ~ normal(8, 0.5)\nprior omega_s ~ lognormal(0.4, 0.2)\nprior corr_u_s ~ normal(0.6, 0.2)
    prior b ~ logitnormal(0.2, 0.3)\nprior a ~ normal(1.5, 0.1)`;
  const logPriorAt = ({ u_pop, omega_s, corr_u_s, a, b }) =>
    logNormal(u_pop, 8, 0.5) +
    logNormal(Math.log(omega_s), Math.log(0.4), 0.2) +
    logNormal(corr_u_s, 0.6, 0.2) +
    logNormal(logit(b), logit(0.2), 0.3) +
    logNormal(a, 1.5, 0.1);
  const valuesOf = ({ estimates }) =>
    Object.fromEntries(Object.entries(estimates).map(([name, { value }]) => [name, value]));

  it('add to what is maximised, and stay out of the log-likelihood', async () => {
    const result = await fitText(text, data);
    expectMaximum(result, (theta) => logLikelihoodAt(theta) + logPriorAt(theta));
    expect(result.logPrior).toBeCloseTo(logPriorAt(valuesOf(result)), 8);
    expect(Math.abs(result.logLikelihood.value - logLikelihoodAt(valuesOf(result)))).toBeLessThan(TOLERANCE);
    expect(result.aic).toBeCloseTo(14 - 2 * result.logLikelihood.value, 8);
  });

  it("pull the paper's schedule to the same place", async () => {
    const [auto, paper] = [await fitText(text, data), await fitText(text, data, { schedule: 'paper', chains: 16 })];
    for (const score of scoresOf(paper, valuesOf(auto))) expect(Math.abs(score)).toBeLessThan(0.3);
  });

  it('identify what the data cannot', async () => {
    const text = `${modelText('warfarin').replace('conc = dose', 'population F = positive(1)\nconc = F * dose')}\nprior F ~ lognormal(0.8, 0.1)`;
    const {
      estimates: { F },
      warnings,
    } = await fitText(text, exampleData('warfarin'));
    expect(warnings).toEqual([]);
    expect([F.value, F.se]).toEqual([expect.closeTo(0.8, 2), expect.closeTo(0.08, 2)]);
  });
});

describe('bounds', () => {
  it('change nothing while they are far away', async () => {
    expectMaximum(
      await fitText(lineWith('b = between(0, -1e6, 1e6)', 'a = between(2, 0.1, 5)'), data),
      logLikelihoodAt,
    );
  });

  it.each([
    ['b = between(0, -1, 0.2)', undefined, 'b', 0.2, 'upper'],
    ['b = between(1, 1, 3)', undefined, 'b', 1, 'lower'],
    [undefined, 'a = between(2, 1.5, 5)', 'a', 1.5, 'lower'],
  ])('hold a fit at the best point on them (%s, %s)', async (b, a, name, bound, side) => {
    const result = await fitText(lineWith(b, a), data);
    const { [name]: held, ...estimates } = result.estimates;
    expect([held.value, held.se]).toEqual([expect.closeTo(bound, 12), null]);
    expect(result.warnings).toEqual([expect.stringContaining(`${name} ends on its ${side} bound of ${bound}`)]);
    expectMaximum({ ...result, estimates }, (theta) => logLikelihoodAt({ ...theta, [name]: bound }));
    const paper = await fitText(lineWith(b, a), data, { schedule: 'paper', chains: 8 });
    expect([paper.converged, paper.estimates[name].value]).toEqual([true, expect.closeTo(bound, 12)]);
  });

  it('refuse a value that is set outside them', async () => {
    await expect(fitText(lineWith('b = between(0, -1, 1)'), data, { set: { b: 2 } })).rejects.toThrow(
      /b must be within its bounds of -1 and 1, not 2/,
    );
  });
});

describe('an evaluation', () => {
  it('gives the likelihood at any values, and no errors there', async () => {
    const set = { u_pop: 9, s_pop: 2, omega_u: 1, omega_s: 0, corr_u_s: 0, a: 2, b: 0.3 };
    const { logLikelihood, estimates, ...rest } = await fitText(lineWith(), data, { set, evaluate: true });
    expectWithinError(logLikelihood.value, logLikelihoodAt(set), Math.max(0.01, logLikelihood.se));
    expect(rest).toMatchObject({ evaluated: true, converged: false, iterations: 0, warnings: [] });
    for (const [name, value] of Object.entries(set))
      expect(estimates[name]).toEqual({ value: expect.closeTo(value, 12), se: null, robustSe: null, interval: null });
  });

  it('knows the maximum, and gives its errors', async () => {
    const { estimates: exact } = MAXIMA.sleep;
    const set = Object.fromEntries(Object.entries(exact).map(([name, [value]]) => [name, value]));
    const { converged, estimates } = await fitText(modelText('sleep'), exampleData('sleep'), { set, evaluate: true });
    expect(converged).toBe(true);
    for (const [name, [, se]] of Object.entries(exact))
      expect(Math.abs(estimates[name].se / se - 1)).toBeLessThan(TOLERANCE);
  });
});

it('fits 40 random effects', async () => {
  const text = `${range(40, (k) => `individual u${k} ~ normal(${k}, 1)`).join('\n')}\npopulation a = positive(0.5)
    observe dv ~ normal(${range(40, (k) => `u${k} * (item == ${k})`).join(' + ')}, a)`;
  const result = await fitText(
    text,
    await simulated(
      text,
      designOf(30, range(80), (_, t) => ({ item: t >> 1 })),
    ),
  );
  expect(result.converged).toBe(true);
  const truth = {
    a: 0.5,
    ...Object.fromEntries(
      range(40, (k) => [
        [`u${k}_pop`, k],
        [`omega_u${k}`, 1],
      ]).flat(),
    ),
  };
  for (const score of scoresOf(result, truth)) expectWithinError(score, 0, 1);
});
