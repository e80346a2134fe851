import { describe, expect, it } from 'vitest';
import { DeviceError, writeData } from '../../src/index.ts';
import { platform } from '../../src/platform/node.ts';
import { requireMemory } from '../../src/workflows/engine.ts';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { designOf, exampleData, fitText, simulated } from '../support/fits.js';
import { range } from '../support/numbers.js';
import { fitOn, many, onCpu, onGpu, passOn, TEXT } from './support.js';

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
    let finished = 0;
    const watched = {
      ...platform,
      startThread: (onReport, onCrash) => platform.startThread((report) => (finished++, onReport(report)), onCrash),
    };
    // Threads join only a fit that lasts long enough to pay for them, so a faster machine needs more subjects.
    let data, shared;
    for (let subjects = 4000; finished === 0 && subjects <= 64_000; subjects *= 2) {
      data = await many(subjects);
      shared = await fitOn(onCpu(3, watched), { data });
    }
    expect(shared).toEqual(await fitOn(onCpu(), { data }));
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
      await onGpu({ limits: { maxStorageBufferBindingSize: 2 ** 19, maxComputeWorkgroupsPerDimension: 5 } }),
    ];
    expect(await fitOn(cramped.engine, { data })).toEqual(await fitOn(roomy.engine, { data }));
    expect(cramped.accelerator.traffic.readBacks).toBeGreaterThan(roomy.accelerator.traffic.readBacks);
    expect(8 * data.rowCount).toBeGreaterThan(2 ** 19);
    expect(cramped.engine.warnings).toEqual([]);
  });
});

it('sends a thread only the fits of its chunk, and no pass that has no block to spare', async () => {
  const sent = [];
  const host = { ...platform, startThread: () => ({ send: (work) => sent.push(work), stop: () => undefined }) };
  const { accelerator, engine: onDevice } = await onGpu();
  const engine = Object.assign(onCpu(4, host), { gpu: onDevice.gpu });
  engine.expect(1e6);
  accelerator.chunkWords = 2 ** 13;
  const keys = range(6);
  const together = await fitOn(engine, { keys });
  expect(together).toEqual(await fitOn((await onGpu()).engine, { keys }));
  const counts = sent.map(({ pass }) => Object.keys(pass.ranges).length);
  expect(sent.some(({ pass }, k) => counts[k] < pass.ranges.length)).toBe(true);

  sent.length = 0;
  const alone = onCpu(4, host);
  alone.expect(1e6);
  await passOn(alone, 4);
  expect(sent).toEqual([]);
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
