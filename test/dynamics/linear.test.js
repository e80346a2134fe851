// Linear states that are solved exactly, against short Runge-Kutta steps in f64 and against formulas.
import { describe, expect, test } from 'vitest';
import { TOLERANCE } from '../../src/conditional/target.ts';
import { likelihoodAt, problemOf, startOf, stepped } from '../support/models.js';
import { expansionOf, expectClose, range } from '../support/numbers.js';
import { lgamma, solveByRk4 } from '../support/references.js';

/** How a problem's states are solved, and how many of them are in closed form. */
function methodOf({ dynamics: { law } }) {
  if (!law.linear) return 'steps';
  return law.linear.closedForm?.states.length ?? 'series';
}

/** A flow is [from, to, rate]. A rate is a multiple of k, of r, or of r times the changing column g. */
const rate = (name, factor = 1) => ({
  text: `${factor} * ${name}`,
  at: (k, r, g) => factor * { k, r, 'r * g': r * g }[name],
});
const [K, R, OUT] = [rate('k'), rate('r'), rate('r * g')];
const chain = (links) => range(links, (i) => [i, i + 1, K]);
const exchange = (centre, other, out, back) => [
  [centre, other, out],
  [other, centre, back],
];

const CASES = [
  {
    name: 'three rates that meet',
    flows: [
      [0, 1, K],
      [1, 2, R],
      [2, null, OUT],
    ],
    method: 3,
  },
  {
    name: 'a parent with two compartments and its metabolite',
    flows: [...exchange(0, 1, K, rate('k', 2)), [0, 2, R], [2, null, OUT]],
    method: 3,
  },
  {
    name: 'a chain whose rate meets that of elimination',
    flows: [...chain(6), [6, null, OUT]],
    method: 7,
    onGpu: true,
  },
  {
    name: 'a chain between a depot and a slow compartment',
    flows: [[0, 1, R], ...chain(5).slice(1), [5, null, rate('r * g', 0.3)]],
    method: 6,
  },
  {
    name: 'three peripheral compartments that are alike',
    flows: [...[1, 2, 3].flatMap((i) => exchange(0, i, rate('k', 0.2), K)), [0, null, OUT]],
    method: 'series',
  },
  {
    name: 'a cycle',
    flows: [
      [0, 1, K],
      [1, 2, R],
      [2, 0, rate('k', 0.3)],
      [2, null, OUT],
    ],
    method: 'series',
    onGpu: true,
  },
  { name: 'a chain into saturable elimination', flows: chain(4), saturates: true, method: 4 },
];

const START = [1.5, 1.5];
const [LAG, INTERVAL, EARLIER_DOSES] = [0.4, 6, 8];
const [INFUSED_AT, CHANGED_AT, RESET_AT] = [8, 10, 14];
const EVENTS = [
  { time: 0, evid: 1, amt: 100, ss: 1, ii: INTERVAL },
  { time: INFUSED_AT, evid: 1, amt: 60, rate: 20 },
  { time: CHANGED_AT, evid: 2 },
  { time: RESET_AT, evid: 4, amt: 50 },
];
const TIMES = [0.3, 2, 7, 9, 12.5, 14.5, 17, 26];
const columnAt = (time) => (time < CHANGED_AT ? 1 : 1.25);

const BLANK = { evid: 0, amt: 0, rate: 0, ss: 0, ii: 0, y: null };

/** One subject for each sample. */
const DATA = TIMES.flatMap((end, id) =>
  [...EVENTS.filter(({ time }) => time < end), { time: end, y: 0 }].map((row) => ({
    ...BLANK,
    id,
    g: columnAt(row.time),
    ...row,
  })),
);

const lastOf = (flows) => Math.max(...flows.flatMap(([from, to]) => [from, to]));

function modelOf({ flows, saturates }) {
  const last = lastOf(flows);
  const termsOf = (i) =>
    flows.flatMap(([from, to, { text }]) =>
      from === i || to === i ? `${from === i ? '-' : '+'} ${text} * a${from}` : [],
    );
  const loss = saturates ? ` - r * g * a${last} / (1 + a${last} / 100)` : '';
  return [
    `population k = positive(${START[0]})\npopulation r = positive(${START[1]})`,
    ...range(last + 1, (i) => `d/dt(a${i}) = 0 ${termsOf(i).join(' ')}${i === last ? loss : ''}`),
    `lag(a0) = ${LAG}\nobserve y ~ loglik(log(a${last}))`,
  ].join('\n');
}

