// The answer does not depend on how a model is written. Each case is a generated model, fitted in two forms.
import { describe, expect, it } from 'vitest';
import { readData, writeData } from '../../src/index.ts';
import { designOf, fitText, simulated } from '../support/fits.js';
import { range, seeded } from '../support/numbers.js';
import { rowsOf } from '../support/simulation.js';

/** Each of two fits has a Monte Carlo error of 0.025 in the log-likelihood, and of that share of each standard error. */
const TOLERANCE = 4 * 0.025 * Math.SQRT2;

/** `level` stands for the linear predictor, which is on a log or logit scale where the outcome needs one. */
const OUTCOMES = [
  (level) => `population a = positive(0.4)\nobserve dv ~ normal(${level}, a)`,
  (level) => `population a = positive(0.15)\nobserve dv ~ normal(exp(${level}), a * exp(${level}))`,
  (level) => `population a = positive(0.3)\nobserve dv ~ lognormal(exp(${level}), a)`,
  (level) => `observe dv ~ poisson(exp(${level}))`,
  (level) => `observe dv ~ binomial(8, logistic(${level}))`,
];

async function generated(seed) {
  const random = seeded(seed);
  const outcome = OUTCOMES[seed % OUTCOMES.length];
  const slope = random.pick(['population s = 0', 'individual s ~ normal(0, 0.2)']);
  const textOf = ({ asTerm = true } = {}) =>
    `population b = 0\n${slope}\nindividual u ~ normal(1, 0.5)${asTerm ? ' + b * x' : ''}
     ${outcome(`u${asTerm ? '' : ' + b * x'} + s * t`)}`;
  const xs = range(random.pick([40, 80]), () => random.between(-2, 2));
  const design = designOf(xs.length, [-2, -1, 0, 1, 2], (k) => ({ x: xs[k] }));
  const set = { b: random.between(-0.4, 0.4) };
  const rows = rowsOf(writeData(await simulated(textOf(), design, { seed, set })));
  return { random, textOf, rows, plain: await fitText(textOf(), readData(rows), { seed }) };
}

/** `units` has the factor by which the second form's value is to be multiplied, for each estimate that both forms share. */
function expectOneAnswer(plain, other, units, logJacobian = 0) {
  expect([other.converged, other.warnings]).toEqual([true, plain.warnings]);
  expect(Math.abs(other.logLikelihood.value + logJacobian - plain.logLikelihood.value)).toBeLessThan(TOLERANCE);
  for (const [name, unit] of Object.entries(units)) {
    const [{ value, se }, found] = [plain.estimates[name], other.estimates[name]];
    expect(Math.abs(unit * found.value - value) / se, name).toBeLessThan(TOLERANCE);
    expect(Math.abs((unit * found.se) / se - 1), `SE of ${name}`).toBeLessThan(TOLERANCE);
  }
}

const allOf = ({ estimates }) => Object.fromEntries(Object.keys(estimates).map((name) => [name, 1]));

describe.each(range(10, (k) => k + 1))('generated model %i', (seed) => {
  let shared;
  const refit = async (form, change, options) => {
    const { random, textOf, rows, plain } = await (shared ??= generated(seed));
    const other = await fitText(textOf(form), readData(change(rows, random)), { seed: seed + 100, ...options });
    return { plain, other };
  };

  it('has one answer with its covariate as a term or in a definition', async () => {
    const { plain, other } = await refit({ asTerm: false }, (rows) => rows);
    expectOneAnswer(plain, other, allOf(plain));
  });

  it.each([true, false])('has one answer with its covariate shifted and rescaled (as a term: %s)', async (asTerm) => {
    const { pick } = seeded(7 * seed + asTerm);
    const [shift, unit] = [pick([30, 300, 2000]), pick([1e-3, 1, 1e3])];
    const { plain, other } = await refit({ asTerm }, (rows) =>
      rows.map((row) => ({ ...row, x: unit * (row.x + shift) })),
    );
    expectOneAnswer(plain, other, { b: unit, omega_u: 1 });
  });

  it('has one answer with its rows in another order', async () => {
    const shuffled = (rows, { uniform }) =>
      rows
        .map((row) => [uniform(), row])
        .sort(([a], [b]) => a - b)
        .map(([, row]) => row);
    const { plain, other } = await refit({}, shuffled, { ids: 'merge' });
    const warnings = other.warnings.filter((warning) => !/order|returns? after/.test(warning));
    expectOneAnswer(plain, { ...other, warnings }, allOf(plain));
  });
});

describe.each([1, 2, 3])('a decay, seed %i', (seed) => {
  const textOf = (size, rate) =>
    `individual A ~ lognormal(${10 * size}, 0.3)\npopulation k = positive(${0.2 * rate})\npopulation a = positive(${0.5 * size})
     observe dv ~ normal(A * exp(-k * t), a)`;
  const { pick } = seeded(seed);
  const [size, rate, late] = [pick([1e-6, 1e-3, 1e4]), pick([1 / 3600, 1 / 60, 24]), pick([20, 50])];
  const both = async (text, change) => {
    const rows = rowsOf(writeData(await simulated(textOf(1, 1), designOf(40, [0, 1, 3, 6]), { seed })));
    return [
      await fitText(textOf(1, 1), readData(rows), { seed }),
      await fitText(text, readData(rows.map(change)), { seed: seed + 100 }),
    ];
  };

  it('has one answer in other units', async () => {
    const [plain, other] = await both(textOf(size, rate), (row) => ({
      ...row,
      dv: row.dv * size,
      time: row.time / rate,
    }));
    expectOneAnswer(
      plain,
      other,
      { A_pop: 1 / size, omega_A: 1, k: 1 / rate, a: 1 / size },
      plain.observations * Math.log(size),
    );
  });

  it('has one answer when its time starts late', async () => {
    const [plain, other] = await both(textOf(1, 1), (row) => ({ ...row, time: row.time + late }));
    expectOneAnswer(plain, other, { omega_A: 1, k: 1, a: 1 });
  });
});

it.each(['exp(b * year)', 'year^(2000 * b)'])(
  'has one answer with the factor %s, which is far outside single precision',
  async (factor) => {
    const textOf = (own) =>
      `individual A ~ lognormal(10, 0.3)\npopulation b = 0\npopulation a = positive(1)\nobserve dv ~ normal(A * ${own}, a)`;
    const centred = textOf(factor.replace('year', factor.startsWith('exp') ? '(year - 2005)' : '(year / 2005)'));
    const data = await simulated(
      centred,
      designOf(60, range(3), (k) => ({ year: 2000 + (k % 11) })),
      { set: { b: 0.04 } },
    );
    const [plain, other] = [await fitText(centred, data), await fitText(textOf(factor), data)];
    expectOneAnswer(
      plain,
      { ...other, warnings: other.warnings.filter((warning) => !/Centre that covariate/.test(warning)) },
      { b: 1, omega_A: 1, a: 1 },
    );
  },
);
