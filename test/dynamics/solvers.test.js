import { describe, expect, test } from 'vitest';
import { TOLERANCE } from '../../src/conditional/target.ts';
import { fold } from '../../src/ir/control.ts';
import { add, div, mul, neg, ONE, square, toInt, toReal, ZERO } from '../../src/ir/ops.ts';
import { cos } from '../../src/ir/special.ts';
import { rosenbrock, rungeKutta } from '../../src/model/dynamics/steppers.ts';
import { runKernel, TARGETS } from '../support/kernels.js';
import { likelihoodAt, logLikelihoods, problemOf, startOf } from '../support/models.js';
import { expectClose } from '../support/numbers.js';
import { solveByRk4 } from '../support/references.js';

// Nonlinear, coupled and dependent on time, so that every order condition counts.
const field = (t, [x, y]) => [mul(x, cos(add(t, y))), add(neg(square(y)), x)];
const plainField = (t, [x, y]) => [x * Math.cos(t + y), x - y * y];
const EXACT = solveByRk4(plainField, [1, 1], 0, 2, 20_000);

/** For each count of equal steps from 0 to 2: the state at the end, then the error estimate of the first step. */
const fixedSteps = (target, stepper, counts) =>
  runKernel(
    target,
    ([count]) => {
      const h = div(2, count);
      const start = { y: [ONE, ONE], slope: field(ZERO, [ONE, ONE]) };
      const end = fold({ to: toInt(count) }, start, (k, state) => {
        const { y, slope } = stepper(field, mul(toReal(k), h), state.y, state.slope, h);
        return { y, slope };
      });
      return [...end.y, ...stepper(field, ZERO, start.y, start.slope, h).error];
    },
    counts.map((count) => [count]),
  );

describe.each([
  ['Dormand-Prince', rungeKutta, 5],
  ['RODAS', rosenbrock, 4],
])('%s', (_, stepper, order) => {
  test(`converges with order ${order}, and so does its estimate of the local error`, async () => {
    const [coarse, fine] = await fixedSteps('f64', stepper, [64, 128]);
    const errorOf = ([x, y]) => Math.hypot(x - EXACT[0], y - EXACT[1]);
    const estimateOf = (result) => Math.hypot(...result.slice(2));
    const measured = [errorOf, estimateOf].map((sizeOf) => Math.log2(sizeOf(coarse) / sizeOf(fine)));
    expectClose(measured, [order, order], 0.06);
  });

  test.each(['f32', 'webgpu'])('takes the same steps in %s', async (target) => {
    const counts = [2, 3, 4, 8, 16];
    expectClose(await fixedSteps(target, stepper, counts), await fixedSteps('f64', stepper, counts), 1e-5, {
      floor: 1,
    });
  });
});

/** The bound state of one subject for each time, which `loglik` hands out as it is. */
const valuesAt = (times, extra = {}) =>
  times.flatMap((time, id) => [
    { id, time: 0, amt: 100, y: null, ...extra },
    { id, time, amt: null, y: 0, ...extra },
  ]);

describe('target-mediated disposition, with rates from 0.01 to 1,000', () => {
  const MODEL = `
    population kon = 10
    population koff = 0.1
    population kel = 0.1
    population kint = 0.01
    binding = kon * drug * target - koff * complex
    d/dt(drug) = -kel * drug - binding
    d/dt(target) = 2 - 0.2 * target - binding
    d/dt(complex) = binding - kint * complex
    target(0) = 10
    observe y ~ loglik(if(state == 0, drug, if(state == 1, target, complex)))`;
  const TIMES = [0.002, 0.1, 5, 15, 20, 40, 100];
  const equations = (_, [drug, target, complex]) => {
    const binding = 10 * drug * target - 0.1 * complex;
    return [-0.1 * drug - binding, 2 - 0.2 * target - binding, binding - 0.01 * complex];
  };
  const reference = (h) => {
    let y = [100, 10, 0];
    const stepsTo = (k) => Math.max(2000, Math.ceil((TIMES[k] - (TIMES[k - 1] ?? 0)) / h));
    return TIMES.map((time, k) => (y = solveByRk4(equations, y, TIMES[k - 1] ?? 0, time, stepsTo(k))));
  };
  const tight = reference(5e-4);
  const data = [0, 1, 2].flatMap((state) =>
    valuesAt(TIMES, { state }).map((row) => ({ ...row, id: `${state}-${row.id}` })),
  );
  const expected = [0, 1, 2].flatMap((state) => tight.map((y) => y[state]));

  test('has a reference that a longer step does not change', () => expectClose(reference(1e-3), tight, 1e-9));

  test.each([
    ['f64', TOLERANCE.predictions.f64, 1e-6],
    ['f32', TOLERANCE.likelihood.f32, 1e-3],
    ['webgpu', TOLERANCE.likelihood.f32, 1e-3],
  ])('is solved in %s at a tolerance of %d', async (target, tolerance, error) => {
    const problem = problemOf(MODEL, data);
    expectClose(await likelihoodAt(target, problem, [startOf(problem)], { tolerance }), expected, error);
  });
});

describe.each(TARGETS)('%s', (target) => {
  test('a solution that blows up is not a number, and spoils no other lane', async () => {
    const problem = problemOf('population k = 1\nd/dt(x) = k * x^2\nobserve y ~ loglik(x)', valuesAt([1]));
    const [results] = await likelihoodAt(target, problem, [[-1], [1], [0.005], [0]]);
    expect(Number.isFinite(results[1][0])).toBe(false);
    expectClose([results[0], results[2], results[3]], [100 / 101, 200, 100], 1e-4);
  });

  test('an input that is short beside the steps is not stepped over', async () => {
    const model = 'population on = 50\nd/dt(x) = 640 * (t > on and t < on + 1 / 64)\nobserve y ~ loglik(x)';
    expectClose(await logLikelihoods(target, model, valuesAt([49, 1000])), [100, 110], 1e-5);
  });

  test.each([
    ['b * t^(b - 1)', 0.3],
    ['b / sqrt(t)', 0.5],
  ])('absorption at the rate %s, which is infinite at 0, is solved', async (rate, b) => {
    const model = `population b = ${b}\nd/dt(x) = -${rate} * x\nobserve y ~ loglik(x)`;
    const expected = [0.01, 4].map((t) => 100 * Math.exp(-(t ** b)));
    expectClose(await logLikelihoods(target, model, valuesAt([0.01, 4])), expected, 1e-4);
  });

  test('a state that only adds up does not keep a steady state from being reached, and starts again there', async () => {
    const model = 'population k = 0.2\nd/dt(x) = -k * x\nd/dt(auc) = x\nobserve y ~ loglik(auc)';
    const data = 'id,time,amt,ii,ss,y\n1,0,50,.,.,.\n1,5,100,12,1,.\n1,17,.,.,.,0';
    expectClose(await logLikelihoods(target, model, data), [100 / 0.2], 1e-4);
  });

  test('elimination that stops when the drug is gone is crossed', async () => {
    const model = 'population k = 10\nd/dt(x) = -k * x / (1e-4 + abs(x))\nobserve y ~ loglik(x)';
    expectClose(await logLikelihoods(target, model, valuesAt([5, 20, 1000])), [50, 0, 0], 1e-4, { floor: 10 });
  });
});
