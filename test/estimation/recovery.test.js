import { describe, expect, it } from 'vitest';
import { readData } from '../../src/index.ts';
import { designOf, fitText, scoresOf, simulated } from '../support/fits.js';
import { BACKENDS } from '../support/kernels.js';
import { mean, range } from '../support/numbers.js';
import { simulatedRows } from '../support/simulation.js';

/** No estimate is 4 standard errors off, and together they are as far off as standard normal variables would be. */
function expectRecovered(result, truth) {
  const scores = scoresOf(result, truth);
  expect(result.converged).toBe(true);
  expect(Math.max(...scores.map(Math.abs))).toBeLessThan(4);
  expect(mean(scores.map((z) => z * z))).toBeLessThan(1 + 4 * Math.sqrt(2 / scores.length));
}

it('recovers a joint model of a concentration and an event', async () => {
  const text = `individual V ~ lognormal(10, 0.5)
    individual Cl ~ lognormal(2, 0.5)
    population base = positive(0.02)
    population slope = 0.1
    population b = positive(0.3)
    conc = pk(V, Cl)
    observe dv ~ lognormal(conc, b) where kind == "conc"
    observe dv ~ events(hazard = base * exp(slope * conc)) where kind == "event"`;
  const truth = { V_pop: 8, Cl_pop: 1, omega_V: 0.2, omega_Cl: 0.3, base: 0.05, slope: 0.2, b: 0.15 };
  const row = (time, amt, kind) => ({ id: 1, time, amt, kind, dv: null });
  const design = readData([
    row(0, 100, 'dose'),
    ...[1, 4, 12].map((time) => row(time, 0, 'conc')),
    row(24, 0, 'event'),
  ]);
  const result = await fitText(text, await simulated(text, design, { subjects: 150, set: truth }));
  expectRecovered(result, truth);
  expect(result.warnings).toEqual([]);
});

/** Effects that each act near a time of their own. */
function bumps(count, typical) {
  const names = range(count, (j) => `b${j}`);
  const lines = names.map((name) => `individual ${name} ~ lognormal(${typical}, 0.4)`);
  const curve = names.map((name, j) => `${name} * exp(-3 * (t - ${j})^2)`).join(' + ');
  const truth = Object.fromEntries([
    ['a', 0.1],
    ...names.flatMap((name) => [
      [`${name}_pop`, 1],
      [`omega_${name}`, 0.3],
    ]),
  ]);
  return {
    names,
    truth,
    text: [...lines, 'population a = positive(0.3)', `observe dv ~ normal(${curve}, a)`].join('\n'),
    times: range(2 * count, (k) => k / 2 - 0.25),
  };
}

it('recovers 10 correlated random effects', async () => {
  const { names, times, ...model } = bumps(10, 2);
  const text = `${model.text}\ncorrelate ${names.join(', ')}`;
  const pairs = names.flatMap((a, j) => names.slice(j + 1).map((b, gap) => [`corr_${a}_${b}`, 0.5 ** (gap + 1)]));
  const truth = { ...model.truth, ...Object.fromEntries(pairs) };
  expectRecovered(await fitText(text, await simulated(text, designOf(1, times), { subjects: 120, set: truth })), truth);
});

it('recovers 20 random effects', async () => {
  const { text, truth, times } = bumps(20, 1.5);
  expectRecovered(await fitText(text, await simulated(text, designOf(1, times), { subjects: 30, set: truth })), truth);
});

it('recovers a binary model with a very large omega', async () => {
  const text = 'individual u ~ normal(0, 1)\npopulation slope = 0\nobserve dv ~ bernoulli(logistic(u + slope * t))';
  const truth = { u_pop: -1.5, omega_u: 5, slope: -0.4 };
  expectRecovered(
    await fitText(text, await simulated(text, designOf(1, [0, 1, 2, 3, 6, 9, 12]), { subjects: 300, set: truth })),
    truth,
  );
});

it('recovers logit and probit effects, and an effect on the residual error alone', async () => {
  const text = `individual f ~ logitnormal(0.5, 1)
    individual g ~ probitnormal(0.5, 1)
    individual s ~ lognormal(0.1, 1)
    observe dv ~ normal(f + g * t, s)`;
  const truth = { f_pop: 0.3, g_pop: 0.8, s_pop: 0.05, omega_f: 0.6, omega_g: 0.4, omega_s: 0.5 };
  expectRecovered(
    await fitText(
      text,
      await simulated(
        text,
        designOf(
          1,
          range(8, (k) => k / 4),
        ),
        { subjects: 100, set: truth },
      ),
    ),
    truth,
  );
});

/** Both have parameters named like the distributions. */
const SKEWED = {
  gamma: `individual beta ~ lognormal(5, 0.5)
    individual gamma ~ lognormal(0.1, 0.5)
    population error = positive(0.3)
    observe dv ~ gamma(beta * exp(-gamma * t), cv = error)`,
  beta: `individual beta ~ normal(0, 1)
    population gamma = 0
    population error = positive(10)
    observe dv ~ beta(logistic(beta - gamma * t), precision = error)`,
};
const DECAY = { beta_pop: 10, omega_beta: 0.3, gamma_pop: 0.3, omega_gamma: 0.2 };
const DECLINE = { beta_pop: 1.5, omega_beta: 0.6, gamma: 0.4 };

describe.each(BACKENDS)('on %s', (backend) => {
  it.each([
    ['gamma', 0.01, DECAY, [1.5, 11]],
    ['gamma', 0.25, DECAY, [1.5, 11]],
    ['gamma', 2, DECAY, [0.05, 15]],
    ['beta', 1.5, DECLINE, [0.05, 0.97]],
    ['beta', 30, DECLINE, [0.2, 0.85]],
    ['beta', 1e4, DECLINE, [0.2, 0.85]],
  ])('recovers a %s model with an error of %d, censored in every way', async (law, error, others, [lloq, top]) => {
    const truth = { ...others, error };
    const design = [0, 1, 2, 3, 4, 6, 8].map((time) => ({ id: 1, time }));
    const drawn = await simulatedRows(SKEWED[law], design, { subjects: 120, set: truth, lloq });
    // Even subjects have LIMIT at the end of the support. At time 3, a value is known only to within a factor of 1.1.
    const rows = drawn.map((row) => {
      const hasLimit = row.id % 2 === 0;
      if (row.cens) return { ...row, limit: hasLimit ? 0 : null };
      if (row.dv > top) return { ...row, dv: top, cens: -1, limit: hasLimit && law === 'beta' ? 1 : null };
      const low = lloq * 1.1 ** Math.floor(Math.log(row.dv / lloq) / Math.log(1.1));
      return row.time === 3 ? { ...row, dv: Math.min(1.1 * low, top), cens: 1, limit: low } : { ...row, limit: null };
    });
    for (const end of [lloq, top]) expect(rows.filter(({ dv }) => dv === end).length).toBeGreaterThan(30);
    const result = await fitText(SKEWED[law], readData(rows), { backend });
    expectRecovered(result, truth);
    expect(result.warnings).toEqual([]);
  });
});
