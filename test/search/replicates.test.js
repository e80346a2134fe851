import { expect, test } from 'vitest';
import { bootstrap, parseModel, readData, study } from '../../dist/index.js';
import { normalCdf } from '../../src/math/normal.ts';
import { memoryStore } from '../study/support.js';
import { expectWithinError, mean } from '../support/numbers.js';
import { generated, LEVEL, VISITS } from './support.js';

const SUBJECTS = 100;
const rows = generated(1, SUBJECTS, (normal, i) => {
  const x = normal();
  const level = 10 + 0.7 * x + normal();
  return { x, z: normal(), site: 'abc'[i % 3], at: () => ({ dv: level + normal() }) };
});
const [data, base] = [readData(rows), parseModel(LEVEL)];

test('with no true effect, a relation enters at the stated rate', async () => {
  const [replicates, level] = [500, 0.1];
  const search = { parameters: ['level'], candidates: ['x', 'site'], forward: level, backward: level };
  const { selection } = await study(base, data, { backend: 'cpu', replicates, search });
  expect(selection).toMatchObject({ searched: replicates, withFailedFits: 0 });
  for (const [name, { rate }] of Object.entries(selection.relations))
    expectWithinError(rate, level, Math.sqrt((level * (1 - level)) / replicates), name);
});

// An estimate that is normal, and is kept above a threshold, has the mean of a truncated normal law.
test('a weak effect is found as often as its power says, and is overestimated where it is', async () => {
  const xs = rows.map(({ x }) => x);
  const se = Math.sqrt((1 + 1 / VISITS) / (SUBJECTS * mean(xs.map((x) => (x - mean(xs)) ** 2))));
  const [effect, cut] = [2 * se, 2.5758 - 2];
  const truth = parseModel(`${LEVEL.replace('(10, 1)', '(10, 1) + beta * x')}population beta = ${effect}`);
  const search = { parameters: ['level'], candidates: ['x'], backward: 0.01 };
  const { selection } = await study(truth, data, { backend: 'cpu', replicates: 300, rival: base, search });
  const { rate, rateError, coefficients } = selection.relations['x on level'];
  const power = 1 - normalCdf(cut);
  expectWithinError(rate, power, rateError, 'the rate');
  const { bias, biasError, mean: overall } = coefficients.beta_level_x;
  expectWithinError(overall, effect, se / Math.sqrt(300), 'the mean');
  expectWithinError(bias, (se * Math.exp(-(cut ** 2) / 2)) / Math.sqrt(2 * Math.PI) / power, biasError, 'the bias');
});

test("a bootstrap's searches are the same in shards, and another search is another bootstrap", async () => {
  const options = {
    backend: 'cpu',
    replicates: 24,
    details: true,
    search: { parameters: ['level'], candidates: ['x', 'z'] },
  };
  const whole = await bootstrap(base, data, options);
  expect(whole.selection.relations).toMatchObject({ 'x on level': { inData: true }, 'z on level': { inData: false } });
  expect(whole.selection.models[0].relations).toEqual(['x on level']);
  const store = memoryStore();
  await bootstrap(base, data, { ...options, store, threads: 1, shard: { index: 2, count: 3 } });
  expect(await bootstrap(base, data, { ...options, store })).toEqual(whole);
  await expect(
    bootstrap(base, data, { ...options, store, search: { ...options.search, forward: 0.05 } }),
  ).rejects.toThrow('search is');
});
