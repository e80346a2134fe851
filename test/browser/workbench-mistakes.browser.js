// What the workbench does when its user slips, or changes their mind.
import { utimesSync } from 'node:fs';
import { expect, test } from 'vitest';
import { example, expectWarfarin } from './support.js';
import {
  attempt,
  drop,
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
const [MODEL, DATA] = [example('warfarin.model'), example('warfarin.csv')];

/** Some file systems keep times in whole seconds, and a browser tells a change by the time. */
function rewrite(name, text, year) {
  const [path, time] = [file(name, text), new Date(year, 0)];
  utimesSync(path, time, time);
  return path;
}

test('data that have changed on disk must be dropped again, unless the copy is asked for', async () => {
  const page = await open();
  await dropData(page, rewrite('trial.csv', DATA.replace('1.9', 'BLQ'), 2001));
  await attempt(page);
  expect(await textOf(page, '#fit-error')).toMatch(/trial\.csv, line 3.*BLQ/);

  const path = rewrite('trial.csv', DATA, 2002);
  expect(await attempt(page)).toBe('Nothing was run.');
  expect(await textOf(page, '#fit-error')).toMatch(/trial\.csv has been changed.*Drop it again/);
  await drop(page, path);
  await page.waitForSelector('#fit-error[hidden]');
  expectWarfarin(await run(page));

  rewrite('trial.csv', 'id,time,dv\n', 2003);
  expect(await attempt(page)).toBe('Nothing was run.');
  expect((await run(page, '#use-copy')).observations).toBe(251);
  expect(await isShown(page, '#copy-note')).toBe(true);
});

test('a filter shows while the options are closed, and another example resets it', async () => {
  const page = await open();
  await page.click('#more summary');
  await fill(page, '[name=filter]', 't <= 5');
  await page.click('#more summary');
  await dropData(page, file('trial.csv', DATA));
  expect([await isShown(page, '#in-force li'), await textOf(page, '#in-force')]).toEqual([
    true,
    expect.stringContaining('t <= 5'),
  ]);
  await pickExample(page, 'theophylline');
  expect([await valueOf(page, '[name=filter]'), await textOf(page, '#in-force')]).toEqual(['', '']);
  expect((await run(page)).observations).toBe(example('theophylline.csv').trim().split('\n').length - 1);
});

test('an edited model that examples or a file replace can be brought back, even after a reload', async () => {
  const page = await open();
  await writeModel(page, WITH_WEIGHT);
  await fill(page, '[name=seed]', '7');
  await pickExample(page, 'orange');
  await pickExample(page, 'sleep');
  await reload(page);
  expect(await textsOf(page, '#drafts span')).toEqual([expect.stringContaining('warfarin.model as you edited it')]);
  await page.click('#drafts .restore');
  await waitForText(page, '#data-summary', /warfarin\.csv: /);
  expect([await modelText(page), await valueOf(page, '[name=seed]'), await textOf(page, '#drafts')]).toEqual([
    WITH_WEIGHT,
    '7',
    '',
  ]);

  await drop(page, file('other.model', MODEL));
  await waitForText(page, '#model-name', /other/);
  await page.click('#drafts .restore');
  expect(await modelText(page)).toBe(WITH_WEIGHT);
});

test('a misspelt name leaves the last result; its error goes once it is mended, and the result with its data', async () => {
  const page = await open();
  await run(page);
  const result = await textOf(page, '#result');
  await writeModel(page, MODEL.replace('dose *', 'doze *'));
  expect(await attempt(page)).toBe('The fit failed.');
  expect(await textOf(page, '#fit-error')).toContain('doze');
  expect([await textOf(page, '#result'), await isShown(page, '#result'), await isShown(page, '#report')]).toEqual([
    result,
    true,
    true,
  ]);

  await writeModel(page, MODEL);
  for (const part of ['#fit-error', '#model-error', '.cm-lintRange-error', '#stale'])
    expect(await isShown(page, part), part).toBe(false);
  expect(await textOf(page, '#status')).toBe('');

  await writeModel(page, MODEL.replace('dose *', 'doze *'));
  await attempt(page);
  expect(await isShown(page, '#paths svg')).toBe(true);
  await dropData(page, file('trial.csv', DATA.replace('dose', 'doze')));
  for (const part of ['#fit-error', '#model-error', '#paths svg', '#result', '#report'])
    expect(await isShown(page, part), part).toBe(false);
  expect(await runNames(page)).toEqual(['Run 1']);
});

test('columns with other names get their roles from menus', async () => {
  const page = await open();
  await dropData(page, file('trial.csv', DATA.replace('id,time', 'PATIENT,HOURS')));
  expect(await textOf(page, '#role-question label')).toContain('No column is named ID');
  expect(await textsOf(page, '#missing-role option')).toEqual(['PATIENT', 'HOURS', 'dv', 'dose', 'wt', 'age', 'sex']);
  await attempt(page);
  expect(await textOf(page, '#fit-error')).toContain('the role ID, from the menu');
  expect(await textOf(page, 'body')).not.toContain('--column');

  await page.click('#give-role');
  await waitForText(page, '#role-question', /No column is named TIME/);
  await page.select('[aria-label="The role of column HOURS"]', 'time');
  expect(await textOf(page, '#role-question')).toBe('');
  expectWarfarin(await run(page));
  expect(await textOf(page, '#result')).toMatch(/id\s=\sPATIENT, time\s=\sHOURS/);

  await dropData(page, file('usual.csv', DATA));
  expect(await textsOf(page, '#preview .has-role option:checked')).toEqual(['ID', 'TIME']);
  expectWarfarin(await run(page));
});

test('an option that cannot be used gets a message, and the focus, though it was folded away', async () => {
  const page = await open();
  await page.click('#more summary');
  for (const [text, message] of [
    ['0', 'Starts must be a whole number from 1 to 10000, not 0.'],
    ['two', 'Starts must be a number, not "two".'],
  ]) {
    await fill(page, '[name=starts]', text);
    await page.click('#more summary');
    expect(await attempt(page)).toBe('Nothing was run.');
    expect(await textOf(page, '#fit-error')).toBe(message);
    expect(await isShown(page, '[name=starts][aria-invalid=true]:focus')).toBe(true);
  }
  await page.click('[aria-label="Reset Starts"]');
  expect([await valueOf(page, '[name=starts]'), await isShown(page, '#fit-error')]).toEqual(['', false]);
});

test('a file that is dropped on the report loads, and a .txt file is a model or data by what it holds', async () => {
  const page = await open();
  await run(page);
  await reportOf(page);
  await drop(page, file('data.txt', DATA.replace(/^32,.*\n/gm, '')), '#report');
  await waitForText(page, '#data-summary', /data\.txt: /);
  await drop(page, file('model.txt', WITH_WEIGHT.replaceAll('\n', '\r\n')), '.cm-content');
  await waitForText(page, '#model-name', /model\.txt/);
  expect(await modelText(page)).toBe(WITH_WEIGHT);
  const { subjects, estimates } = await run(page);
  expect([subjects, Object.keys(estimates)]).toEqual([31, expect.arrayContaining(['beta_wt'])]);
  expect(await page.browserContext().pages()).toHaveLength(1);
});

/** The labels of a plot's y axis, and whether each is inside its figure. */
const ticksOf = (frame, selector, name) =>
  frame.$$eval(
    selector,
    (figures, name) =>
      figures
        .filter((figure) => figure.querySelector('figcaption').textContent.startsWith(name))
        .flatMap((figure) =>
          [...figure.querySelectorAll('[aria-label="y-axis tick label"] text')].map((tick) => ({
            value: Number(tick.textContent.replace('−', '-')),
            isWhole: tick.getBoundingClientRect().left >= figure.querySelector('svg').getBoundingClientRect().left,
          })),
        ),
    name,
  );

test('the ticks of a rate near 0.0003 can be read, in the page and in the report', async () => {
  const page = await open();
  // With time in minutes, k is 0.0178 / 60.
  await writeModel(
    page,
    MODEL.replace('lognormal(0.1, 0.5)', 'lognormal(0.000305, 0.25)')
      .replace('-k * t', '-k * 60 * t')
      .replace('ka - k', 'ka - 60 * k'),
  );
  await run(page);
  for (const [frame, selector] of [
    [page, '#paths figure'],
    [await reportOf(page), '#convergence figure'],
  ]) {
    const ticks = await ticksOf(frame, selector, 'k_pop');
    expect(ticks.length).toBeGreaterThan(1);
    for (const { value, isWhole } of ticks)
      expect([Math.abs(value / 0.0003 - 1) < 0.2, isWhole], `${selector}: ${value}`).toEqual([true, true]);
  }
});
