import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { GUIDE } from '../../src/apps/workbench/guide.ts';
import { parseModel } from '../../dist/index.js';
import { CLI, example, expectWarfarin, host, ROOT } from './support.js';
import {
  attempt,
  downloaded,
  drop,
  dropData,
  fill,
  isShown,
  modelText,
  pickExample,
  reportOf,
  run,
  runNames,
  textOf,
  useWorkbench,
  waitForEnd,
  waitForText,
} from './workbench.js';

const { open, file } = useWorkbench();

test.each(['webgpu', 'cpu', 'webgl'])(
  'a dropped warfarin file reaches the reference estimates on %s',
  async (backend) => {
    const page = await open();
    await dropData(page, file('study.csv', example('warfarin.csv')));
    await page.waitForSelector(`option[value=${backend}]`);
    await page.select('[name=backend]', backend);
    const result = await run(page);
    expectWarfarin(result);
    expect(result.backend.name).toBe(backend);
    expect(await textOf(page, '#result')).toContain(result.estimates.V_pop.value.toPrecision(4));
    expect(await textOf(page, '#paths')).toContain('omega_ka');
    expect((await downloaded(page, '#save-predictions')).trim().split('\n')).toHaveLength(1 + 251);

    const report = await reportOf(page);
    expect(await textOf(report, 'body')).toContain('omega_ka');
    expect((await report.$$('svg')).length).toBeGreaterThan(5);
    expect(await downloaded(page, '#save-report')).toMatch(/^<!doctype html/i);
  },
);

test('a long fit draws its paths as it runs, can be cancelled, and leaves the page ready for the next', async () => {
  const page = await open();
  await page.click('#more summary');
  await page.select('[name=schedule]', 'paper');
  await fill(page, '[name=iterations]', '1000000');
  await page.click('#fit');
  const line = '#live-paths [aria-label=line] path';
  const path = await (await page.waitForSelector(line)).evaluate((line) => line.getAttribute('d'));
  await page.waitForFunction((line, old) => document.querySelector(line).getAttribute('d') !== old, {}, line, path);
  expect(await attempt(page, '#cancel')).toBe('Cancelled.');
  await expect.poll(() => page.workers().length, { timeout: 30_000 }).toBe(0);
  expect([await runNames(page), await textOf(page, '#live-paths')]).toEqual([[], '']);

  await page.select('[name=schedule]', '');
  expectWarfarin(await run(page));
  expect(await isShown(page, '#stale')).toBe(false);
  await page.type('.cm-content', ' ');
  expect(await isShown(page, '#stale')).toBe(true);
});

const markedPlace = (page) =>
  page.$eval('.cm-lintRange-error', (mark) => ({
    text: mark.textContent,
    line: [...document.querySelectorAll('.cm-line')].indexOf(mark.closest('.cm-line')) + 1,
  }));

test('a typed error is marked at its line, and the mark goes when it is mended', async () => {
  const page = await open();
  await (await page.$$('.cm-line'))[2].click();
  await page.keyboard.press('End');
  await page.keyboard.type(' ;');
  await page.waitForSelector('.cm-lintRange-error');
  expect(await markedPlace(page)).toEqual({ text: ';', line: 3 });
  expect(await textOf(page, '#model-error')).toContain('Line 3');
  await page.keyboard.press('Backspace');
  await page.waitForSelector('#model-error[hidden]');
  expect(await page.$('.cm-lintRange-error')).toBeNull();
});

test('a column that the data lack is marked in the model', async () => {
  const page = await open();
  await drop(page, file('own.model', 'individual m ~ normal(1, 1)\nobserve dv ~ normal(m * height, 1)\n'));
  await waitForText(page, '.cm-content', /height/);
  await attempt(page);
  expect(await markedPlace(page)).toEqual({ text: 'height', line: 2 });
});

test('a file that is no table is refused, and cannot be fitted', async () => {
  const page = await open();
  await drop(page, file('empty.csv', ''));
  await waitForText(page, '#data-error', /empty\.csv/);
  expect(await page.$eval('#fit', ({ ariaDisabled }) => ariaDisabled)).toBe('true');
});

test('two data files at once are refused by name, and replace nothing', async () => {
  const page = await open();
  await drop(
    page,
    ['a.csv', 'b.csv'].map((name) => file(name, 'id,dv\n1,2\n')),
  );
  await waitForText(page, '#open-error', /"a.csv", "b.csv"/);
  expect(await textOf(page, '#data-summary')).toContain('warfarin.csv');
});

