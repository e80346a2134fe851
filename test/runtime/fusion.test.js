// A program gives the CPU's results in each of its forms on WebGPU, in few dispatches and few bytes.
import { describe, expect, it } from 'vitest';
import { entriesToUnroll } from '../../src/conditional/fusion.ts';
import { latticeSteps } from '../../src/conditional/importance/lattice.ts';
import { ConditionalSampler } from '../../src/conditional/mcmc/conditional-sampler.ts';
import { FitBatch } from '../../src/estimation/e-step/fit-batch.ts';
import { TASK } from '../../src/ir/task.ts';
import { exampleData, modelText } from '../support/fits.js';
import { range } from '../support/numbers.js';
import { fitOn, many, onCpu, onGpu, passOn, preparedOn, TEXT } from './support.js';

async function withoutFusion() {
  const { accelerator, engine } = await onGpu();
  const [run, staged] = [accelerator.run.bind(accelerator), new Map()];
  accelerator.run = ({ program, ...work }) => {
    if (!staged.has(program)) staged.set(program, { ...program, fusion: undefined });
    return run({ ...work, program: staged.get(program) });
  };
  return { accelerator, engine };
}

/** Each with its dispatches in a launch. */
const FORMS = [
  ['fused for teams', () => onGpu(), 1],
  ['fused for single threads', () => onGpu({ isSoftware: true }), 1],
  ['in stages', withoutFusion, 2],
];

/** An odd number of subjects leaves spare threads. The numbers of steps give teams of each size, and last rounds that are not full. */
const SUBJECTS = range(13, (k) => k);
const REQUESTS = [
  ...[8, 16, 128].map((points) => ({ source: 'lattice', steps: latticeSteps(points) })),
  { source: 'lattice', steps: latticeSteps(64), nonCentred: [true, false, false] },
  ...[7, 37].map((steps) => ({ source: 'imh', steps, chains: { count: 4, warmUp: 2, keepsPhi: true } })),
];

async function expectations(engine, requests = REQUESTS) {
  const { prepared, space } = await preparedOn(engine);
  const found = [];
  function* schedule(request) {
    const expectation = yield { theta: space.start, stride: 1, startsAfresh: true, ...request };
    const { score = [], information = [] } = request.nonCentred ? expectation.derivatives() : {};
    const numbers = (tree) => (typeof tree === 'number' ? tree : Object.values(tree ?? {}).flatMap(numbers));
    found.push(numbers([request.chains ? 0 : expectation.logLikelihood, expectation.statistics(), score, information]));
  }
  for (const { subjects = SUBJECTS, ...request } of requests) {
    const batch = new FitBatch(engine, prepared, space, [{ key: 0, subjects }], 1);
    await batch.run(new Map([[0, schedule(request)]]), () => undefined);
  }
  return found;
}

const isNear = (found, wanted) => Math.abs(found - wanted) < 2e-3 * (1 + Math.abs(wanted));

async function chainsOn(engine, plan, data, text = TEXT) {
  const { prepared, space, problem } = await preparedOn(engine, text, data);
  const own = { chains: 4, warmUp: 20, seed: 1, keeps: 'draws', ...plan };
  const sampler = new ConditionalSampler(engine, prepared, space.population(space.start), own);
  const chunks = [];
  for await (const { draws } of sampler.run(data ? [...problem.ids.keys()] : SUBJECTS)) chunks.push(draws);
  return chunks[0];
}

describe.each(FORMS)('a program %s', (_, open, dispatches) => {
  it('has the sums that the CPU finds from the same random numbers', async () => {
    const { engine, accelerator } = await open();
    const [found, wanted] = [await expectations(engine), await expectations(onCpu())];
    engine.close();
    expect(Math.min(...wanted.map(({ length }) => length))).toBeGreaterThan(10);
    wanted.forEach((own, pass) =>
      own.forEach((value, k) => expect(isNear(found[pass][k], value), `number ${k} of pass ${pass}`).toBe(true)),
    );
    expect(engine.warnings).toEqual([]);
    expect(accelerator.traffic).toMatchObject({ readBacks: REQUESTS.length, dispatches: dispatches * REQUESTS.length });
  });

  it.each(['imh', 'imh-student', 'auto'])('has the chains of the CPU under %s', async (sampler) => {
    const { engine, accelerator } = await open();
    const [found, wanted] = [
      await chainsOn(engine, { sampler, draws: 70 }),
      await chainsOn(onCpu(), { sampler, draws: 70 }),
    ];
    engine.close();
    // Rounding turns about one decision in 10,000, and the chains then differ until both accept.
    const differing = wanted.filter((value, k) => !(Math.abs(found[k] / value - 1) < 2e-3));
    expect(differing.length / wanted.length).toBeLessThan(0.01);
    expect(accelerator.traffic.dispatches).toBeLessThanOrEqual(dispatches * accelerator.traffic.readBacks);
  });
});