/** The logarithm of the last state at each of the times. */
function reference({ flows, saturates }, k, r) {
  const last = lastOf(flows);
  const boluses = new Map([...range(EARLIER_DOSES + 1, (n) => [LAG - n * INTERVAL, 100]), [RESET_AT + LAG, 50]]);
  const infusion = [INFUSED_AT + LAG, INFUSED_AT + LAG + 3];
  const stops = [...boluses.keys(), ...infusion, CHANGED_AT, RESET_AT, ...TIMES].sort((a, b) => a - b);
  let y = range(last + 1, () => 0);
  return stops.flatMap((from, n) => {
    const sample = TIMES.includes(from) ? [Math.log(y[last])] : [];
    if (from === RESET_AT) y.fill(0);
    y[0] += boluses.get(from) ?? 0;
    const [g, to] = [columnAt(from), stops[n + 1] ?? from];
    const rates = flows.map((flow) => flow[2].at(k, r, g));
    const field = (_, amounts) => {
      const slopes = amounts.map(() => 0);
      if (from >= infusion[0] && from < infusion[1]) slopes[0] = 20;
      flows.forEach(([source, target], f) => {
        slopes[source] -= rates[f] * amounts[source];
        if (target !== null) slopes[target] += rates[f] * amounts[source];
      });
      if (saturates) slopes[last] -= (r * g * amounts[last]) / (1 + amounts[last] / 100);
      return slopes;
    };
    y = solveByRk4(field, y, from, to, Math.max(100, Math.ceil(40 * (to - from))));
    return sample;
  });
}

describe.each(CASES)('$name, with a steady state, a lag, an infusion, a changing column and a reset', (own) => {
  const problem = problemOf(modelOf(own), DATA);
  const start = startOf(problem);
  const solved = new Map();
  const at = (point) =>
    solved.get(point.join()) ?? solved.set(point.join(), reference(own, ...point.map(Math.exp))).get(point.join());
  const expectedTo = (order) =>
    TIMES.map((_, n) => expansionOf((point) => at(point)[n], start).slice(0, order ? undefined : 1));
  const found = (target, order) =>
    likelihoodAt(target, problem, [start], { order, tolerance: TOLERANCE.likelihood.f32 });

  test('is solved in the way that its form allows', () => expect(methodOf(problem)).toBe(own.method));

  test('has its values and two orders of derivatives in f32', async () => {
    const results = await found('f32', 2);
    const isSearched = own.method === 'series' || own.saturates;
    expectClose(
      results.map(([[value]]) => value),
      expectedTo(0),
      isSearched ? 1e-4 : 1e-5,
      { floor: 1 },
    );
    expectClose(results, expectedTo(2), isSearched ? 2e-3 : 2e-4, { floor: 1 });
  });

  if (own.onGpu)
    test('has its values on webgpu', async () =>
      expectClose(await found('webgpu', 0), expectedTo(0), 1e-4, { floor: 1 }));

  if (own.saturates)
    test('has the same from the solver alone', async () =>
      expectClose(await likelihoodAt('f32', stepped(problem), [start], { order: 2 }), expectedTo(2), 2e-3, {
        floor: 1,
      }));
});

const samplesAt = (times) =>
  times.flatMap((time, id) => [
    { id, time: 0, amt: 100, y: null },
    { id, time, amt: null, y: 0 },
  ]);

const transitModel = (links, outcome) =>
  [
    'population k = 1\npopulation r = 1\nd/dt(a0) = -k * a0',
    ...range(links - 1, (i) => `d/dt(a${i + 1}) = k * (a${i} - a${i + 1})`),
    `d/dt(x) = k * a${links - 1} - r * x`,
    outcome,
  ].join('\n');

