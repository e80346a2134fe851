import { describe, expect, it } from 'vitest';
import { prepare } from '../../src/conditional/prepare.ts';
import { Fitter } from '../../src/estimation/fitter.ts';
import { DeviceError, writeData } from '../../src/index.ts';
import { platform } from '../../src/platform/node.ts';
import { Engine } from '../../src/runtime/engine.ts';
import { ThreadPool } from '../../src/runtime/threads/thread-pool.ts';
import { WebGpuDevice } from '../../src/runtime/webgpu/device.ts';
import { bind } from '../../src/workflows/binding/bind.ts';
import { race, requireMemory } from '../../src/workflows/engine.ts';
import { JOBS } from '../../src/workflows/jobs.ts';
import { checked, parseModel } from '../../src/workflows/model.ts';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { designOf, exampleData, fitText, modelText, simulated } from '../support/fits.js';
import { range } from '../support/numbers.js';

const TEXT = modelText('warfarin');
const PRECISION = { estimates: 0.025, logLikelihood: 0.025 };

async function onGpu(limits) {
  const device = await (await platform.findGpu(true)).adapter.requestDevice();
  const accelerator = new WebGpuDevice(device, limits);
  return {
    device,
    accelerator,
    engine: new Engine(new ThreadPool(platform, JOBS, 1), { name: 'cpu' }, { accelerator, info: { name: 'webgpu' } }),
  };
}

/** Fits the replicates with these keys as one batch, and gives their endings. */
async function fitOn(engine, { data = exampleData('warfarin'), keys = [0], onIterate } = {}) {
  const { problem, space } = await bind(engine, checked(parseModel(TEXT)), data, {}, 'likelihood');
  const assignments = keys.map((key) => ({ key, subjects: [...problem.ids.keys()], start: space.start }));
  const endings = [];
  await new Fitter(engine, await prepare(problem, 'linearised'), space, assignments, {}, 1).run(
    PRECISION,
    (k, { ending }) => void (endings[k] = ending),
    onIterate,
  );
  engine.close();
  return endings.map(({ theta, logLikelihood, converged }) => ({ theta, logLikelihood, converged }));
}

const onCpu = (threads = 1, host = platform) => new Engine(new ThreadPool(host, JOBS, threads), { name: 'cpu' });
const many = (subjects) => simulated(TEXT, exampleData('warfarin'), { subjects, set: { k_pop: 0.02 } });

describe('one seed gives one result', () => {
  it('on 1 and 2 threads and on a second run, byte for byte', async () => {
    const folder = folderWith({ 'data.csv': writeData(await many(3000)) });
    const run = (...flags) =>
      fsaem(['fit', `${EXAMPLES}/warfarin.model`, 'data.csv', '--backend', 'cpu', '--json', ...flags], folder).stdout;
    const first = run('--threads', '1');
    expect(JSON.parse(first).converged).toBe(true);
    expect([run('--threads', '2'), run('--threads', '2')]).toEqual([first, first]);
    expect(JSON.parse(run('--seed', '2')).estimates).not.toEqual(JSON.parse(first).estimates);
  });

  it('with another thread really at work', async () => {
    const data = await many(4000);
    let finished = 0;
    const watched = {
      ...platform,
      startThread: (onReport, onCrash) => platform.startThread((report) => (finished++, onReport(report)), onCrash),
    };
    expect(await fitOn(onCpu(3, watched), { data })).toEqual(await fitOn(onCpu(), { data }));
    expect(finished).toBeGreaterThan(0);
  });

  it('alone or in a batch', async () => {
    expect((await fitOn(onCpu(), { keys: [5, 2, 9] }))[1]).toEqual((await fitOn(onCpu(), { keys: [2] }))[0]);
  });

  it('on WebGPU, however small the limits of the device', async () => {
    // Each subject has 1,000 records, so their data take two pages.
    const data = await simulated(
      TEXT,
      designOf(
        1,
        range(1000, (k) => 1 + k / 10),
        () => ({ dose: 100 }),
      ),
      { subjects: 70, set: { k_pop: 0.02, a: 8 } },
    );
    const [roomy, cramped] = [
      await onGpu(),
      await onGpu({ maxStorageBufferBindingSize: 2 ** 19, maxComputeWorkgroupsPerDimension: 5 }),
    ];
    expect(await fitOn(cramped.engine, { data })).toEqual(await fitOn(roomy.engine, { data }));
    expect(cramped.accelerator.traffic.readBacks).toBeGreaterThan(roomy.accelerator.traffic.readBacks);
    expect(8 * data.rowCount).toBeGreaterThan(2 ** 19);
    expect(cramped.engine.warnings).toEqual([]);
  });
});

it('carries on with the CPU when the device is lost, and says so', async () => {
  const { engine, device } = await onGpu();
  const [ending] = await fitOn(engine, { onIterate: (_, trace) => trace.length === 3 && device.destroy() });
  expect(engine.warnings).toEqual([expect.stringMatching(/went on with the CPU, because the WebGPU device was lost/)]);
  expect([engine.info.name, ending.converged]).toEqual(['cpu', true]);
  expect(Math.abs(ending.logLikelihood + 450.5646)).toBeLessThan(4 * PRECISION.logLikelihood);
});

it('makes seven dispatches and one read-back an iteration of f-SAEM, and moves only theta, proposals and sums', async () => {
  const { engine, accelerator } = await onGpu();
  const seen = [];
  await fitOn(engine, { onIterate: (_, trace) => seen.push({ ...accelerator.traffic, phase: trace.at(-1).phase }) });
  const changes = seen
    .slice(1)
    .map((now, k) => Object.fromEntries(Object.entries(now).map(([name, count]) => [name, count - seen[k][name]])));
  const exploring = changes.filter((_, k) => seen[k + 1].phase === 'exploring');
  expect(exploring.length).toBeGreaterThan(1);
  for (const change of exploring) {
    expect(change).toMatchObject({ dispatches: 7, readBacks: 1, pipelines: 0, buffers: 0 });
    expect(change.bytesUp / 32).toBeLessThan(400);
    expect(change.bytesDown / 32).toBeLessThan(1000);
  }
  expect(accelerator.traffic.pipelines).toBe(11);
});

it.each(['webgpu', 'cpu'])('stays on %s when that side wins the trial', async (winner) => {
  const { engine } = await onGpu();
  await race(
    engine,
    () => new Promise((resolve) => (engine.info.name === winner ? resolve() : setTimeout(resolve, 300))),
  );
  expect(engine.info.name).toBe(winner);
  engine.close();
});

it('refuses work that cannot fit in memory before it starts', async () => {
  expect(() => requireMemory(1e6, '')).not.toThrow();
  const failure = await fitText(TEXT, await many(3000), { starts: 10_000, schedule: 'paper', chains: 1024 }).catch(
    (error) => error,
  );
  expect(failure).toBeInstanceOf(DeviceError);
  expect(failure.message).toMatch(/needs about [\d.]+ GB of memory.*fewer starts/);
});

it('stops when its signal is aborted', async () => {
  const controller = new AbortController();
  const options = {
    signal: controller.signal,
    onProgress: () => controller.abort(),
    schedule: 'paper',
    iterations: 1_000_000,
  };
  await expect(fitText(TEXT, exampleData('warfarin'), options)).rejects.toMatchObject({ name: 'AbortError' });
});
