import { expect, test } from 'vitest';
import { predict } from '../../src/index.ts';
import { CPU, expectNear, inputs, lines, STREAM, STREAM_DATA, tailError, Z_90 } from './support.js';

const forecast = async (model, data, options) =>
  (await predict(...inputs(model, data), { individual: true, allRows: true, ...CPU, ...options })).predictions;

/** A chain's 4,000 draws are worth at least half as many independent ones. */
function expectNormal({ ipred, ipred_low: low, ipred_high: high }, mean, variance) {
  const sd = Math.sqrt(variance);
  expect(ipred).toBeCloseTo(mean, 4);
  expect(Math.abs((low - mean) / sd + Z_90)).toBeLessThan(4 * tailError(2000));
  expect(Math.abs((high - mean) / sd - Z_90)).toBeLessThan(4 * tailError(2000));
}

const LEVEL = lines('individual level ~ normal(10, 2)', 'twice = 2 * level', 'observe dv ~ normal(level + t, 1)');

test.each(['cpu', 'webgpu'])(
  'on %s, a forecast is the conjugate one, or the prior with no observation',
  async (backend) => {
    const data = lines('id,time,dv,mdv,arm', 'new,1,.,0,b', '1,0,13,0,a', '1,1,15,0,a', '1,5,99,1,a');
    const rows = await forecast(LEVEL, data, { backend, output: ['twice', 'arm', 'line'] });
    expectNormal(rows[0], 11, 4);
    expectNormal(rows[3], 118 / 9 + 5, 4 / 9);
    expect(rows[3]).toMatchObject({ id: '1', observed: null, pred: 15, output: { arm: 'a', line: 5 } });
    expect(rows[3].output.twice).toBeCloseTo(236 / 9, 4);
  },
);

test('data with no observation at all get the population, whatever the threads', async () => {
  const rows = await forecast(LEVEL, undefined, { times: [2] });
  expectNormal(rows[0], 12, 4);
  expect(await forecast(LEVEL, undefined, { times: [2], threads: 2 })).toEqual(rows);
});

test.each(['cpu', 'webgpu'])(
  'on %s, a new occasion has all of its variation, and a seen one does not',
  async (backend) => {
    const model = lines('individual level ~ normal(0, 2) + within(occ, 1)', 'observe dv ~ normal(level, 1)');
    const [before, seen, after] = await forecast(model, 'id,time,occ,dv\n1,0,1,.\n1,1,2,6\n1,2,3,.', { backend });
    // y has variance 6, and covariances of 5 and 4 with the levels of its own and of another occasion.
    expectNormal(seen, 5, 5 - 25 / 6);
    for (const row of [before, after]) expectNormal(row, 4, 5 - 16 / 6);
  },
);

test('occasions that carry over are drawn together', async () => {
  const model = lines(
    'individual rate ~ normal(0, 1) + within(occ, 1)',
    'd/dt(total) = rate',
    'observe dv ~ normal(total, 1)',
  );
  const rows = await forecast(model, 'id,time,occ,dv\n1,0,1,.\n1,1,2,.\n1,2,3,7\n1,3,3,.');
  // After k occasions the total has variance k^2 + k. y has variance 7, and covariances of 3, 6 and 8 with the totals.
  [3, 6, 8].forEach((shared, k) => expectNormal(rows[k + 1], shared, (k + 1) * (k + 2) - shared ** 2 / 7));
});

test("a mixture's interval spans the classes that the data leave open", async () => {
  const model = lines(
    'type = mixture(0.7, 0.3)',
    'individual level ~ normal(0, 0.01)',
    'observe dv ~ normal(level + t * type, 1)',
  );
  const rows = await forecast(model, 'id,time,dv\n1,0,0\n1,10,.\n2,9,18\n2,10,.', { output: ['type'] });
  const shown = ({ ipred, ipred_low: low, ipred_high: high, output }) =>
    [ipred, low, high, output.type].map(Math.round);
  expect([rows[1], rows[3]].map(shown)).toEqual([
    [10, 10, 20, 1],
    [20, 20, 20, 2],
  ]);
});

test('a blank row leaves previous(...) as it is', async () => {
  const rows = await forecast('observe dv ~ normal(1 + previous(dv, 0), 1)', 'id,time,dv\n1,0,5\n1,1,.\n1,2,3');
  expect(rows.map(({ ipred }) => ipred)).toEqual([1, 6, 6]);
});

const BOLUS = lines(
  'individual Cl ~ lognormal(2, 0.3)',
  'conc = pk(V = 20, Cl)',
  'observe dv ~ normal(conc, 0.1 * conc)',
);
const HISTORY = lines('id,time,amt,ii,addl,dv', '1,0,100,24,5,.', '1,2,.,.,.,4', '1,9,.,.,.,1.7');

test('a new regimen follows the doses that were given, and is refused where it would replace them', async () => {
  const options = { regimen: { dose: 40, start: 48 }, times: [50], output: ['Cl', 'tad'] };
  const { ipred, output } = (await forecast(BOLUS, HISTORY, options)).at(-1);
  const left = (age) => Math.exp((-output.Cl * age) / 20);
  expectNear(ipred, 5 * left(50) + 5 * left(26) + 2 * left(2), 1e-8);
  expect(output.tad).toBe(2);
  await expect(forecast(BOLUS, HISTORY, { regimen: { dose: 40 } })).rejects.toThrow(/line 4: this value[^]*--start 9/);
});

test('a control stream gives what the same model gives in our language', async () => {
  const ours = await forecast(BOLUS, HISTORY, { times: [12], output: ['Cl', 'central'] });
  for (const [data, options] of [
    [STREAM_DATA, {}],
    [STREAM_DATA.replace(/\n.*$/, ''), { times: [12] }],
  ]) {
    const theirs = await forecast(STREAM, data, { ...options, output: ['cl', 'A(1)'] });
    expect(theirs.map(({ observed }) => observed)).toEqual([4, 1.7, null]);
    expectNear(theirs[2].ipred, ours[2].ipred, 1e-4);
    expectNear(theirs[2].ipred_high, ours[2].ipred_high, 0.02);
    expectNear(theirs[2].output.CL, ours[2].output.Cl, 1e-4);
    expectNear(theirs[2].output['A(1)'], ours[2].output.central, 1e-4);
  }
});

test('an output may read a state that no outcome does', async () => {
  const model = lines('d/dt(seen) = 1', 'd/dt(hidden) = cos(3 * t)', 'observe dv ~ normal(seen, 1)');
  const { predictions } = await predict(...inputs(model, 'id,time,dv\n1,20,1'), { ...CPU, output: ['hidden'] });
  expectNear(predictions[0].output.hidden, Math.sin(60) / 3, 1e-5);
});