/** The logarithm of what a dose of 100 leaves after a chain, from the series of Kummer's function with no negative term. */
function afterChain(links, k, r, t) {
  const [first, z] = [k > r ? 1 : links, Math.abs(k - r) * t];
  let [term, sum] = [1, 1];
  for (let n = 0; term > 1e-17 * sum; n++) sum += term *= ((first + n) * z) / ((links + 1 + n) * (n + 1));
  return Math.log(100 * sum) + links * Math.log(k * t) - lgamma(links + 1) - Math.max(k, r) * t;
}

describe.each([3, 12, 49])('a chain of %d links', (links) => {
  const problem = problemOf(transitModel(links, 'observe y ~ loglik(log(x))'), samplesAt([0.3, 0.7, 1, 1.5, 2.5]));
  const points = [1e-3, 0.2, 0.6, 0.99, 1, 1.0001, 1.5, 2, 2.5, 5].map((ratio) => [links, Math.fround(links * ratio)]);

  test.each([
    ['f32', 2e-5],
    ['f64', 1e-9],
  ])('keeps its relative accuracy in %s, whatever the rate that follows it', async (target, error) => {
    const expected = [0.3, 0.7, 1, 1.5, 2.5].map((t) => points.map(([k, r]) => afterChain(links, k, r, t)));
    expectClose(await likelihoodAt(target, problem, points), expected, error, { floor: 1 });
  });
});

