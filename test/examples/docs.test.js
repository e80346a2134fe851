import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/setup.js';
import { MODEL_LIMITS } from '../../src/frontends/limits.ts';
import { fit, parseModel, readData } from '../../src/index.ts';
import { expectWithinError } from '../support/numbers.js';
import { simulatedText } from '../support/simulation.js';

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');
const modelsIn = (page) => [...read('docs', page).matchAll(/```model\n([^`]+)```/g)].map(([, text]) => text);
const fitted = (model, data) => fit(parseModel(model), readData(data), { backend: 'cpu', threads: 1 });

test('the models of the reference are accepted', () => {
  expect(modelsIn('model-language.md').map((text) => parseModel(text).parameters.length)).toEqual([
    9, 4, 3, 4, 5, 4, 7,
  ]);
});

test('the reference lists the limits that the checker has', () => {
  const section = read('docs', 'model-language.md').split('## Limits')[1];
  const listed = [...section.matchAll(/\| ([\d,]+) +\|$/gm)].map(([, limit]) => Number(limit.replaceAll(',', '')));
  expect(listed.slice(0, Object.keys(MODEL_LIMITS).length)).toEqual(Object.values(MODEL_LIMITS));
});

const [ORAL, OCCASIONS] = modelsIn('migrating.md');

test('the model that is shown in five tools fits the warfarin data', async () => {
  expect((await fitted(ORAL, read('examples', 'warfarin-ode.csv'))).converged).toBe(true);
});

test('the stand-in for inter-occasion variability recovers its SD', async () => {
  const design = [1, 2].flatMap((occasion) => [
    { id: 1, occasion, time: 0, amt: 100, evid: 4 },
    ...[2, 8, 16].map((time) => ({ id: 1, occasion, time, evid: 0 })),
  ]);
  const data = await simulatedText(OCCASIONS, design, { subjects: 100, set: { gamma: 0.35 } });
  const { converged, estimates } = await fitted(OCCASIONS, data);
  expect(converged).toBe(true);
  expectWithinError(estimates.gamma.value, 0.35, estimates.gamma.se);
});
