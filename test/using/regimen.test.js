import { expect, test } from 'vitest';
import { predict, simulate, writeData } from '../../src/index.ts';
import { designFrom } from '../../src/workflows/design/regimen.ts';
import { rowsOf } from '../support/simulation.js';
import { covarianceOf, CPU, expectNear, inputs, lines, STREAM, STREAM_DATA } from './support.js';

const MODEL = lines('conc = pk(ka = 1, V = wt, Cl = 2)', 'observe dv ~ normal(conc, 1)');
const written = (model, design, options) =>
  writeData(designFrom(...inputs(model, design), options).table)
    .trim()
    .split('\n');

test('flags make the rows that a file would have', () => {
  const regimen = { dose: [10, 20], every: 12, steadyState: true, infusion: 2, into: 'central' };
  expect(written(MODEL, undefined, { regimen, times: [4, 0], with: { wt: 70 } })).toEqual([
    'id,time,wt,dose,amt,evid,cmt,rate,ss,ii,dv',
    ...[1, 2].flatMap((id) => [
      `${id},0,70,${10 * id},${10 * id},1,2,${5 * id},1,12,.`,
      ...[0, 4].map((time) => `${id},${time},70,${10 * id},.,.,.,.,.,.,.`),
    ]),
  ]);
});

test('new times keep the doses, every outcome, and the moment at which a covariate changes', () => {
  const model = lines(MODEL.replace(/$/, ' where dvid == "pk"'), 'observe dv ~ normal(2 * conc, 1) where dvid == "pd"');
  const design = lines(
    'id,time,amt,wt,dvid,dv,study',
    'a,0,5,60,.,.,1',
    'a,1,.,60,pk,3,1',
    'a,2,.,80,pd,4,1',
    'b,0,5,9,.,.,2',
  );
  expect(written(model, design, { times: [3], filter: 'study == 1' })).toEqual([
    'id,time,amt,wt,dvid,dv,study,evid',
    'a,0,5,60,.,.,1,.',
    'a,2,.,80,pd,.,1,2',
    'a,3,.,80,pk,.,1,.',
    'a,3,.,80,pd,.,1,.',
  ]);
});

test('a formula takes its dose as a column, and a control stream its subjects from its data', async () => {
  const formula = inputs('observe dv ~ normal(dose * t, 1)');
  const { predictions } = await predict(...formula, { ...CPU, regimen: { dose: [2, 3] }, times: [5] });
  expect(predictions.map(({ pred, output }) => [pred, output.dose])).toEqual([
    [10, 2],
    [15, 3],
  ]);
  const options = { ...CPU, regimen: { dose: [40, 80], every: 5, doses: 2 }, times: [10], with: { wt: 140 } };
  const stream = await predict(...inputs(STREAM, STREAM_DATA), options);
  expectNear(stream.predictions[1].pred, 4 * (Math.exp(-2) + Math.exp(-1)), 1e-8);
  expect(stream.warnings).toEqual([]);
});

test.each([
  [MODEL, { regimen: { dose: 1, doses: 3 } }, /need the time between them/],
  [MODEL, { regimen: { dose: 1, every: 3 } }, /--doses N, or --steady-state/],
  [MODEL, { regimen: { dose: -1 } }, /a dose must be 0 or more/],
  [MODEL, { regimen: { dose: 1, every: 1, doses: 1e6 } }, /number of doses must be a whole number from 1 to 10000/],
  [MODEL, { regimen: { dose: 1, into: 'centrl' } }, /Did you mean "central"/],
  [MODEL, { with: { wgt: 1 } }, /"wgt" is no column of the design or of the model/],
  [MODEL, { with: { amt: 1 } }, /is no covariate/],
  [MODEL, { regimen: { dose: 1 }, times: undefined }, /there are no sampling times/],
  ['observe dv ~ normal(dose, 1)', { regimen: { dose: 1, every: 1, doses: 2 } }, /a formula for one dose/],
  [STREAM, { regimen: { dose: 1, infusion: 1 } }, /an infusion needs the item RATE/],
])('a regimen that makes no sense is refused (%#)', (model, options, message) => {
  const design = model === STREAM ? STREAM_DATA : undefined;
  expect(() => written(model, design, { times: [1], ...options })).toThrow(message);
});

const simulated = async (model, design, options) => {
  const result = await simulate(...inputs(model, design), { ...CPU, ...options });
  return { ...result, rows: rowsOf(writeData(result.data)) };
};

