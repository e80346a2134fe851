// Steady states of differential equations that take hundreds or thousands of doses to reach.
import { describe, expect, test } from 'vitest';
import { TOLERANCE } from '../../src/conditional/target.ts';
import { likelihoodAt, problemOf, SOLUTIONS, startOf } from '../support/models.js';
import { expansionOf, expectClose, range } from '../support/numbers.js';

const TROUGH = 'id,time,amt,ss,ii,y\n1,0,100,1,12,.\n1,12,.,.,.,0';

/** Newton's method would move the total of free and bound, so only repetition may be used. */
const CONSERVING = `population k = positive(1)
  d/dt(x) = -k * x\nd/dt(free) = bound - x * free / 1000\nd/dt(bound) = x * free / 1000 - bound
  free(0) = 50\nobserve y ~ loglik(x * (free + bound) / 50)`;

const CASES = [
  ...[0.02, 5e-4, 5e-5].map((rate) => ({
    name: `elimination at a rate of ${rate}`,
    model: `population k = positive(${rate})\nd/dt(x) = -k * x\nobserve y ~ loglik(x)`,
    exact: (k) => 100 / Math.expm1(12 * k),
  })),
  {
    name: 'fast absorption, slow elimination and an AUC',
    model: `population k = positive(0.0003)
      d/dt(gut) = -2 * gut\nd/dt(x) = 2 * gut - k * x\nd/dt(auc) = x\nobserve y ~ loglik(x)`,
    exact: (k) => (200 / (2 - k)) * (1 / Math.expm1(12 * k) - 1 / Math.expm1(24)),
  },
  {
    name: 'a deep compartment',
    model: `population k = positive(0.01)
      d/dt(x) = -k * x - 0.5 * x + 0.02 * deep\nd/dt(deep) = 0.5 * x - 0.02 * deep\nobserve y ~ loglik(x)`,
    exact(k) {
      const root = Math.sqrt((k + 0.52) ** 2 - 0.08 * k);
      const [fast, slow] = [(k + 0.52 + root) / 2, (k + 0.52 - root) / 2];
      return (100 / root) * ((fast - 0.02) / Math.expm1(12 * fast) + (0.02 - slow) / Math.expm1(12 * slow));
    },
  },
  {
    // Over one interval, Km log(1 + dose / x) + dose = 12 Vm.
    name: 'elimination that is nine tenths saturated',
    model: 'population vm = positive(9.2)\nd/dt(x) = -vm * x / (300 + x)\nobserve y ~ loglik(x)',
    exact: (vm) => 100 / Math.expm1((12 * vm - 100) / 300),
  },
  {
    // 1 / x grows by k in each unit of time.
    name: 'elimination of the second order',
    model: 'population k = positive(1e-7)\nd/dt(x) = -k * x^2\nobserve y ~ loglik(x)',
    exact: (k) => Math.sqrt(2500 + 100 / (12 * k)) - 50,
  },
  {
    name: 'a small effect on a slow turnover, beside a fast drug',
    model: `population k = positive(0.0002)
      d/dt(x) = -0.5 * x\nd/dt(r) = k * (100 + 0.1 * x - r)\nr(0) = 100\nobserve y ~ loglik(r)`,
    exact: (k) => 100 + ((10 * k) / (0.5 - k)) * (1 / Math.expm1(12 * k) - 1 / Math.expm1(6)),
  },
];

describe.each(SOLUTIONS)('$name', ({ target, prepared }) => {
  // A software driver is slow to compile second derivatives through the solver.
  const order = target === 'webgpu' ? 1 : 2;

  test.each(CASES)('$name has the exact trough and derivatives', async ({ model, exact }) => {
    const problem = prepared(problemOf(model, TROUGH));
    const start = startOf(problem);
    const [[found]] = await likelihoodAt(target, problem, [start], { order, tolerance: TOLERANCE.likelihood.f32 });
    const expected = expansionOf(([x]) => exact(Math.exp(x)), start).slice(0, order + 1);
    expectClose(found[0], expected[0], 5e-4);
    expectClose(found, expected, 3e-3, { floor: expected[0] });
  });

  test('a conserved total is kept, or else no steady state is given', async () => {
    const rates = range(12, (k) => 0.02 / 1.7 ** k);
    const points = rates.map((rate) => [Math.log(rate)]);
    const [found] = await likelihoodAt(target, prepared(problemOf(CONSERVING, TROUGH)), points, {
      tolerance: TOLERANCE.likelihood.f32,
    });
    const errors = found.map(([value], k) => Math.abs((value * Math.expm1(12 * rates[k])) / 100 - 1));
    expect(errors.filter((error, k) => (rates[k] > 0.001 ? !(error < 1e-3) : error > 1e-3))).toEqual([]);
  });

  test('doses that outrun elimination have no steady state, and spoil no other lane', async () => {
    const problem = problemOf('population vm = 1\nd/dt(x) = -vm * x / (300 + x)\nobserve y ~ loglik(x)', TROUGH);
    const [found] = await likelihoodAt(target, problem, [[0], [9], [8], [100]], {
      tolerance: TOLERANCE.likelihood.f32,
    });
    expect([found[0], found[2]].flat()).toEqual([NaN, NaN]);
    expectClose([found[1], found[3]], [100 / Math.expm1(8 / 300), 100 / Math.expm1(1100 / 300)], 5e-4);
  });
});
