import { expect, test } from 'vitest';
import { parseModel, study } from '../../src/index.ts';
import { covarianceOf } from './support.js';

const MODEL = parseModel(
  'individual level ~ normal(10, 1)\npopulation a = positive(0.5)\nobserve dv ~ normal(level, a)',
);
const OPTIONS = { times: [1, 2, 3], subjects: 50, replicates: 200, backend: 'cpu', threads: 1, details: true };
const uncertainty = covarianceOf({ level_pop: 20 }, [[9]]);

test('a study with uncertainty judges each replicate against the truth that it drew', async () => {
  const { parameters, details, drawsTruths } = await study(MODEL, undefined, { ...OPTIONS, uncertainty });
  const truths = details.replicates.find(({ name }) => name === 'true_level_pop').values;
  const spread = Math.sqrt(truths.reduce((sum, value) => sum + (value - 20) ** 2, 0) / 200);
  expect(Math.abs(spread - 3)).toBeLessThan((4 * 3) / Math.sqrt(2 * 200));
  // The error of a mean of 50 subjects with 3 observations each. Against the centre it would be near 3.
  const error = Math.sqrt((1 + 0.25 / 3) / 50);
  expect(Math.abs(parameters.level_pop.rmse - error)).toBeLessThan((4 * error) / Math.sqrt(2 * 200));
  expect(parameters.level_pop.coverage).toBeGreaterThan(0.95 - 4 * Math.sqrt((0.95 * 0.05) / 200));
  expect([drawsTruths, parameters.a.truth]).toEqual([true, 0.5]);
});

test('a store refuses replicates of another uncertainty', async () => {
  let plan;
  const store = { name: 'kept', open: (wanted) => (plan ??= wanted), load: () => [], save() {} };
  const options = { ...OPTIONS, replicates: 1, store };
  await study(MODEL, undefined, { ...options, uncertainty });
  await expect(
    study(MODEL, undefined, { ...options, uncertainty: covarianceOf({ level_pop: 20 }, [[4]]) }),
  ).rejects.toThrow(/different study: uncertainty is/);
});
