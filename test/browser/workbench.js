/** Drives the workbench as a user does. Each test has a browser profile of its own, so it starts with nothing stored. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { example, launchChromium, openPage, startServe } from './support.js';

const PATIENCE = 100_000;

/** The warfarin example with weight on its volume, which fits far better. */
export const WITH_WEIGHT = example('warfarin.model')
  .replace('lognormal(8, 0.5)', 'lognormal(8, 0.5) + beta_wt * log(wt / 70)')
  .replace('population a', 'population beta_wt = 0\npopulation a');

export const textOf = (page, selector) => page.$eval(selector, (element) => element.textContent);
export const textsOf = (page, selector) => page.$$eval(selector, (all) => all.map((element) => element.textContent));
export const valueOf = (page, selector) => page.$eval(selector, (element) => element.value);
export const isShown = (page, selector) =>
  page.evaluate((selector) => document.querySelector(selector)?.checkVisibility() ?? false, selector);

export const waitForText = (page, selector, pattern) =>
  page.waitForFunction(
    (selector, source) => new RegExp(source).test(document.querySelector(selector)?.textContent),
    { timeout: PATIENCE, polling: 'mutation' },
    selector,
    pattern.source,
  );

export const modelText = async (page) => (await textsOf(page, '.cm-line')).join('\n');
export const runNames = (page) => textsOf(page, '#runs .link');

/** The page's policy forbids fetching what it offers for download, so this keeps each blob and follows no link. */
function catchDownloads() {
  const { createObjectURL } = URL;
  const blobs = new Map();
  URL.createObjectURL = (blob) => {
    const url = createObjectURL(blob);
    blobs.set(url, blob);
    return url;
  };
  HTMLAnchorElement.prototype.click = function () {
    window.downloaded = blobs.get(this.href);
  };
}

export const downloaded = (page, selector) => page.$eval(selector, (link) => (link.click(), window.downloaded.text()));

/** Call it once in a file. `open` gives a tab; a second call in one test gives another tab of the same profile. */
export function useWorkbench() {
  let browser, server, folder, profile;
  const tabs = [];
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'fsaem-workbench-'));
    [browser, server] = await Promise.all([launchChromium(), startServe()]);
  });
  afterEach(async () => {
    await profile?.close();
    profile = undefined;
    expect(tabs.splice(0).flatMap(({ faults }) => faults)).toEqual([]);
  });
  afterAll(async () => {
    server.close();
    await browser.close();
    rmSync(folder, { recursive: true });
  });

  return {
    async open(url = server.url) {
      tabs.push(await openPage((profile ??= await browser.createBrowserContext()), url));
      const { page } = tabs.at(-1);
      page.setDefaultTimeout(PATIENCE);
      await page.setViewport({ width: 1280, height: 900 });
      await page.evaluateOnNewDocument(catchDownloads);
      await page.evaluate(catchDownloads);
      await waitForText(page, '#data-summary', /\d+ rows/);
      return page;
    },
    /** Writes a file to disk, and returns its path. */
    file(name, text) {
      writeFileSync(join(folder, name), text);
      return join(folder, name);
    },
  };
}

/** A drag from outside the browser, which goes to whatever window is under the pointer. */
export async function drop(page, paths, selector = '#drop') {
  const target = await page.$(selector);
  await target.scrollIntoView();
  // The browser finds the target in the last frame that it drew.
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
  const [point, session] = [await target.clickablePoint(), await page.createCDPSession()];
  const data = { items: [], files: [paths].flat(), dragOperationsMask: 1 };
  for (const type of ['dragEnter', 'dragOver', 'drop'])
    await session.send('Input.dispatchDragEvent', { type, ...point, data });
  await session.detach();
}

export async function dropData(page, path, rows = '\\d+') {
  await drop(page, path);
  await waitForText(page, '#data-summary', new RegExp(`${path.split(/[\\/]/).at(-1)}: ${rows} rows`));
}

export async function pickExample(page, name) {
  await page.select('#example', name);
  await waitForText(page, '#data-summary', new RegExp(`^${name}.csv: `));
}

/** Replaces what a field holds. */
export async function fill(page, selector, text) {
  await page.$eval(selector, (input) => (input.focus(), input.select()));
  await page.keyboard.sendCharacter(text);
}

export async function writeModel(page, text) {
  await page.focus('.cm-content');
  const modifier = process.platform === 'darwin' ? 'Meta' : 'Control';
  await page.keyboard.down(modifier);
  await page.keyboard.press('a');
  await page.keyboard.up(modifier);
  await page.$eval(
    '.cm-content',
    (editor, text) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData('text/plain', text);
      editor.dispatchEvent(new ClipboardEvent('paste', { clipboardData, bubbles: true, cancelable: true }));
    },
    text,
  );
}

export const chooseKind = (page, kind) => page.click(`[name=kind][value=${kind}]`);

export async function chooseByLabel(page, selector, label) {
  const value = await page.$$eval(
    `${selector} option`,
    (all, label) => all.find(({ text }) => text === label).value,
    label,
  );
  await page.select(selector, value);
}

export async function waitForEnd(page) {
  await page.waitForSelector('#cancel[aria-disabled=true]');
  return textOf(page, '#status');
}

/** Presses the button that starts a run, and returns the status that the run ends with. */
export async function attempt(page, selector = '#fit') {
  await page.click(selector);
  return waitForEnd(page);
}

/** The result.json of a run that must succeed. */
export async function run(page, selector) {
  const status = await attempt(page, selector);
  expect([await textOf(page, '#fit-error'), status]).toEqual(['', 'Done.']);
  return JSON.parse(await downloaded(page, '#save-result'));
}

export async function reportOf(page) {
  await page.waitForFunction(() => {
    const { URL, readyState } = document.getElementById('report')?.contentDocument ?? {};
    return URL?.startsWith('blob:') && readyState === 'complete';
  });
  return (await page.$('#report')).contentFrame();
}

export async function reload(page) {
  await waitForText(page, '#storage', /\.$/);
  await page.reload();
  await waitForText(page, '#data-summary', /\d+ rows/);
}
