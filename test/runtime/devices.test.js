// Devices that are slow to answer, short of memory, broken or wrong. Each is the real one with a few methods replaced.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { FitBatch } from '../../src/estimation/e-step/fit-batch.ts';
import { costOfEntry } from '../../src/estimation/newton/cost.ts';
import { trialOf } from '../../src/estimation/trial.ts';
import { DeviceError } from '../../src/index.ts';
import { add, gt, mul, select, sub } from '../../src/ir/ops.ts';
import { restUntil } from '../../src/platform/rest.ts';
import { Pace } from '../../src/runtime/webgpu/pace.ts';
import { race } from '../../src/workflows/auto-device.ts';
import { checked, parseModel } from '../../src/workflows/model.ts';
import { modelText } from '../support/fits.js';
import { runKernel } from '../support/kernels.js';
import { fitOn, onCpu, onGpu, passOn, PRECISION, preparedOn } from './support.js';

/** A device whose shaders are rewritten. */
const rewriting = (change) => (device) => ({
  createShaderModule: ({ code }) => device.createShaderModule({ code: change(code) }),
});

it('carries on with the CPU when the device is lost, and says so', async () => {
  const { engine, device } = await onGpu();
  const [ending] = await fitOn(engine, { onIterate: (_, trace) => trace.length === 3 && device.destroy() });
  expect(engine.warnings).toEqual([expect.stringMatching(/went on with the CPU, because the WebGPU device was lost/)]);
  expect([engine.info.name, ending.converged]).toEqual(['cpu', true]);
  expect(Math.abs(ending.logLikelihood + 450.5646)).toBeLessThan(4 * PRECISION.logLikelihood);
});

describe('the size of a launch', () => {
  /** The milliseconds of each launch, on a device that takes `latency` and then one for each `speed` of work. */
  function launchesOf(work, latency, speed) {
    const [pace, times] = [new Pace(), []];
    for (let left = work; left > 0;) {
      const own = Math.min(left, pace.budget);
      pace.learn(own, times[times.push(latency + own / speed) - 1]);
      left -= own;
    }
    return times;
  }
  const total = (times) => times.reduce((a, b) => a + b);

  it.each([5, 300, 3000])('grows where a latency of %i ms rules', (latency) => {
    expect(launchesOf(1e9, latency, 1e8).length).toBeLessThanOrEqual(10);
  });

  it('loses little to latency in a long job, and stays well under the 2 s of a watchdog', () => {
    const times = launchesOf(1e11, 300, 1e6);
    expect(total(times)).toBeLessThan(1.5 * 1e5);
    expect(Math.max(...times)).toBeLessThan(1100);
  });

  it('is about a quarter of a second where time follows the work', () => {
    const times = launchesOf(1e10, 0.1, 1e5);
    expect(Math.max(...times)).toBeLessThan(260);
    expect(total(times) / times.length).toBeGreaterThan(200);
  });
});

it('has a second launch under way while it waits for a slow one, and gives the same result', async () => {
  let [waiting, most] = [0, 0];
  const mock = (device) => ({
    async popErrorScope() {
      const error = device.popErrorScope();
      most = Math.max(most, ++waiting);
      await new Promise((resolve) => setTimeout(resolve, 5));
      waiting--;
      return error;
    },
  });
  const limits = { maxStorageBufferBindingSize: 2 ** 17, maxComputeWorkgroupsPerDimension: 99 };
  expect(await passOn((await onGpu({ mock, limits })).engine, 600)).toEqual(await passOn((await onGpu()).engine, 600));
  // A launch has two scopes, and compiling has one.
  expect(most).toBeGreaterThanOrEqual(4);
});

describe('a device that runs out of memory', () => {
  let refusals = 0;
  const holding = (bytes) => (device) => {
    const scopes = [];
    let isFull = false;
    return {
      pushErrorScope: (kind) => (scopes.push(kind), device.pushErrorScope(kind)),
      createBuffer: (wanted) => ((isFull ||= wanted.size > bytes), device.createBuffer(wanted)),
      popErrorScope() {
        const error = device.popErrorScope();
        if (scopes.pop() !== 'out-of-memory' || !isFull) return error;
        isFull = false;
        refusals++;
        return error.then(() => ({ message: 'full' }));
      },
    };
  };

  it('is given smaller launches', async () => {
    const { engine } = await onGpu({ mock: holding(2 ** 22) });
    const [found, wanted] = [await passOn(engine, 16_000), await passOn((await onGpu()).engine, 16_000)];
    expect([found, engine.warnings]).toEqual([wanted, []]);
    expect(refusals).toBeGreaterThan(0);
  });

  it('hands over to the CPU if none is small enough', async () => {
    const { engine } = await onGpu({ mock: holding(2 ** 12) });
    expect((await fitOn(engine))[0].converged).toBe(true);
    expect(engine.warnings).toEqual([expect.stringContaining('ran out of memory')]);
  });
});

it('gives each draw a thread where the driver cuts the loop of a fused kernel short', async () => {
  const mock = rewriting((code) => (code.includes('fn load_subject') ? code.replace('rounds != 3u', 'true') : code));
  const { engine } = await onGpu({ mock });
  const [{ logLikelihood }] = await fitOn(engine);
  expect([engine.warnings, engine.info.name]).toEqual([[], 'webgpu']);
  expect(Math.abs(logLikelihood + 450.5646)).toBeLessThan(4 * PRECISION.logLikelihood);
});

