// The kinds of run other than a fit.
import { expect, test } from 'vitest';
import { bootstrap, parseModel, readData, study } from '../../dist/index.js';
import { example } from './support.js';
import {
  attempt,
  chooseByLabel,
  chooseKind,
  downloaded,
  dropData,
  fill,
  modelText,
  reload,
  reportOf,
  run,
  runNames,
  textOf,
  textsOf,
  useWorkbench,
  waitForText,
  WITH_WEIGHT,
  writeModel,
} from './workbench.js';

const { open, file } = useWorkbench();
const [model, data] = [parseModel(example('warfarin.model')), readData(example('warfarin.csv'))];

/** Node and Chromium may round the last bit of a logarithm differently. */
function expectSame(got, wanted, field) {
  expect(Object.keys(got)).toEqual(Object.keys(wanted));
  for (const name in wanted) expect(got[name][field] / wanted[name][field], name).toBeCloseTo(1, 2);
}

/** Starts a run that is far too long, and cancels it once its progress shows. */
async function cancelMidway(page, status) {
  const before = await runNames(page);
  await page.click('#fit');
  await waitForText(page, '#status', status);
  await page.waitForSelector('#progress[value]:not([hidden])');
  expect(await attempt(page, '#cancel')).toBe('Cancelled.');
  await expect.poll(() => page.workers().length, { timeout: 30_000 }).toBe(0);
  expect(await runNames(page)).toEqual(before);
}

test('a bootstrap shows its progress, can be cancelled, and gives its intervals', async () => {
  const page = await open();
  await chooseKind(page, 'bootstrap');
  await fill(page, '[name=replicates]', '100000');
  await cancelMidway(page, /\d+ of 100000 replicates/);

  await fill(page, '[name=replicates]', '40');
  await page.select('[name=stratify]', 'sex');
  const result = await run(page);
  expect([result.replicates, result.stratify]).toEqual([40, 'sex']);
  expectSame(result.parameters, (await bootstrap(model, data, { replicates: 40, stratify: 'sex' })).parameters, 'sd');
  await reload(page);
  expect(await textOf(page, '[aria-label=Intervals]')).toContain(result.parameters.V_pop.interval[0].toPrecision(4));
  expect((await downloaded(page, '#save-replicates')).trim().split('\n')).toHaveLength(1 + 40);
  expect(await textOf(await reportOf(page), 'body')).toContain('Estimates of the resamples');
});

test('a study takes its truth from one run and its rival from another, and can be cancelled', async () => {
  const page = await open();
  await run(page);
  await writeModel(page, WITH_WEIGHT);
  const { estimates } = await run(page);
  await chooseKind(page, 'study');
  await fill(page, '[name=replicates]', '100000');
  await cancelMidway(page, /\d+ of 100000 replicates/);

  await fill(page, '[name=replicates]', '6');
  await chooseByLabel(page, '[name=truth]', 'Run 2');
  await chooseByLabel(page, '[name=rival]', 'Run 1');
  await fill(page, '[name=subjects]', '1,000');
  expect(await attempt(page)).toBe('Nothing was run.');
  await fill(page, '[name=subjects]', '16, 32');
  const result = await run(page);
  const wanted = await study(parseModel(WITH_WEIGHT), data, {
    replicates: 6,
    estimates,
    rival: model,
    subjects: [16, 32],
  });
  expect(result.parameters.beta_wt.truth).toBe(estimates.beta_wt.value);
  expectSame(result.parameters, wanted.parameters, 'mean');
  expect(await textsOf(page, '[aria-label="The test"] td:last-child')).toEqual(
    wanted.curve.map(({ test }) => expect.stringContaining((100 * test.rate).toFixed(1))),
  );
  expect(await textOf(await reportOf(page), 'h1')).toBe('Simulation study');

  await page.click('[aria-label="Delete run 2"]');
  await page.click('#yes');
  expect(await attempt(page)).toBe('Nothing was run.');
  expect(await textOf(page, '#fit-error')).toContain('"True values" names a run that has been deleted');
});

test('a search can be cancelled, finds weight on the volume, and hands over its model and its data', async () => {
  const page = await open();
  await chooseKind(page, 'search');
  expect(await attempt(page)).toBe('Nothing was run.');
  expect(await textOf(page, '#fit-error')).toContain('Tick at least one under "Parameters"');
  for (const box of ['[name=parameters][value=V]', '[name=candidates][value=wt]', '[name=candidates][value=age]'])
    await page.click(box);
  const [head, ...rows] = example('warfarin.csv').trim().split('\n');
  const copies = Array.from({ length: 1000 }, (_, k) => rows.map((row) => `${k}-${row}`));
  await dropData(page, file('large.csv', [head, ...copies.flat()].join('\n')));
  await cancelMidway(page, /^Searching: /);

  await dropData(page, file('gaps.csv', example('warfarin.csv').replace(/^(1,.*),50,/gm, '$1,.,')));
  await page.click('#more summary');
  await page.select('[name=missing]', 'drop');
  const result = await run(page);
  expect(result.fit.subjects).toBe(31);
  expect(result.selected).toMatchObject([{ parameter: 'V', column: 'wt' }]);
  expect(await textOf(page, '#result')).toContain('Selected: wt on V.');
  expect(await textOf(await reportOf(page), 'body')).toContain('age');
  await page.click('#adopt');
  expect(await modelText(page)).toBe(result.model);
  expect((await run(page)).logLikelihood.value).toBeCloseTo(result.fit.logLikelihood.value, 0);
});

test('data can be explored before there is a model for them', async () => {
  const page = await open();
  await writeModel(page, 'not yet a model');
  await chooseKind(page, 'explore');
  expect(await attempt(page)).toContain('The model has an error');
  await page.select('[name=observed]', 'dv');
  await page.select('[name=by]', 'sex');
  const { subjects, outcomes } = await run(page);
  expect([subjects, outcomes[0].observations, outcomes[0].strata.length]).toEqual([32, 251, 2]);
  expect(await textOf(await reportOf(page), 'body')).toContain('female');
});