test('a control stream reads its data by position, though they came first', async () => {
  const page = await open();
  await drop(page, file('bare.csv', example('phenobarbital.csv').replace(/^.*/, 'A,B,C,D,E,F,G,H')));
  await waitForText(page, '#role-question', /No column is named ID/);
  await drop(page, file('run1.mod', example('phenobarbital.mod')));
  await waitForText(page, '#preview', /APGR/);
  expect([await textOf(page, '#role-question'), await page.$('#preview select')]).toEqual(['', null]);
  const result = await run(page);
  expect([result.converged, result.subjects]).toEqual([true, 59]);
  expect(await textOf(page, '#result')).toContain(`OFV ${result.ofv.toFixed(2)}`);
});

test('markup in an ID, a column or the name of a run shows as text, in the page and in the report', async () => {
  const id = '</script><img src=x onerror=alert(1)>';
  const page = await open();
  await dropData(page, file('study.csv', example('warfarin.csv').replace(/^1,/gm, `${id},`).replace('age', id)));
  expect(await textOf(page, '#preview tbody td')).toBe(id);
  expect(await textOf(page, '#preview thead')).toContain(id);
  await run(page);
  await fill(page, '#note', id);
  expect(await runNames(page)).toEqual([`Run 1: ${id}`]);
  const report = await reportOf(page);
  expect(await textOf(report, 'body')).toContain(id.slice(0, 12));
  expect([...(await page.$$('img[onerror]')), ...(await report.$$('img[onerror]'))]).toEqual([]);
});

test('a fit can be made with the keyboard alone, and its report opens in a tab of its own', async () => {
  const page = await open();
  const tabTo = async (selector) => {
    for (let presses = 0; !(await page.$(`${selector}:focus`)); presses++) {
      expect(presses, `Tab never reaches ${selector}`).toBeLessThan(60);
      await page.keyboard.press('Tab');
    }
  };
  await tabTo('#fit');
  await page.keyboard.press('Enter');
  expect(await waitForEnd(page)).toBe('Done.');
  await tabTo('#runs input');
  await page.keyboard.press('Space');
  expect(await page.$('#runs input:checked:focus')).not.toBeNull();
  await tabTo('#open-report');
  const [tab] = await Promise.all([
    new Promise((resolve) => page.once('popup', resolve)),
    page.keyboard.press('Enter'),
  ]);
  await waitForText(tab, 'h1', /warfarin\.model/);
  expect((await tab.$$('svg')).length).toBeGreaterThan(5);
});

test('the guide stands beside the editor, and adds its lines below the cursor', async () => {
  const page = await open();
  const [editor, guide] = await Promise.all(['#editor', '#guide'].map(async (id) => (await page.$(id)).boundingBox()));
  expect([guide.y, guide.x > editor.x + editor.width]).toEqual([editor.y, true]);
  await page.click('#guide .code');
  expect((await modelText(page)).split('\n')[1]).toBe(GUIDE[0].entries[0][0]);
  await page.click('#guide-toggle');
  expect(await isShown(page, '#guide')).toBe(false);
});

test.each(GUIDE.flatMap(({ entries }) => entries.map(([code]) => code)))('the guide is right about %s', (code) => {
  const nameOf = (line) => /^(?:individual |population )?(\w+)/.exec(line)[1];
  const own = code.split('\n').map(nameOf);
  const others = [
    ...['ka', 'V', 'Cl'].map((name) => `individual ${name} ~ lognormal(1, 1)`),
    'conc = pk(ka, V, Cl)',
    `observe dv ~ normal(${['conc', 'ka', ...own.filter((name) => ['b', 'hill', 'effect'].includes(name))].join(' + ')}, 1)`,
  ].filter((line) => !own.includes(nameOf(line)));
  expect(() => parseModel([code, ...others].join('\n'))).not.toThrow();
});

test('every example is offered, and nothing overflows a narrow screen', async () => {
  const page = await open();
  const models = readdirSync(join(ROOT, 'examples')).filter((file) => file.endsWith('.model'));
  const offered = await page.$$eval('#example option', (options) =>
    options.slice(1).map(({ value }) => `${value}.model`),
  );
  expect(offered.sort()).toEqual(models.sort());
  await page.setViewport({ width: 360, height: 700 });
  await pickExample(page, 'theophylline');
  await page.click('#more summary');
  expect((await run(page)).converged).toBe(true);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
});

test('the static files work under a folder of a host that sends no headers', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'fsaem-site-'));
  const site = await host(folder);
  try {
    execFileSync(process.execPath, [CLI, 'serve', '--out', join(folder, 'tools')]);
    const page = await open(`${site.url}tools/`);
    await waitForText(page, 'option[value=cpu]', /1 thread/);
    expectWarfarin(await run(page));
  } finally {
    site.close();
    rmSync(folder, { recursive: true });
  }
});