describe('a kernel that does not compile', () => {
  const mock = rewriting((code) => code.replace('const REJECTED = -1e30f', 'const REJECTED = no_such_name'));

  it('is an error that names the cause, where WebGPU was asked for', async () => {
    const failure = await fitOn((await onGpu({ mock })).engine).catch((error) => error);
    expect(failure).toBeInstanceOf(DeviceError);
    expect(failure.message).toMatch(/could not compile.*no_such_name.*const REJECTED/);
  });

  it('hands over to the CPU under auto', async () => {
    const { engine } = await onGpu({ mock });
    engine.forgivesDevice = true;
    const { prepared, space } = await preparedOn(engine);
    await race(engine, trialOf(engine, prepared, space, 32));
    expect([engine.info.name, engine.warnings]).toEqual(['cpu', [expect.stringContaining('could not compile')]]);
  });
});

describe('the trial of auto', () => {
  /** The real trial, in which the other side is held back for far longer than it takes. */
  async function raced(winner, options, name = 'warfarin') {
    const { engine } = await onGpu(options);
    const { prepared, space } = await preparedOn(engine, modelText(name));
    const trial = trialOf(engine, prepared, space, 8);
    await race(engine, () => {
      const [run, delay] = [trial(), engine.info.name === winner ? 0 : 1500];
      let calls = 0;
      return () => run().then((answer) => new Promise((resolve) => setTimeout(resolve, calls++ && delay, answer)));
    });
    engine.close();
    return [engine.info.name, engine.warnings];
  }

  it.each(['webgpu', 'cpu'])('stays on %s when that side wins', async (winner) => {
    expect(await raced(winner)).toEqual([winner, []]);
  });

  it('turns down a quick device whose answers are wrong', async () => {
    const mock = rewriting((code) => code.replace('select(exp(x), infinity()', 'select(1.05 * exp(x), infinity()'));
    expect(await raced('webgpu', { mock })).toEqual(['cpu', [expect.stringMatching(/the test device gave -\d/)]]);
  });

  it('is offered to small data where the model is slow', () => {
    const costOf = (name) => costOfEntry(checked(parseModel(modelText(name))));
    expect(costOf('warfarin')).toBe(1);
    expect(costOf('warfarin-ode')).toBeGreaterThan(10);
  });
});

it('compiles constants up to the largest f32', async () => {
  const largest = (2 - 2 ** -23) * 2 ** 127;
  const build = ([x]) => [select(gt(x, 0), largest, -largest), mul(x, 3.4028234e38)];
  expect(await runKernel('webgpu', build, [[0.5], [-0.5]])).toEqual([
    [largest, largest / 2],
    [-largest, -largest / 2],
  ]);
});

it('keeps the order of sums that a compiler would simplify', async () => {
  // The rounding error of a sum, which is 0 by algebra.
  const errorOf = ([a, b]) => [sub(b, sub(add(a, b), a))];
  expect(await runKernel('webgpu', errorOf, [[2 ** 24, 0.75]])).toEqual([[0.75]]);
});

describe('the passes of a batch that need different kernels', () => {
  /** Three fits that ask for one pass each, of different sizes. Gives their log-likelihoods. */
  async function unlikePasses(engine) {
    const { prepared, problem, space } = await preparedOn(engine);
    const members = [0, 1, 2].map((key) => ({ key, subjects: [...problem.ids.keys()] }));
    function* pass(steps) {
      return (yield { theta: space.start, source: 'lattice', stride: 1, steps }).logLikelihood;
    }
    const found = [];
    await new FitBatch(engine, prepared, space, members, 1).run(
      new Map(members.map(({ key }) => [key, pass(18 << key)])),
      (key, outcome) => void (found[key] = outcome),
    );
    engine.close();
    return found;
  }

  it('are on the device together, and give what they give one by one', async () => {
    const [{ engine, accelerator }, alone] = [await onGpu(), await onGpu()];
    let [underWay, most] = [0, 0];
    const run = accelerator.run.bind(accelerator);
    accelerator.run = (work) => ((most = Math.max(most, ++underWay)), run(work).finally(() => underWay--));
    alone.engine.overlap = async (tasks, take) => {
      for (const [k, task] of tasks.entries()) await take(await task(), k);
    };
    expect(await unlikePasses(engine)).toEqual(await unlikePasses(alone.engine));
    expect(most).toBe(3);
  });

  it('all go on with the CPU when the device is lost, with one warning', async () => {
    const { engine, device } = await onGpu();
    device.destroy();
    expect(await unlikePasses(engine)).toEqual(await unlikePasses(onCpu()));
    expect(engine.warnings).toHaveLength(1);
  });
});

it('sleeps between the turns of the event loop while it waits for a device, and not afterwards', async () => {
  const wait = vi.spyOn(Atomics, 'wait');
  const turns = async (count) => {
    for (let turn = 0; turn < count; turn++) await setImmediate();
  };
  const work = turns(20);
  restUntil(work);
  await work.then(() => turns(2));
  const naps = wait.mock.calls.map(([, , , milliseconds]) => milliseconds);
  await turns(20);
  expect(wait).toHaveBeenCalledTimes(naps.length);
  wait.mockRestore();
  expect(naps.length).toBeGreaterThanOrEqual(19);
  expect(Math.max(...naps)).toBeLessThanOrEqual(1);
});
