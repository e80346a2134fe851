import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from '../../src/apps/bench/browsers.ts';
import { example, expectWarfarin, host, ISOLATION, openPage, ROOT } from './support.js';

test('fits warfarin in Firefox', async () => {
  const site = await host(join(ROOT, 'dist', 'browser'), ISOLATION);
  onTestFinished(site.close);
  const browser = await launchBrowser('firefox');
  onTestFinished(() => browser.close());
  const { page, faults } = await openPage(browser, `${site.url}blank`);
  // As text, since the test runner rewrites an import in a function.
  const library = await page.evaluateHandle("import('/index.js')");
  const result = await library.evaluate(
    ({ fit, parseModel, readData }, model, data) => fit(parseModel(model), readData(data)),
    example('warfarin.model'),
    example('warfarin.csv'),
  );
  expectWarfarin(result);
  expect(faults).toEqual([]);
});
