// Likelihoods and their derivatives where a value has decayed to 0, is 0 before a dose, or would overflow.
import { describe, expect, test } from 'vitest';
import { TOLERANCE } from '../../src/conditional/target.ts';
import { BACKENDS, TARGETS } from '../support/kernels.js';
import { designOf, fitText, scoresOf, simulated } from '../support/fits.js';
import { likelihoodAt, problemOf, startOf } from '../support/models.js';
import { expansionOf, expectClose, expectWithinError, range } from '../support/numbers.js';

const KINETICS = {
  pk: 'c = pk(ka = 2, V = 8, k)',
  'written out': 'c = 100 / 8 * 2 / (k - 2) * (exp(-2 * t) - exp(-k * t))',
  'd/dt': 'd/dt(gut) = -2 * gut\nd/dt(body) = 2 * gut - k * body\nc = body / 8',
};
const concentration = (k, t) => (25 / (2 - k)) * (Math.exp(-k * t) - Math.exp(-2 * t));

/** One subject for each time. */
const samplesAt = (times, cells) =>
  times.flatMap((time, id) => [
    { id, time: 0, amt: 100, y: null, cens: null, limit: null },
    { id, time, amt: null, cens: null, limit: null, ...cells },
  ]);

/** At a rate of 0.8, these pass closely through the ends of f32 and of f64. */
const LATE = [40, 72, ...range(60, (k) => 80 + k), 168, 400, ...range(30, (k) => 860 + 3 * k), 5000];

const expansionsOn = (target, model, data, order = 2) => {
  const problem = problemOf(model, data);
  return likelihoodAt(target, problem, [startOf(problem)], { order, tolerance: TOLERANCE.likelihood.f32 });
};

/** A software driver is slow to compile second derivatives through the solver. */
const orderOn = (target, form) => (target === 'webgpu' && form === 'd/dt' ? 1 : 2);