describe('in f32', () => {
  const valuesAt = (problem, points) => likelihoodAt('f32', problem, points, { tolerance: TOLERANCE.likelihood.f32 });

  test('the pulse from a long chain is not stepped over, however short it is beside the gap', async () => {
    const model = transitModel(30, 'd/dt(total) = x * x / (x + 1e-9)\nobserve y ~ loglik(total)');
    const problem = problemOf(model, samplesAt([100, 3000]));
    expect(methodOf(problem)).toBe(31);
    const points = range(8, (n) => [3 * 1.7 ** n, 4 * 1.7 ** n]);
    expectClose(
      await valuesAt(problem, points),
      range(2, () => points.map(([, r]) => 100 / r)),
      1e-4,
    );
  });

  test('rates of 0 or less, which the closed forms cannot take, are left to the solver in their own lanes', async () => {
    const times = [0.5, 2];
    const rates = [1, 0, -0.2, 2];
    const transit = problemOf(transitModel(3, 'observe y ~ loglik(x)'), samplesAt(times));
    const points = rates.map((k) => [k, 1]);
    const solve = (field, size) =>
      times.map((t) =>
        rates.map((k) =>
          solveByRk4(
            (_, y) => field(k, y),
            range(size, (i) => (i ? 0 : 100)),
            0,
            t,
            200,
          ).at(-1),
        ),
      );
    const alongChain = (k, [a, b, c, x]) => [-k * a, k * (a - b), k * (b - c), k * c - x];
    expectClose(await valuesAt(transit, points), solve(alongChain, 4), 2e-4);

    const model = 'population k = 1\npopulation r = 1\nd/dt(x) = k * p - 2 * x - r * x\nd/dt(p) = 2 * x - k * p';
    const exchanging = problemOf(`${model}\nobserve y ~ loglik(p)`, samplesAt(times));
    expect(methodOf(exchanging)).toBe(2);
    expectClose(
      await valuesAt(exchanging, points),
      solve((k, [x, p]) => [k * p - 3 * x, 2 * x - k * p], 2),
      2e-4,
    );
  });

  test('a series that would be long gives way to the stiff solver', async () => {
    const model = `population k = 1\nd/dt(a) = k * (c - a) - 0.3 * a\nd/dt(b) = k * (a - b) - 0.3 * b
      d/dt(c) = k * (b - c) - 0.3 * c\nobserve y ~ loglik(b)`;
    const [problem, rates] = [problemOf(model, samplesAt([10])), [0.1, 3, 1e3, 1e5]];
    expect(methodOf(problem)).toBe('series');
    const turning = (k) => 2 * Math.exp(-15 * k) * Math.cos(5 * Math.sqrt(3) * k - (2 * Math.PI) / 3);
    const expected = rates.map((k) => (100 / 3) * Math.exp(-3) * (1 + turning(k)));
    expectClose(
      await valuesAt(
        problem,
        rates.map((k) => [k]),
      ),
      expected,
      3e-4,
    );
  });

  test('a cycle that swings, and a state that grows past the range of the series, are left to the solver', async () => {
    const swing = 'population k = 1\nd/dt(x) = v - 0.01 * x\nd/dt(v) = -k * x - 0.01 * v\nobserve y ~ loglik(x)';
    const expected = [0.25, 1].map((k) => 100 * Math.exp(-0.2) * Math.cos(20 * Math.sqrt(k)));
    expectClose(await valuesAt(problemOf(swing, samplesAt([20])), [[0.25], [1]]), expected, 2e-3);

    const cycle = 'd/dt(a) = c - a\nd/dt(b) = a - b\nd/dt(c) = b - c';
    const growing = problemOf(
      `population k = 1\nd/dt(x) = k * x\n${cycle}\nobserve y ~ loglik(log(x + a))`,
      samplesAt([39]),
    );
    expect(methodOf(growing)).toBe('series');
    expectClose(
      await valuesAt(growing, [[1], [2]]),
      [39, 78].map((power) => Math.log(100) + power),
      1e-4,
    );
  });

  test.each([
    ['at its baseline', 'e(0) = 1\nd/dt(e) = 50 * (1 + k * x - e) - (e - 1)^2', 1],
    ['at 0', 'd/dt(e) = 50 * (k * x - e) - e^2', 0],
  ])('a fast state that rests %s has its derivative in a coefficient of 0', async (_, lines, value) => {
    const model = `population k = 0\nd/dt(x) = -0.1 * x\n${lines}\nobserve y ~ loglik(e)`;
    const problem = problemOf(model, samplesAt([10]));
    expect(methodOf(problem)).toBe(1);
    const results = await likelihoodAt('f32', problem, [[0]], { order: 1, tolerance: TOLERANCE.likelihood.f32 });
    // No error shows in the state, so only the limits on the steps hold the derivative.
    expectClose(results, [value, (5000 / 49.9) * Math.exp(-1)], 1e-2);
  });

  test('an input in the time after a dose keeps its accuracy late in a study, in either arm of a choice', async () => {
    const pulse = (n) => `exp(${n} * log(k * tad() + 1e-9) - k * tad())`;
    const model = `population k = 1\nd/dt(x) = k * if(k < 30, ${pulse(2)}, ${pulse(3)})\nF(x) = 0\nobserve y ~ loglik(x)`;
    const data = [
      { id: 0, time: 0, amt: 1, y: null },
      { id: 0, time: 32768, amt: 1, y: null, evid: 4 },
      { id: 0, time: 32770, amt: null, y: 0 },
    ];
    const rows = data.map((row) => ({ evid: row.amt ? 1 : 0, ...row }));
    expectClose(await valuesAt(problemOf(model, rows), [[20], [50]]), [2, 6], 2e-4);
  });
});

test('a linear part that is a small share of the states, or too large to drive them, is left to the solver', () => {
  const followers = (count) => range(count, (i) => `d/dt(b${i}) = x - b${i}^2`).join('\n');
  const methodWith = (lines) => methodOf(problemOf(`${lines}\nobserve y ~ loglik(b0)`, samplesAt([1])));
  const one = 'population k = 1\nd/dt(x) = -k * x';
  expect([methodWith(`${one}\n${followers(3)}`), methodWith(`${one}\n${followers(4)}`)]).toEqual([1, 'steps']);
  const ofParameters = (count) =>
    `${range(count, (i) => `population c${i} = 1`).join('\n')}\nd/dt(x) = -(${range(count, (i) => `c${i}`).join(' + ')}) * x`;
  expect([7, 8].map((count) => methodWith(`${ofParameters(count)}\n${followers(1)}`))).toEqual([1, 'steps']);
  const unequal = range(9, (i) => `d/dt(a${i + 1}) = ${i + 1} * a${i} - ${i + 2} * a${i + 1}`).join('\n');
  expect(methodWith(`population k = 1\nd/dt(a0) = -k * a0\n${unequal}\nx = a9\n${followers(1)}`)).toBe('steps');
});
