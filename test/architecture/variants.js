// Loads the library anew with one module changed, and runs a little of everything on it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { EXAMPLES } from '../support/command.js';

/** Dawn crashes if a copy of the library that has used it is collected. */
const loaded = [];

/** `change` takes the module's own exports and returns those to replace. `path` counts from the project's root. */
export async function libraryWith(path, change) {
  vi.resetModules();
  if (path) {
    vi.doMock(`../../${path}`, async (original) => {
      const own = await original();
      return { ...own, ...change(own) };
    });
  }
  const [library, { TASK }, { VECTOR_FORMATS }] = [
    await import('../../src/index.ts'),
    await import('../../src/ir/task.ts'),
    await import('../../src/runtime/cpu/vector-format.ts'),
  ];
  // The WebGPU back end is imported on demand, which must happen while the change is in force.
  loaded.push(library, await import('../../src/platform/dawn.ts'), await import('../../src/runtime/webgpu/device.ts'));
  return { library, TASK, VECTOR_FORMATS, restore: () => path && vi.doUnmock(`../../${path}`) };
}

const MANY_CORRELATED = `${[0, 1, 2, 3, 4].map((k) => `individual b${k} ~ normal(50, 10)`).join('\n')}
correlate b0, b1, b2, b3, b4
observe reaction ~ normal(b0 + b1 * sin(t) + b2 * cos(t) + b3 * sqrt(t) + b4 * exp(-t), 25)`;

/** Between them these use every buffer: each sampler, both forms of sums and of derivatives, doses, ODEs and events. */
export async function resultsOf({ fit, parseModel, predict, readData, sample, simulate }, backend) {
  const file = (name) => readFileSync(join(EXAMPLES, name), 'utf8');
  const example = (name, more = '') => [parseModel(`${file(`${name}.model`)}\n${more}`), readData(file(`${name}.csv`))];
  // Other threads would run the built library, and not this copy.
  const options = { backend, threads: 1 };
  const results = {
    details: await fit(...example('theophylline'), { ...options, details: true }),
    nonCentred: await fit(...example('weibull'), { ...options, iterations: 12 }),
    tabled: await fit(parseModel(MANY_CORRELATED), example('sleep')[1], { ...options, iterations: 8 }),
    paper: await fit(...example('warfarin'), { ...options, schedule: 'paper', iterations: 24, chains: 5 }),
    chains: await fit(...example('orange'), { ...options, sampler: 'nuts', iterations: 6 }),
    predicted: await predict(...example('saturable'), options),
    simulated: await simulate(...example('joint'), options),
  };
  for (const sampler of ['auto', 'imh-student', 'rwm', 'mala', 'nuts', 'advi'])
    results[sampler] = await sample(...example('phenobarbital'), {
      ...options,
      sampler,
      draws: 40,
      warmUp: 40,
      subjects: ['1', '2'],
    });
  return results;
}
