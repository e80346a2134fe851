// The solver's accuracy does not depend on a state's units, and is relative as far down as the likelihood can see.
import { describe, expect, test } from 'vitest';
import { TOLERANCE } from '../../src/conditional/target.ts';
import { likelihoodAt, logLikelihoods, problemOf, SOLUTIONS, startOf } from '../support/models.js';
import { expectClose } from '../support/numbers.js';
import { solveByRk4 } from '../support/references.js';

/** One subject for each time, with a dose at 0. */
const samplesAt = (times, cellsAt = () => ({ y: 1 }), dose = { amt: 100 }) =>
  times.flatMap((time, id) => [
    { id, time: 0, y: null, cens: null, ...dose },
    { id, time, ...cellsAt(time) },
  ]);

const oral = (ka, k) => (t) => ((100 * ka) / (ka - k)) * (Math.exp(-k * t) - Math.exp(-ka * t));

describe.each(SOLUTIONS)('$name', ({ target, prepared }) => {
  async function resultsOf(model, data, order = 0) {
    const problem = prepared(problemOf(model, data));
    return (
      await likelihoodAt(target, problem, [startOf(problem)], { order, tolerance: TOLERANCE.likelihood.f32 })
    ).flat(2);
  }

  /** Each sample is one SD of 0.1 above the truth, so an error of 1% moves its log-likelihood by 0.1. */
  async function expectRelative(lines, times, truth, law = 'lognormal(x, 0.1)') {
    const isLog = law.startsWith('lognormal');
    const valueAt = (t) => truth(t) * (isLog ? Math.exp(0.1) : 1.1);
    const results = await resultsOf(
      `${lines}\nobserve y ~ ${law}`,
      samplesAt(times, (t) => ({ y: valueAt(t) })),
    );
    const scaled = results.map((value, k) => value + Math.log(0.1 * (isLog ? valueAt : truth)(times[k])));
    expectClose(
      scaled,
      times.map(() => -0.5 - Math.log(2 * Math.PI) / 2),
      0.07,
      { floor: 1 },
    );
  }

  test('no value depends on the units of a state', async () => {
    const valuesIn = (drug, cells) =>
      resultsOf(
        `population k = 0.3\nd/dt(gut) = -gut\nd/dt(x) = ${drug} * gut - k * x * (1 + p / ${cells})
        d/dt(p) = 0.1 * (${cells} / (1 + x / ${drug}) - p)\np(0) = ${cells}\nobserve y ~ loglik(x / ${drug})`,
        samplesAt([1, 4, 12, 24]),
      );
    const plain = await valuesIn(1, 1);
    expectClose(await valuesIn(2 ** -30, 2 ** 40), plain, 1e-5);
    expectClose(await valuesIn(2 ** 30, 2 ** -40), plain, 1e-5);
  });

  test('a slow steady state is found beside a large state and an empty one', async () => {
    const model = `population k = 0.002\nd/dt(x) = -k * x\nd/dt(p) = 0.01 * (1e12 - p)\np(0) = 1e12
      d/dt(idle) = -idle\nobserve y ~ loglik(x + idle)`;
    const data = samplesAt([12], undefined, { amt: 1e-3, ss: 1, ii: 12 });
    expectClose(await resultsOf(model, data), [1e-3 / Math.expm1(0.024)], 1e-3);
  });

  test.each(['lognormal(x, 0.1)', 'normal(x, 0.1 * x)', 'normal(x, 1e-33 + 0.1 * x)'])(
    '%s is followed through washout',
    (law) =>
      expectRelative('population k = 0.5\nd/dt(x) = -k * x', [1, 30, 60, 140], (t) => 100 * Math.exp(-t / 2), law),
  );

  test('so are the derivatives, and a logarithm in the model', async () => {
    const model = 'population k = 0.5\nd/dt(x) = -k * x\nobserve y ~ loglik(log(x))';
    const expected = [60, 140].map((t) => [Math.log(100) - t / 2, -t]);
    expectClose(await resultsOf(model, samplesAt([60, 140]), 1), expected, 1e-3);
  });

  test.each([
    [0.4, 3],
    [3, 0.4],
    [0.45, 0.5],
  ])('so is a depot that feeds it, with ka = %d and k = %d', (ka, k) =>
    expectRelative(
      `population k = ${k}\nd/dt(gut) = -${ka} * gut\nd/dt(x) = ${ka} * gut - k * x`,
      [1, 40, 150],
      oral(ka, k),
    ),
  );

  test('so is the end of a long chain, from its rise on', () => {
    const links = [1, 2, 3, 4, 5, 6, 7].map((n) => `d/dt(a${n}) = k * (a${n - 1} - a${n})`);
    const lines = ['population k = 1', 'd/dt(a0) = -k * a0', ...links, 'x = a7'].join('\n');
    return expectRelative(lines, [0.1, 7, 70], (t) => (100 * t ** 7 * Math.exp(-t)) / 5040);
  });

  test('a hidden drug is followed for as long as it acts', async () => {
    const model = 'population k = 1\nd/dt(c) = -k * c\nd/dt(r) = c / (c + 1e-9)\nobserve y ~ loglik(r)';
    expectClose(await resultsOf(model, samplesAt([60])), [Math.log(1e11)], 1e-3);
  });

  test('a censored value is judged against a limit far below the peak', async () => {
    const model = 'population k = 0.5\nd/dt(x) = -k * x\nobserve y ~ lognormal(x, 0.1)';
    const data = samplesAt([10, 40, 70], (t) => ({ y: 100 * Math.exp(-t / 2), cens: 1 }));
    expectClose(await resultsOf(model, data), Array(3).fill(Math.log(0.5)), 0.03);
    const later = samplesAt([60, 75, 90, 200], () => ({ y: 1e-10, cens: 1 }));
    expectClose(await resultsOf(model, later), [0, 0, 0, 0], 1e-5, { floor: 1 });
  });

  const REGROWS = 'population k = 1\nd/dt(x) = if(t < turn, -k, k) * x\nobserve y ~ loglik(x)';
  const turningAt = (turns, until) =>
    turns.flatMap((turn, id) => [
      { id, time: 0, amt: 100, y: null, turn },
      { id, time: until(turn), amt: null, y: 0, turn },
    ]);

  test('a state grows back from a trace, however it is observed', async () => {
    expectClose(
      await resultsOf(
        REGROWS,
        turningAt([10, 30, 70], (turn) => 2 * turn),
      ),
      [100, 100, 100],
      5e-3,
    );
    const byColumn = 'id,time,amt,y,g\n1,0,100,.,-1\n1,40,.,.,1\n1,80,.,0,1';
    expectClose(await resultsOf('population k = 1\nd/dt(x) = k * g * x\nobserve y ~ loglik(x)', byColumn), [100], 3e-3);
  });

  test('so do states that multiply through each other', async () => {
    const model = `population k = 2\nd/dt(v) = cells - k * v\nd/dt(cells) = if(t < 30, 0, 6) * v - cells
      observe y ~ loglik(v)\ncells(0) = 50`;
    const field =
      (gain) =>
      (_, [v, cells]) => [cells - 2 * v, gain * v - cells];
    const [expected] = solveByRk4(field(6), solveByRk4(field(0), [100, 50], 0, 30, 6000), 30, 60, 6000);
    expectClose(await resultsOf(model, samplesAt([60])), [expected], 3e-3);
  });

  test('growth from below the range of f32 gives no number, unless it stays out of sight', async () => {
    const [lost] = await resultsOf(
      REGROWS,
      turningAt([120], () => 240),
    );
    expect(Number.isFinite(lost)).toBe(false);
    expectClose(
      await resultsOf(
        REGROWS,
        turningAt([120], () => 140),
      ),
      [0],
      1e-20,
      { floor: 1 },
    );
  });

  test('a fast fall past the range of f32 ends near 0 at any tolerance', async () => {
    for (const rate of ['-10 * k * x / (0.01 + x)', 'if(t < 2000, -1000, k) * x']) {
      const model = `population k = 1\nd/dt(x) = ${rate}\nobserve y ~ loglik(log(x + 1e-20))`;
      expectClose(await logLikelihoods(target, model, samplesAt([24, 1000])), Array(2).fill(Math.log(1e-20)), 1e-4);
    }
  });

  test('a state that is only rounding does not hold up the solver', async () => {
    const model = `population k = 0.3\nd/dt(r) = k * (7 - r)\nd/dt(x) = (r - 7) - x * (1 + x^2)\nobserve y ~ loglik(x)`;
    expectClose(await resultsOf(model, samplesAt([500], undefined, { amt: 1 })), [0], 1e-4, { floor: 1 });
  });
});

test('values at the end of the range of the solver get a warning', () => {
  const warningsOf = (law) =>
    problemOf(
      `population k = 1\nd/dt(x) = -k * x\nobserve y ~ ${law}`,
      samplesAt([60, 80, 120], (t) => ({ y: 100 * Math.exp(-t) })),
    ).dynamics.warnings;
  expect(warningsOf('lognormal(x, 0.1)')).toEqual([
    expect.stringMatching(/under 1e-30 on 2 rows.*line 4.*cannot follow/),
  ]);
  expect(warningsOf('normal(x, 0.1)')).toEqual([]);
});