test("a simulation's outputs are as drawn, and change no other column", async () => {
  const [plain, { rows }] = await Promise.all(
    [[], ['CL', 'IPRED']].map((output) => simulated(STREAM, STREAM_DATA, { subjects: 5, output })),
  );
  expect(new Set(rows.map(({ CL }) => CL)).size).toBe(5);
  rows.forEach((row, k) => {
    if (row.MDV === 1) return expect(row.IPRED).toBeNull();
    expectNear(row.IPRED, 5 * Math.exp((-row.CL * row.TIME) / 20), 1e-5);
    expectNear(row.DV, plain.rows[k].DV, 1e-5);
  });
});

const LINKED = lines(
  'individual a ~ lognormal(1, 0.1)',
  'individual b ~ normal(0, 0.1)',
  'correlate a, b',
  'population slope = 1',
  'population hill = between(2, 1, 3)',
  'observe dv ~ normal(a + b + hill + slope, 1)',
);
const diagonal = (variances) => variances.map((own, j) => variances.map((_, k) => (j === k ? own : 0)));

test("draws have the fit's covariance on the scale of their links, and reach the subjects", async () => {
  const uncertainty = covarianceOf({ a_pop: 2, slope: 5 }, [
    [1, 1.2],
    [1.2, 4],
  ]);
  const count = 1000;
  const { parameters, rows } = await simulated(LINKED, undefined, {
    uncertainty,
    times: [1],
    replicates: count,
    output: ['slope'],
  });
  // log a has the SD 1 / 2, and a correlation of 0.6 with the slope.
  const z = parameters.map(({ a_pop, slope }) => [2 * Math.log(a_pop / 2), (slope - 5) / 2]);
  for (const [j, k, value] of [
    [0, 0, 1],
    [1, 1, 1],
    [0, 1, 0.6],
  ]) {
    const moment = z.reduce((sum, own) => sum + own[j] * own[k], 0) / count;
    expect(Math.abs(moment - value)).toBeLessThan(4 * Math.sqrt((1 + value ** 2) / count));
  }
  rows.forEach(({ replicate, slope }) => expectNear(slope, parameters[replicate - 1].slope, 1e-6));
});

test('draws stay valid where the errors are large, and a value that is set or has no error is held', async () => {
  const uncertainty = covarianceOf(
    { omega_a: 0.1, corr_a_b: 0.9, hill: 2.8, slope: 1, b_pop: 0 },
    diagonal([1, 1, 1, 1, NaN]),
  );
  const { parameters, warnings } = await simulated(LINKED, undefined, {
    uncertainty,
    times: [1],
    replicates: 100,
    set: { slope: 3 },
  });
  expect(Object.keys(parameters[0])).toEqual(['omega_a', 'corr_a_b', 'hill']);
  expect(parameters.every((own) => own.omega_a > 0 && Math.abs(own.corr_a_b) < 1 && own.hill > 1 && own.hill < 3)).toBe(
    true,
  );
  expect(warnings.join()).toMatch(/no standard error for b_pop/);
});

test("a bootstrap's draws are its converged replicates, each taken whole", async () => {
  const table = { converged: [1, 0, 1], loglik: [0, 0, 0], a_pop: [2, 9, 4], slope: [-2, -9, -4] };
  const replicates = Object.entries(table).map(([name, values]) => ({ name, values: Float64Array.from(values) }));
  const uncertainty = {
    kind: 'bootstrap',
    parameters: { a_pop: { estimate: 3 }, slope: { estimate: -3 } },
    details: { replicates },
  };
  const { parameters } = await simulated(LINKED, undefined, { uncertainty, times: [1], replicates: 30 });
  expect(new Set(parameters.map(({ a_pop, slope }) => `${a_pop.toFixed(6)} ${slope}`))).toEqual(
    new Set(['2.000000 -2', '4.000000 -4']),
  );
  const estimates = { slope: { value: 0 } };
  await expect(simulated(LINKED, undefined, { uncertainty, estimates, times: [1] })).rejects.toThrow(
    /but 0 in --estimates/,
  );
});

test('a control stream has no observed value at new times', async () => {
  const { predictions } = await predict(...inputs(STREAM, STREAM_DATA), {
    regimen: { dose: 400 },
    times: [1, 2],
    ...CPU,
  });
  expect(predictions.map(({ observed }) => observed)).toEqual([null, null]);
});
