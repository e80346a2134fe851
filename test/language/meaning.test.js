import { describe, expect, test } from 'vitest';
import { parseModel, predict, readData } from '../../src/index.ts';
import { expectClose } from '../support/numbers.js';

const run = (model, data, options) =>
  predict(parseModel(model), readData(data), { backend: 'cpu', threads: 1, ...options });
const predicted = async (...args) => (await run(...args)).predictions.map(({ pred }) => pred);

test.each([
  ['1 + x * 3', 7],
  ['8 - x - 1', 5],
  ['8 / x / 2', 2],
  ['-x^2', -4],
  ['x^3^2', 512],
  ['x^-1 * 4', 2],
  ['x**3', 8],
  ['(-x)^3', -8],
  ['.5e1 * x + 1.', 11],
  ['1 + 1 == x', 1],
  ['not x == 3', 1],
  ['not x - 2', 1],
  ['x > 1 or x > 5 and x < 0', 1],
  ['(x >= 2) + (x <= 2) + (x != 2) + (x < 2)', 2],
  ['if(x - 2, log(-1), 4)', 4],
  ['min(5, x, 3) + max(1, x, 7)', 9],
  ['logit(logistic(x))', 2],
  ['exp(lgamma(x + 3))', 24],
  ['x +\n  # a comment\n  1', 3],
  ['(x\n  + 1)', 3],
])('%s is %d where x is 2, as a parameter and as a column', async (expression, value) => {
  const line = `observe y ~ normal(${expression}, 1)`;
  const values = [await predicted(`population x = 2\n${line}`, 'id,y\n1,0'), await predicted(line, 'id,y,X\n1,0,2')];
  expectClose(values, [value, value], 1e-9);
});

test('definitions may come in any order, and declared names hide columns of the same case only', async () => {
  const model = 'observe y ~ normal(rate + beta + WT, 1)\nrate = 10 * beta\nbeta = wt\npopulation wt = 2';
  expect(await predicted(model, 'id,y,wt\n1,0,700')).toEqual([722]);
});

test('covariate terms add on the Gaussian scale, with their signs', async () => {
  const model = `population a = 0.5
    population b = 2
    individual V ~ lognormal(8, 1) + a * log(wt / 70) - (sex == "f") * b / 4 + 0.1 * age
    observe y ~ normal(V, 1)`;
  expectClose(await predicted(model, 'id,y,wt,sex,age\n1,0,280,f,5\n2,0,70,m,10'), [16, 8 * Math.E], 1e-12);
});

test('a model lists what it estimates, without what is fixed', () => {
  const model = `individual b ~ normal(fixed(1), 1)
    individual a ~ lognormal(log(2) / 3, fixed(0.2))
    correlate a, b
    population c = fixed(3)
    population d = unit(0.5)
    population e = positive(fixed(1))
    observe y ~ normal(a + b + c + d, e)`;
  expect(parseModel(model).parameters).toEqual(['a_pop', 'omega_b', 'corr_a_b', 'd']);
});

test('each row goes to the observe line whose condition it meets', async () => {
  const model = 'observe dv ~ normal(1, 1) where kind == "pk"\nobserve dv ~ poisson(2) where kind == "PD" and t > 0';
  const { predictions, warnings } = await run(model, 'id,time,dv,kind\n1,0,5,pk\n1,0,5,pd\n1,1,5,pd');
  expect(predictions.map(({ time, pred, outcome }) => [time, pred, outcome])).toEqual([
    [0, 1, 1],
    [1, 2, 2],
  ]);
  expect(warnings).toEqual(['No observe line applies to 1 row with an observed value.']);
});

test('names that JavaScript objects have are only names', async () => {
  const model =
    'population toString = 1\nvalueOf = 10\nobserve __proto__ ~ normal(constructor + toString + valueOf, 1)';
  const { predictions } = await run(model, 'id,__proto__,constructor\n1,7,100', { filter: 'constructor > __proto__' });
  expect(predictions).toEqual([{ id: '1', time: 0, observed: 7, pred: 111 }]);
  expect(() => parseModel('observe y ~ constructor(1)')).toThrow(/expected a distribution/);
  expect(() => parseModel('observe y ~ normal(toString(1), 1)')).toThrow(/no function named/);
});

describe('--filter', () => {
  const DATA = 'id,time,y,study,arm,wt\n1,0,1,1,a,60\n1,48,2,1,a,60\n1,96,3,1,a,60\n2,0,4,2,B,.\n3,96,5,2,a,90';

  test.each([
    ['study == 2', [4, 5]],
    ['STUDY == 1 and t <= 72', [1, 2]],
    ['time > 72 or arm == "b"', [3, 4, 5]],
    ["arm != 'a'", [4]],
    ['not id == 1', [4, 5]],
    ['id == "3"', [5]],
    ['wt > 0', [1, 2, 3, 5]],
    ['log(wt / 70) < 0 and y != 2', [1, 3]],
  ])('%s keeps the rows %j', async (filter, kept) => {
    const { predictions } = await run('observe y ~ normal(t, 1)', DATA, { filter });
    expect(predictions.map(({ observed }) => observed)).toEqual(kept);
  });

  test('a row that it leaves out is not checked, and its dose is not given', async () => {
    const data = 'id,time,amt,y,use\n1,0,100,.,1\n1,1,50,.,0\n1,2,.,lost,0\n1,3,.,1,1';
    expect(await predicted('observe y ~ normal(pk(V = 1, k = 0), 1)', data, { filter: 'use' })).toEqual([100]);
  });
});

test.each([
  ['beta(x / 2, 10)', [0.5, 1.5, 2], 'a mean between 0 and 1'],
  ['bernoulli(x / 2)', [0.5, 1.5, 2], 'a probability between 0 and 1'],
  ['gamma(2 - x, 0.1)', [1, -1, -2], 'a mean and a CV above 0'],
  ['normal(x, 2 - x)', [1, 3, 4], 'an SD above 0'],
])('predict warns where the arguments of %s are out of range', async (law, values, requirement) => {
  const model = `observe y ~ ${law}`;
  const { predictions, warnings } = await run(model, 'id,time,x,y\n1,0,1,.\n2,5,3,.\n2,6,4,.');
  expect(predictions.map(({ pred }) => pred)).toEqual(values);
  expect(warnings).toEqual([
    expect.stringMatching(`on 2 rows, the first of subject 2 at time 5. It needs ${requirement}`),
  ]);
  expect((await run(model, 'id,time,x,y\n1,0,1,.')).warnings).toEqual([]);
});