describe.each(TARGETS)('%s', (target) => {
  describe.each(Object.entries(KINETICS))('after washout with %s', (form, kinetics) => {
    const parameters = `population k = positive(0.8)\npopulation b = positive(0.5)\n${kinetics}`;
    const order = orderOn(target, form);
    const size = order === 2 ? 7 : 3;

    test.each([
      'lognormal(c, b)',
      'gamma(c, b)',
      'normal(c, b * c)',
      'student(4, c, b * c)',
      'normal(log(c), b)',
      'beta(c / (2 + c), 20 * b)',
    ])('a value of %s is below its limit for certain', async (law) => {
      const data = samplesAt(LATE, { y: 0.01, cens: 1 });
      const results = await expansionsOn(target, `${parameters}\nobserve y ~ ${law}`, data, order);
      expectClose(results, Array(LATE.length * size).fill(0), 1e-5, {
        floor: 1,
        label: (k) => `at ${LATE[Math.floor(k / size)]}`,
      });
    });

    test('a proportion that has come back to 1 is above its limit for certain', async () => {
      const data = samplesAt(LATE, { y: 0.99, cens: -1, limit: 1 });
      const results = await expansionsOn(target, `${parameters}\nobserve y ~ beta(2 / (2 + c), 20 * b)`, data, order);
      expectClose(results, Array(LATE.length * size).fill(0), 1e-5, { floor: 1 });
    });

    test('a proportional error keeps its share above a LIMIT of 0', async () => {
      const data = samplesAt(LATE, { y: 0.01, cens: 1, limit: 0 });
      const results = await expansionsOn(target, `${parameters}\nobserve y ~ normal(c, b * c)`, data, order);
      // log Phi(z) at z = 1 / b = 2, and its derivatives in log b.
      const hazard = 0.05399096651 / 0.97724986805;
      const expected = [Math.log(0.97724986805), 0, -2 * hazard, 0, 0, 0, 2 * hazard - 4 * hazard * (2 + hazard)];
      expectClose(results, Array(LATE.length).fill(expected.slice(0, size)), 2e-3, { floor: 1 });
    });

    test('a Hill term has its values and derivatives from the dose on', async () => {
      const times = [0, 1, 6, ...LATE];
      const model = `${parameters}\nobserve y ~ loglik(c^(3 * b) / (2^(3 * b) + c^(3 * b)) + 1 / (1 + 2 / c))`;
      const exact = (time) => (point) => {
        const [c, h] = [concentration(Math.exp(point[0]), time), 3 * Math.exp(point[1])];
        return c ** h / (2 ** h + c ** h) + c / (c + 2);
      };
      const expected = times.map((time) => expansionOf(exact(time), [0.8, 0.5].map(Math.log)).slice(0, size));
      expectClose(await expansionsOn(target, model, samplesAt(times, { y: 0 }), order), expected, 1e-3, { floor: 1 });
    });
  });

  const hill = (c, ec, h) => 1 / (1 + (ec / c) ** h);
  const SPELLINGS = [
    ['c^h / (ec^h + c^h)', hill],
    ['3 * c^h / (c^h + ec^h) / 3', hill],
    ['(2 * ec^h + 3 * c^h) / (ec^h + c^h) - 2', hill],
    ['1 - ec^h / (ec^h + c^h)', hill],
    ['1 / (1 + (ec / c)^h)', hill],
    ['1 / (1 + ec^h / c^h)', hill],
    ['1 / (1 + (c / ec)^(-h))', hill],
    ['(c / ec)^h / (1 + (c / ec)^h)', hill],
    ['logistic(h * (log(c) - log(ec)))', hill],
    ['2 / (2 + 2 * exp(-h * log(c / ec)))', hill],
    ['1 / (1 + exp(h * (log(ec) - log(c))))', hill],
    ['exp(h * log(c)) / (exp(h * log(c)) + exp(h * log(ec)))', hill],
    ['(1 + tanh(h * log(c / ec) / 2)) / 2', hill],
    ['h / (1 + ec / c)', (c, ec, h) => h * hill(c, ec, 1)],
    ['h / (1 + (ec / c)^2)', (c, ec, h) => h * hill(c, ec, 2)],
    ['h * c^15 / (ec^15 + c^15)', (c, ec, h) => h * hill(c, ec, 15)],
    ['h / (1 + sqrt(ec / c))', (c, ec, h) => h * hill(c, ec, 0.5)],
    ['h * sqrt(c) / (sqrt(ec) + sqrt(c))', (c, ec, h) => h * hill(c, ec, 0.5)],
    ['exp(-h * ec / c)', (c, ec, h) => Math.exp((-h * ec) / c)],
  ];

  describe.each([
    ['a column', 'c = x'],
    ['an amount', 'c = pk(V = 1, k = 0)'],
  ])('a Hill term of %s', (_, source) => {
    const VALUES = [0, 1e-44, 1e-37, 1e-20, 1, 900, 1100, 1e6, 1e12];
    const data = VALUES.flatMap((x, id) => [
      { id, time: 0, amt: x, evid: 1, x, y: null },
      { id, time: 1, amt: null, evid: 0, x, y: 0 },
    ]);
    const POINTS = [0.6, 2.5, 30].map((h) => [1000, h].map(Math.log));

    test.each(SPELLINGS)('%s holds from 0 to far past an overflow of its powers', async (spelling, exact) => {
      const model = `population ec = positive(1)\npopulation h = positive(1)\n${source}\nobserve y ~ loglik(${spelling})`;
      const results = await likelihoodAt(target, problemOf(model, data), POINTS, { order: 2 });
      VALUES.forEach((c, subject) =>
        POINTS.forEach((point, k) => {
          const expected = expansionOf((x) => exact(c, ...x.map(Math.exp)), point);
          const floor = Math.max(1, ...expected.map(Math.abs));
          expectClose(results[subject][k], expected, 5e-4, { floor, label: () => `at c = ${c}, point ${k}` });
        }),
      );
    });
  });

  test('a quotient of powers keeps the sign of a negative base, and a coefficient of 0 its slope', async () => {
    const model = `population h = 3\npopulation b = 0\nobserve y ~ loglik(x^h / (2^h + x^h) + 1 / (1 + b * x^4))`;
    const problem = problemOf(model, 'id,x,y\n1,-1,0\n2,-3,0');
    const results = await likelihoodAt(target, problem, [[3, 0]], { order: 1 });
    expectClose(
      results.map(([[value, , slope]]) => [value, slope]),
      [1 - 1 / 7, -1, 1 + 27 / 19, -81],
      1e-5,
    );
  });

  test('what is impossible at 0 stays so', async () => {
    const model = 'population h = positive(2)\nobserve y ~ bernoulli(x^h / (1 + x^h))';
    const results = await expansionsOn(target, model, 'id,x,y\n1,0,1\n2,0,0', 0);
    expectClose(results, [-Infinity, 0], 1e-6, { floor: 1 });
  });

  test('a Hill term drives a turnover before the dose and through washout', async () => {
    const model = `population k = positive(0.8)\npopulation h = positive(0.7)\n${KINETICS['d/dt']}
      d/dt(r) = 0.5 * (1 - c^h / (2^h + c^h) - r) - 0.01 * sqrt(c) * r\nr(0) = 1\nobserve y ~ loglik(r)`;
    const data = [72, 168, 1000].map((time) => `${time},5,100,.\n${time},${time},.,0`);
    const results = await expansionsOn(target, model, `id,time,amt,y\n${data.join('\n')}`, orderOn(target, 'd/dt'));
    for (const [[value, ...derivatives]] of results) {
      expectClose(value, 1, 2e-4);
      expectClose(derivatives, Array(derivatives.length).fill(0), 5e-3, { floor: 1 });
    }
  });

  test('the solver takes no amount below 0, but lets a state go there that truly does', async () => {
    const valuesOf = async (lines, times) =>
      (await expansionsOn(target, `population k = 0.8\n${lines}`, samplesAt(times, { y: 0 }), 0)).flat(2);
    const chain = `${KINETICS['d/dt']}\nd/dt(ce) = 3 * (c - ce)\nobserve y ~ loglik(min(gut, body, ce))`;
    expect(Math.min(...(await valuesOf(chain, LATE)))).toBeGreaterThanOrEqual(0);
    expectClose(await valuesOf('d/dt(x) = -k * sqrt(x)\nobserve y ~ loglik(x)', [5, 30]), [64, 0], 1e-4, { floor: 1 });
    const swing = 'd/dt(x) = v\nd/dt(v) = -x\nobserve y ~ loglik(x + 0 * k)';
    expectClose(await valuesOf(swing, [3, 4]), [100 * Math.cos(3), 100 * Math.cos(4)], 1e-3);
    const drain = 'd/dt(x) = -k * x\nd/dt(z) = (k - 1) * x\nobserve y ~ loglik(z)';
    expectClose(await valuesOf(drain, [100]), [-25], 1e-3);
  });
});

test.each(BACKENDS)('a fit on %s is not moved by censored samples long after washout', async (backend) => {
  const model = `individual k ~ lognormal(0.8, 0.2)\npopulation b = positive(0.2)\nobserve dv ~ lognormal(pk(V = 8, k), b)`;
  const dosed = (_, time) => ({ amt: time === 0 ? 100 : null });
  const fitUpTo = async (late) => {
    const design = designOf(30, [0, 0.5, 1, 2, 4, ...late], dosed);
    return fitText(model, await simulated(model, design, { seed: 1, lloq: 0.001 }), { backend });
  };
  const [short, long] = [await fitUpTo([]), await fitUpTo([168, 2000])];
  expect([long.converged, long.observations, long.warnings]).toEqual([true, 180, short.warnings]);
  expectWithinError(long.logLikelihood.value, short.logLikelihood.value, Math.SQRT2 * short.logLikelihood.se);
  const truth = Object.fromEntries(Object.entries(short.estimates).map(([name, { value }]) => [name, value]));
  expectClose(scoresOf(long, truth), [0, 0, 0], 0.15, { floor: 1 });
});
