import { afterEach, describe, expect, test, vi } from 'vitest';
import { bootstrap, DeviceError, InputError, parseModel, readData, study } from '../../src/index.ts';
import { platform } from '../../src/platform/node.ts';
import { WebGpuDevice } from '../../src/runtime/webgpu/device.ts';
import { drain, queueOf } from '../../src/workflows/replicates/queue.ts';
import { failureOf, runWorkers } from '../../src/workflows/replicates/workers.ts';
import { range } from '../support/numbers.js';
import { layoutData, layoutModel, memoryStore } from './support.js';

const model = parseModel(layoutModel('0'));
const data = readData(layoutData(500, (i, j) => 10 + 2 * Math.sin(i) + Math.sin(7 * i + 3 * j * j)));
/** Enough work for threads that take whole batches. */
const LARGE = { replicates: 104, threads: 3, backend: 'cpu', details: true };

afterEach(() => vi.restoreAllMocks());

describe('threads that take whole batches', () => {
  test.each([
    ['study', study, { rival: parseModel(layoutModel()), set: { effect: 0.3 } }],
    ['bootstrap', bootstrap, { stratify: 'arm' }],
  ])('give the %s of one thread', async (_, run, own) => {
    const started = vi.spyOn(platform, 'startReplicateWorker');
    const [store, fractions] = [memoryStore(), []];
    const onProgress = ({ fraction }) => fractions.push(fraction);
    const shared = await run(model, data, { ...LARGE, ...own, store, onProgress });
    expect(started).toHaveBeenCalledTimes(3);
    expect(fractions.at(-1)).toBeCloseTo(1, 6);
    expect(store.saved.filter(({ replicate }) => replicate > 0)).toHaveLength(LARGE.replicates);
    expect(shared).toEqual(await run(model, data, { ...LARGE, ...own, threads: 1 }));
    expect(started).toHaveBeenCalledTimes(3);
  });

  describe('beside a GPU', () => {
    const ON_GPU = { ...LARGE, backend: 'webgpu', set: { effect: 0.3 } };

    test.each([
      ['study', study],
      ['bootstrap', bootstrap],
    ])('give the %s of one thread, with each kernel compiled once and their data kept', async (_, run) => {
      const [started, close] = [vi.spyOn(platform, 'startReplicateWorker'), vi.spyOn(WebGpuDevice.prototype, 'close')];
      const own = parseModel(layoutModel());
      const shared = await run(own, data, ON_GPU);
      expect(started).toHaveBeenCalledTimes(3);
      const { traffic, resident } = close.mock.contexts.at(-1);
      expect(resident.size).toBe(3);
      expect(shared).toEqual(await run(own, data, { ...ON_GPU, threads: 1 }));
      expect(traffic.pipelines).toBe(close.mock.contexts.at(-1).traffic.pipelines);
    });

    const losingDevice = () => {
      const { relayFor } = WebGpuDevice.prototype;
      vi.spyOn(WebGpuDevice.prototype, 'relayFor').mockImplementation(function (threads) {
        this.close();
        return relayFor.call(this, threads);
      });
    };

    test('go on with the CPU if it is lost, and say so once', async () => {
      losingDevice();
      const { warnings, details } = await study(parseModel(layoutModel()), data, ON_GPU);
      expect(warnings.filter((warning) => warning.includes('went on with the CPU'))).toHaveLength(1);
      expect(details).toEqual((await study(parseModel(layoutModel()), data, { ...ON_GPU, backend: 'cpu' })).details);
    });

    test("store no replicate of the CPU's in a folder of the GPU's", async () => {
      losingDevice();
      const store = memoryStore();
      await expect(study(parseModel(layoutModel()), data, { ...ON_GPU, store })).rejects.toThrow('the GPU was lost');
      expect(store.saved).toEqual([]);
    });
  });

  test('stop at a signal, and at a store that fails, and save nothing after it', async () => {
    const controller = new AbortController();
    const onProgress = () => controller.abort();
    await expect(study(model, data, { ...LARGE, signal: controller.signal, onProgress })).rejects.toMatchObject({
      name: 'AbortError',
    });
    const save = vi.fn(() => Promise.reject(new Error('the disk is full')));
    await expect(study(model, data, { ...LARGE, store: { ...memoryStore(), save } })).rejects.toThrow('disk is full');
    expect(save).toHaveBeenCalledTimes(1);
  });

  test.each([new InputError('too large', { source: 'model', line: 2 }, 'Fix it.'), new DeviceError('no memory')])(
    'pass on an $name as it was, and are all stopped',
    async (error) => {
      const stop = vi.fn();
      const start = (_, onNews) => (onNews(structuredClone({ kind: 'failed', failure: failureOf(error) })), { stop });
      const seen = await runWorkers(start, { queue: { threads: 2 } }, {}).catch((own) => own);
      expect([seen.constructor, seen.message]).toEqual([error.constructor, error.message]);
      expect(stop).toHaveBeenCalledTimes(2);
    },
  );
});

test.each([1, 2, 7])('%i takers run each replicate of a queue once, in batches that fit', async (threads) => {
  const lines = [1000, 0, 3].map((count, k) => ({ subjects: k, pending: range(count), first: 8, most: 100 }));
  const [queue, batches] = [queueOf(lines, threads), []];
  const run = async (subjects, replicates) => void batches.push({ subjects, replicates });
  await Promise.all(range(threads, () => drain(queue, run, () => undefined)));
  for (const { subjects, pending } of lines)
    expect(batches.flatMap((batch) => (batch.subjects === subjects ? batch.replicates : []))).toEqual(pending);
  const largest = Math.max(...batches.map(({ replicates }) => replicates.length));
  expect(largest).toBeGreaterThan(8);
  expect(largest).toBeLessThanOrEqual(100);
});
