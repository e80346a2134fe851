// The list of runs, and what the browser keeps of it.
import { expect, test } from 'vitest';
import { example } from './support.js';
import {
  downloaded,
  dropData,
  fill,
  isShown,
  modelText,
  pickExample,
  reload,
  reportOf,
  run,
  runNames,
  textOf,
  textsOf,
  useWorkbench,
  valueOf,
  waitForText,
  WITH_WEIGHT,
  writeModel,
} from './workbench.js';

const { open, file } = useWorkbench();

/** An ID that must be found in the storage while the data are kept, and never after. */
const PATIENT = 'patient-4711';
const ownData = () => file('trial.csv', example('warfarin.csv').replace(/^1,/gm, `${PATIENT},`));

/** Everything that the page's origin stores, as text, whatever its layout. */
const storedText = (page) =>
  page.evaluate(async () => {
    const settled = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
    const records = [{ ...localStorage }, { ...sessionStorage }, document.cookie, await caches.keys()];
    for (const { name } of await indexedDB.databases()) {
      const database = await settled(indexedDB.open(name));
      for (const store of database.objectStoreNames)
        records.push(await settled(database.transaction(store).objectStore(store).getAll()));
      database.close();
    }
    return JSON.stringify(records, (_, value) =>
      value instanceof ArrayBuffer ? new TextDecoder().decode(value) : value,
    );
  });
const NOTHING = '[{},{},"",[]]';

const saved = (page) => waitForText(page, '#storage', /^Saved/);

async function forget(page, answer) {
  await page.click('#forget');
  await page.click(answer);
}

test('runs are listed, compared and returned to, and all of it survives a reload', async () => {
  const page = await open();
  await dropData(page, ownData());
  const base = await run(page);
  await fill(page, '#note', 'base');
  await writeModel(page, WITH_WEIGHT);
  await fill(page, '[name=seed]', '7');
  const larger = await run(page);
  for (const number of [1, 2]) await page.click(`[aria-label="Compare run ${number}"]`);
  await writeModel(page, `${WITH_WEIGHT}# not yet run`);

  await reload(page);
  expect(await runNames(page)).toEqual(['Run 2', 'Run 1: base']);
  expect([await modelText(page), await valueOf(page, '[name=seed]')]).toEqual([`${WITH_WEIGHT}# not yet run`, '7']);
  expect(await textOf(page, '#preview tbody td')).toBe(PATIENT);
  const change = 2 * (base.logLikelihood.value - larger.logLikelihood.value);
  expect(change).toBeLessThan(-20);
  expect(await textOf(page, '[aria-label=Criteria]')).toContain(`Change in -2LL${change.toFixed(2)}`);
  expect(await textsOf(page, '#result ins')).toEqual([
    expect.stringContaining('+ beta_wt * log'),
    '+ population beta_wt = 0',
    '+ Seed: 7',
  ]);
  expect(await textOf(await reportOf(page), 'body')).toContain('against Run 1: base');

  await page.click('#runs tr:last-child .link');
  expect(JSON.parse(await downloaded(page, '#save-result'))).toEqual(base);
  expect(await textOf(await reportOf(page), 'h1')).toContain('warfarin.model');
  expect(await textOf(page, '#stale-text')).toBe('The model and options have changed since this run.');
  await pickExample(page, 'orange');
  await page.click('#runs tr:last-child .link');
  await page.click('#return');
  expect([await modelText(page), await isShown(page, '#stale')]).toEqual([example('warfarin.model'), false]);
  expect(await run(page)).toEqual(base);
});

test('fits of other rows get a warning and no test, and a deleted run takes its data with it', async () => {
  const page = await open();
  await run(page);
  await dropData(page, ownData());
  await page.click('#more summary');
  await fill(page, '[name=filter]', 't < 100');
  await run(page);
  for (const number of [1, 2]) await page.click(`[aria-label="Compare run ${number}"]`);
  expect(await textOf(page, '#result .warning')).toContain('cannot be compared');

  await pickExample(page, 'orange');
  await saved(page);
  expect(await storedText(page)).toContain(PATIENT);
  await page.click('[aria-label="Delete run 2"]');
  await page.click('#yes');
  await saved(page);
  expect(await storedText(page)).not.toContain(PATIENT);
  await reload(page);
  expect(await runNames(page)).toEqual(['Run 1']);
});

test('tabs share their runs, and forgetting asks first and then empties the storage and every tab', async () => {
  const [other, page] = [await open(), await open()];
  await dropData(page, ownData());
  await writeModel(page, WITH_WEIGHT);
  await run(page);
  await waitForText(other, '#runs', /Run 1/);
  await forget(page, '#no');
  await saved(page);
  expect([await runNames(page), await storedText(page)]).toEqual([['Run 1'], expect.stringContaining(PATIENT)]);

  await page.click('#more summary');
  await page.select('[name=schedule]', 'paper');
  await fill(page, '[name=iterations]', '1000000');
  await page.click('#fit');
  await forget(page, '#yes');
  for (const tab of [page, other]) await waitForText(tab, '#storage', /All is forgotten/);
  await expect.poll(() => page.workers().length, { timeout: 30_000 }).toBe(0);
  expect(await storedText(page)).toBe(NOTHING);
  await page.focus('.cm-content');
  await page.keyboard.down('Control');
  await page.keyboard.press('z');
  await page.keyboard.up('Control');
  for (const tab of [page, other]) {
    expect(await tab.content()).not.toMatch(/patient-4711|trial\.csv|blob:http/);
    expect([await modelText(tab), await runNames(tab)]).toEqual(['', []]);
  }
  await reload(page);
  expect([await runNames(page), await valueOf(page, '#example')]).toEqual([[], 'warfarin']);
});

test('keeping nothing erases what was stored, holds after a reload, and can be undone', async () => {
  const page = await open();
  await dropData(page, ownData());
  await reload(page);
  await page.click('#keep');
  await run(page);
  await waitForText(page, '#storage', /Nothing is stored/);
  const choiceOnly = JSON.stringify([{ 'fsaem-workbench': '{"format":1,"keeps":false}' }, {}, '', []]);
  expect([await runNames(page), await storedText(page)]).toEqual([['Run 1'], choiceOnly]);

  await reload(page);
  expect([await runNames(page), await page.$('#keep:checked'), await storedText(page)]).toEqual([[], null, choiceOnly]);
  await dropData(page, ownData());
  await page.click('#keep');
  await reload(page);
  expect(await textOf(page, '#preview tbody td')).toBe(PATIENT);
});

test('work in a later format is left alone, with a message, until it is forgotten', async () => {
  const page = await open();
  await saved(page);
  await page.evaluate(
    () =>
      new Promise((resolve) => {
        const request = indexedDB.open('fsaem-workbench', 2);
        request.onupgradeneeded = () => request.result.createObjectStore('later').put('of a later release', 1);
        request.onsuccess = () => resolve(request.result.close());
      }),
  );
  const before = await storedText(page);
  await reload(page);
  await pickExample(page, 'orange');
  expect(await textOf(page, '#storage-error')).toMatch(/not being kept: a later release/);
  expect(await storedText(page)).toBe(before);
  await forget(page, '#yes');
  await waitForText(page, '#storage', /All is forgotten/);
  expect([await storedText(page), await isShown(page, '#storage-error')]).toEqual([NOTHING, false]);
});
