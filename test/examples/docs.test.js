import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/setup.js';
import { MODEL_LIMITS } from '../../src/frontends/limits.ts';
import { fit, parseModel, predict, readData } from '../../src/index.ts';
import { STREAM_LIMITS } from '../../src/frontends/nonmem/limits.ts';

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');
const modelsIn = (page) => [...read('docs', page).matchAll(/```model\n([^`]+)```/g)].map(([, text]) => text);
const fitted = (model, data) => fit(parseModel(model), readData(data), { backend: 'cpu', threads: 1 });

test('the models of the reference are accepted', () => {
  expect(modelsIn('model-language.md').map((text) => parseModel(text).parameters.length)).toEqual([
    9, 4, 8, 4, 3, 3, 4, 5, 4, 2, 7, 3,
  ]);
});

test('the reference lists the limits that the checker has', () => {
  const section = read('docs', 'model-language.md').split('## Limits')[1];
  const listed = [...section.matchAll(/\| ([\d,]+) +\|$/gm)].map(([, limit]) => Number(limit.replaceAll(',', '')));
  expect(listed.slice(0, Object.keys(MODEL_LIMITS).length)).toEqual(Object.values(MODEL_LIMITS));
});

const [ORAL] = modelsIn('migrating.md');

test('the model that is shown in five tools fits the warfarin data', async () => {
  expect((await fitted(ORAL, read('examples', 'warfarin-ode.csv'))).converged).toBe(true);
});

test("the reference's way to hold previous(...) to the observations passes over a dose", async () => {
  const [, held] = /make it read the column: `([^`]+)`/.exec(read('docs', 'model-language.md'));
  const data = readData('id,time,amt,dv\n1,1,.,-3\n1,2,100,.\n1,4,.,5');
  const lastOf = async (mean) => {
    const model = parseModel(`d/dt(x) = 0\nobserve dv ~ normal(${mean}, 1 + x)`);
    return (await predict(model, data, { backend: 'cpu', threads: 1 })).predictions.at(-1).pred;
  };
  expect([await lastOf('previous(t, 0)'), await lastOf(held)]).toEqual([2, 1]);
});

test('the control streams of the README and of the five tools run as they are', async () => {
  const streamIn = (text) => parseModel(/\$PROBLEM[^`]+/.exec(text)[0]);
  const first = streamIn(read('README.md'));
  expect((await fit(first, readData(read('examples', first.dataFile), { model: first }))).converged).toBe(true);
  const rows = readData(read('examples', 'warfarin-ode.csv'));
  const [stream, own] = [await fit(streamIn(read('docs', 'migrating.md')), rows), await fit(parseModel(ORAL), rows)];
  const errors = [stream, own].map(({ logLikelihood }) => logLikelihood.se);
  expect(Math.abs(stream.logLikelihood.value - own.logLikelihood.value)).toBeLessThan(5 * Math.hypot(...errors));
});

test('the page on control streams lists the limits that they have', () => {
  const section = read('docs', 'nonmem.md').split('## Limits')[1];
  const listed = [...section.matchAll(/\| ([\d,]+) +\|$/gm)].map(([, limit]) => Number(limit.replaceAll(',', '')));
  expect(listed).toEqual(Object.values(STREAM_LIMITS));
});
