import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkModel } from '../../src/frontends/native/check.ts';
import { fit, parseModel, readData } from '../../src/index.ts';
import { parametersOf } from '../../src/model/parameters.ts';
import { EXAMPLES } from '../support/command.js';
import { expectWithinError } from '../support/numbers.js';

const read = (file) => readFileSync(join(EXAMPLES, file), 'utf8');
const namesWith = (ending) =>
  readdirSync(EXAMPLES).flatMap((file) => (file.endsWith(ending) ? [file.slice(0, -ending.length)] : []));

/** The table of the README, as [name, source of the data]. */
const LISTED = [...read('README.md').matchAll(/^\| `([\w-]+)` .*\| ([^|]+?) +\|$/gm)].map(([, ...cells]) => cells);

test('every example has a model, data and a row in the README', () => {
  const listed = LISTED.map(([name]) => name).sort();
  expect([namesWith('.model').sort(), namesWith('.csv').sort()]).toEqual([listed, listed]);
});

test.each(LISTED)('%s converges, with a standard error for each estimate', async (name, source) => {
  const text = read(`${name}.model`);
  const result = await fit(parseModel(text), readData(read(`${name}.csv`)), { backend: 'cpu', threads: 1 });
  expect(result.converged).toBe(true);
  for (const { se } of Object.values(result.estimates)) expect(se).toBeGreaterThan(0);
  if (source !== 'simulated from this model') return;
  for (const { name: parameter, start } of parametersOf(checkModel(text, name)))
    expectWithinError(result.estimates[parameter].value, start, result.estimates[parameter].se, parameter);
});
