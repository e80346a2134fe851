// Data that f32 cannot hold. Balanced random intercepts have their maximum and likelihood in closed form.
import { parseModel, study } from '../../src/index.ts';
import { describe, expect, it } from 'vitest';
import { designOf, fitText } from '../support/fits.js';
import { expectWithinError, mean, range, seeded, total } from '../support/numbers.js';

function exactOf(groups) {
  const [count, each, means] = [groups.length, groups[0].length, groups.map(mean)];
  const within = total(groups.flatMap((own, k) => own.map((y) => (y - means[k]) ** 2))) / (count * (each - 1));
  const between = mean(means.map((own) => (own - mean(means)) ** 2));
  const deviance = each * (Math.log(2 * Math.PI) + 1) + (each - 1) * Math.log(within) + Math.log(each * between);
  return { a: Math.sqrt(within), omega: Math.sqrt(between - within / each), logLikelihood: (-count * deviance) / 2 };
}

function trial(subjects, times, sd, curve) {
  const { uniform } = seeded(3);
  const normal = () => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform());
  const groups = range(subjects, () => 100 + 10 * normal()).map((level) => times.map(() => level + sd * normal()));
  const place = new Map(times.map((time, k) => [time, k]));
  return {
    exact: exactOf(groups),
    data: designOf(subjects, times, (k, t) => ({ dv: groups[k][place.get(t)] + curve(t) })),
  };
}

const LEVEL = 'individual u ~ normal(80, 5)\npopulation a = positive(1)\n';

async function expectExact(text, { exact, data }, options) {
  const { estimates, logLikelihood, converged, warnings, details } = await fitText(text, data, options);
  expect([converged, warnings]).toEqual([true, []]);
  expect(Math.abs(estimates.a.value - exact.a)).toBeLessThan(0.1 * estimates.a.se);
  expect(Math.abs(estimates.omega_u.value - exact.omega)).toBeLessThan(0.1 * estimates.omega_u.se);
  expectWithinError(logLikelihood.value, exact.logLikelihood, Math.max(0.01, logLikelihood.se));
  return details;
}

describe('a fit goes on in f64', () => {
  it('once the residual error is below the rounding of f32, and its tables follow', async () => {
    const own = trial(20, range(5), 2e-6, () => 0);
    const { predictions } = await expectExact(`${LEVEL}observe dv ~ normal(u, a)`, own, { details: true });
    const iwres = [...predictions.find(({ name }) => name === 'iwres').values];
    // One of each subject's five degrees of freedom goes to its level.
    expect(mean(iwres.map((value) => value ** 2))).toBeCloseTo(4 / 5, 1);
  });

  it('but a replicate does not, and says so', async () => {
    const { data } = trial(20, range(5), 1, () => 0);
    const options = { replicates: 2, set: { a: 1e-3, u_pop: 100 }, threads: 1, details: true };
    const { details } = await study(parseModel(`${LEVEL}observe dv ~ normal(u, a)`), data, options);
    expect(JSON.stringify(details.replicates)).toContain('too small for single precision');
  });

  it('with a solver that is as exact', async () => {
    const text = `${LEVEL}d/dt(x) = -x^2\nx(0) = 50\nobserve dv ~ normal(u + x, a)`;
    await expectExact(
      text,
      trial(12, [0.1, 0.5, 1, 4], 1e-4, (t) => 50 / (1 + 50 * t)),
    );
  });

  it('with subjects of 30,000 observations', () =>
    expectExact(
      `${LEVEL}observe dv ~ normal(u, a)`,
      trial(4, range(30_000), 3, () => 0),
    ));
});