describe('the records of a chain', () => {
  const countOf = async (name) =>
    entriesToUnroll((await preparedOn(onCpu(), modelText(name), exampleData(name))).problem);

  it.each(['warfarin', 'epilepsy', 'markov', 'autocorrelated'])(
    'are partly loaded once in %s, which changes no chain',
    async (name) => {
      expect(await countOf(name)).toBeGreaterThan(1);
      const { engine } = await onGpu();
      const chains = (own) => chainsOn(own, { sampler: 'imh', draws: 20 }, exampleData(name), modelText(name));
      const [found, wanted] = [await chains(engine), await chains(onCpu())];
      engine.close();
      const differing = wanted.filter((value, k) => !(Math.abs(found[k] - value) < 2e-3 * (1 + Math.abs(value))));
      expect(differing.length / wanted.length).toBeLessThan(0.01);
    },
  );

  it('stay in a loop where doses are followed', async () => {
    expect(await countOf('warfarin-ode')).toBe(0);
  });
});

it.each(['rwm', 'mala', 'nuts', 'advi'])('has the sums of the CPU over the chains of %s', async (source) => {
  const chains = { count: 4, warmUp: 2, keepsPhi: true };
  const requests = SUBJECTS.map((subject) => ({ source, steps: 11, chains, subjects: [subject] }));
  const { engine } = await onGpu();
  const [found, wanted] = [await expectations(engine, requests), await expectations(onCpu(), requests)];
  engine.close();
  expect(wanted[0].length).toBeGreaterThan(10);
  // Rounding may turn a decision, and that subject's chain then goes its own way.
  expect(wanted.filter((own, k) => !own.every((value, j) => isNear(found[k][j], value))).length).toBeLessThanOrEqual(2);
  expect(engine.warnings).toEqual([]);
});

it('makes one dispatch and one read-back an iteration of f-SAEM, and moves only theta, proposals and sums', async () => {
  const { engine, accelerator } = await onGpu();
  const seen = [];
  await fitOn(engine, { onIterate: (_, trace) => seen.push({ ...accelerator.traffic, phase: trace.at(-1).phase }) });
  const changes = seen
    .slice(1)
    .map((now, k) => Object.fromEntries(Object.entries(now).map(([name, count]) => [name, count - seen[k][name]])));
  const exploring = changes.filter((_, k) => seen[k + 1].phase === 'exploring');
  expect(exploring.length).toBeGreaterThan(1);
  for (const change of exploring) {
    expect(change).toMatchObject({ dispatches: 1, readBacks: 1, pipelines: 0, buffers: 0 });
    expect(change.bytesUp / 32).toBeLessThan(400);
    expect(change.bytesDown / 32).toBeLessThan(1000);
  }
  expect(accelerator.traffic.pipelines).toBeLessThanOrEqual(4);
});

const SIX_EFFECTS = `${range(6, (k) => `individual u${k} ~ normal(1, 1)`).join('\n')}
  correlate u0, u1, u2, u3, u4, u5
  observe dv ~ normal(${range(6, (k) => `u${k} * exp(-t / ${2 ** k})`).join(' + ')}, 2)`;

it.each([
  ['equations', modelText('warfarin-ode'), 'warfarin-ode'],
  ['so many sums that a table pairs them', SIX_EFFECTS, 'warfarin'],
])('makes two dispatches a launch with %s', async (_, text, name) => {
  const [{ engine, accelerator }, data] = [await onGpu(), exampleData(name)];
  expect((await passOn(engine, 13, text, data)) / (await passOn(onCpu(), 13, text, data))).toBeCloseTo(1, 4);
  expect(engine.warnings).toEqual([]);
  expect(accelerator.traffic).toMatchObject({ dispatches: 2, readBacks: 1 });
});

it('fills a GPU with 100,000 threads in a default sample of many subjects', async () => {
  const { engine, accelerator } = await onGpu();
  const run = accelerator.run.bind(accelerator);
  const sizes = [];
  // One subject of each call shows the threads that each would have.
  accelerator.run = async ({ tasks, ...work }) => {
    await run({ ...work, tasks: tasks.subarray(0, TASK.size) });
    sizes.push((tasks.length / TASK.size) * accelerator.traffic.mostThreads);
  };
  await chainsOn(engine, { sampler: 'imh', draws: 1000, keeps: 'nothing' }, await many(3000));
  engine.close();
  expect(sizes[0]).toBeGreaterThan(100_000);
});
