// Whole fits in which a value vanishes or overflows on the way: each must find what an easy form of the same problem finds.
import { describe, expect, test } from 'vitest';
import { designOf, fitText, scoresOf, simulated } from '../support/fits.js';
import { expectClose, expectWithinError } from '../support/numbers.js';

const CPU = { backend: 'cpu' };

function expectSameMaximum(found, reference) {
  expect([found.converged, found.observations]).toEqual([true, reference.observations]);
  const [own, other] = [found.logLikelihood, reference.logLikelihood];
  // A fit stops within a small part of a standard error of the maximum, which costs under 0.02.
  expectWithinError(own.value, other.value, Math.hypot(own.se, other.se, 0.02));
  const values = Object.fromEntries(Object.entries(reference.estimates).map(([name, { value }]) => [name, value]));
  const scores = scoresOf(found, values);
  expectClose(scores, Array(scores.length).fill(0), 0.25, { floor: 1 });
}

describe.each(['normal(c, b * c)', 'lognormal(c, b)', 'gamma(c, b)'])(
  'starts that are off by 100 times, for %s',
  (law) => {
    const model = `individual V ~ lognormal(10, 0.2)\nindividual Cl ~ lognormal(1, 0.3)\npopulation b = positive(0.15)
    c = pk(V, Cl)\nobserve dv ~ ${law}`;
    const design = designOf(30, [0, 1, 4, 12, 36], (_, time) => ({ amt: time === 0 ? 100 : null }));

    // At the first, the rate is 1000, and every concentration underflows in f64.
    test.each([
      [0.1, 100],
      [0.1, 0.01],
      [1000, 100],
      [1000, 0.01],
    ])('V = %d and Cl = %d reach the maximum that the true values do', async (V_pop, Cl_pop) => {
      const data = await simulated(model, design, { seed: 1, ...CPU });
      expectSameMaximum(
        await fitText(model, data, { ...CPU, set: { V_pop, Cl_pop } }),
        await fitText(model, data, CPU),
      );
    });
  },
);

test.each([
  ['a term', 'individual Cl ~ lognormal(1, 0.3) + beta * log(wt / 70)\nc = pk(V = 10, Cl)'],
  ['a definition', 'individual Cl ~ lognormal(1, 0.3)\nc = pk(V = 10, Cl = Cl * (wt / 70)^beta)'],
])("a covariate's exponent that starts 100 times too high in %s comes back", async (_, kinetics) => {
  const model = `population beta = 0.75\npopulation b = positive(0.15)\n${kinetics}\nobserve dv ~ normal(c, b * c)`;
  const design = designOf(30, [0, 1, 4, 12], (k, time) => ({ amt: time === 0 ? 100 : null, wt: 40 + 3 * k }));
  const data = await simulated(model, design, { seed: 1, ...CPU });
  expectSameMaximum(await fitText(model, data, { ...CPU, set: { beta: 75 } }), await fitText(model, data, CPU));
});

test('a steady state that takes months fits as its closed form does', async () => {
  const modelWith = (kinetics) => `individual V ~ lognormal(10, 0.2)\npopulation k = positive(0.0005)
    population b = positive(0.05)\n${kinetics}\nobserve dv ~ lognormal(c, b)`;
  const [closed, solved] = ['c = pk(V, k)', 'd/dt(body) = -k * body\nc = body / V'].map(modelWith);
  const design = designOf(20, [0, 12, 500, 2000], (_, time) =>
    time === 0 ? { amt: 100, ss: 1, ii: 12 } : { amt: null, ss: null, ii: null },
  );
  const data = await simulated(closed, design, { seed: 1, ...CPU });
  expectSameMaximum(await fitText(solved, data, { ...CPU, set: { k: 0.001 } }), await fitText(closed, data, CPU));
});

test('a Hill term with a placebo arm fits as one that is guarded by hand does', async () => {
  const modelWith = (effect) => `individual e0 ~ normal(10, 1)\npopulation emax = 20\npopulation ec = positive(4)
    population h = positive(1.5)\npopulation a = positive(1)\nobserve dv ~ normal(e0 + emax * ${effect}, a)`;
  const [guarded, plain] = ['if(x > 0, logistic(h * log(max(x, 0.5) / ec)), 0)', '1 / (1 + (ec / x)^h)'].map(modelWith);
  const design = designOf(30, [0, 1, 3, 10, 30], (subject, time) => ({ x: subject % 3 === 0 ? 0 : time }));
  const data = await simulated(guarded, design, { seed: 1, ...CPU });
  expectSameMaximum(await fitText(plain, data, { ...CPU, set: { h: 1 } }), await fitText(guarded, data, CPU));
});

test('a Hill term of a state that has decayed fits as that of the formula does', async () => {
  const modelWith = (kinetics) => `individual V ~ lognormal(8, 0.3)\npopulation h = positive(1.5)
    population a = positive(2)\n${kinetics}\nobserve dv ~ normal(100 - 60 * c^h / (2^h + c^h), a)`;
  const [formula, solved] = ['c = 100 / V * exp(-0.8 * t)', 'd/dt(body) = -0.8 * body\nc = body / V'].map(modelWith);
  const design = designOf(30, [0, 1, 2, 4, 72, 2000], (_, time) => ({ amt: time === 0 ? 100 : null }));
  const data = await simulated(solved, design, { seed: 1, ...CPU });
  const reference = await fitText(formula, data, { ...CPU, filter: 't > 0' });
  expectSameMaximum(await fitText(solved, data, { ...CPU, set: { h: 1 } }), reference);
});
