import { prepareProblem } from '../../src/conditional/prepare.ts';
import { FitBatch } from '../../src/estimation/e-step/fit-batch.ts';
import { Fitter } from '../../src/estimation/fitter.ts';
import { platform } from '../../src/platform/node.ts';
import { Engine } from '../../src/runtime/engine.ts';
import { ThreadPool } from '../../src/runtime/threads/thread-pool.ts';
import { WebGpuDevice } from '../../src/runtime/webgpu/device.ts';
import { bind } from '../../src/workflows/binding/bind.ts';
import { JOBS } from '../../src/workflows/jobs.ts';
import { checked, parseModel } from '../../src/workflows/model.ts';
import { exampleData, modelText, simulated } from '../support/fits.js';
import { range } from '../support/numbers.js';

export const TEXT = modelText('warfarin');
export const PRECISION = { estimates: 0.025, logLikelihood: 0.025 };

export const onCpu = (threads = 1, host = platform) => new Engine(new ThreadPool(host, JOBS, threads), { name: 'cpu' });

/** `mock` gets the real device, and gives methods to put in place of its own. */
export async function onGpu({ mock = () => ({}), ...options } = {}) {
  const device = await (await platform.findGpu(true)).adapter.requestDevice();
  const mocked = mock(device);
  const get = (_, name) => mocked[name] ?? device[name]?.bind?.(device) ?? device[name];
  const accelerator = new WebGpuDevice(new Proxy({}, { get }), options);
  const engine = onCpu();
  engine.gpu = { accelerator, info: { name: 'webgpu', device: 'the test device' } };
  return { device, accelerator, engine };
}

export async function preparedOn(engine, text = TEXT, data = exampleData('warfarin')) {
  const { problem, space } = await bind(engine, checked(parseModel(text)), data, {}, 'likelihood');
  return { problem, space, prepared: await prepareProblem(problem, 'linearised') };
}

/** Fits the replicates with these keys as one batch, and gives their endings. */
export async function fitOn(engine, { data, keys = [0], onIterate } = {}) {
  const { problem, space, prepared } = await preparedOn(engine, TEXT, data);
  const assignments = keys.map((key) => ({ key, subjects: [...problem.ids.keys()], start: space.start }));
  const endings = [];
  await new Fitter(engine, prepared, space, assignments, {}, 1).run(
    PRECISION,
    (k, { ending }) => void (endings[k] = ending),
    onIterate,
  );
  engine.close();
  return endings.map(({ theta, logLikelihood, converged }) => ({ theta, logLikelihood, converged }));
}

/** One small pass with the information, over this many copies of the example's subjects. Gives the log-likelihood. */
export async function passOn(engine, subjects, text = TEXT, data = exampleData('warfarin')) {
  const { prepared, problem, space } = await preparedOn(engine, text, data);
  const members = [{ key: 0, subjects: range(subjects, (k) => k % problem.ids.length) }];
  const nonCentred = space.model.effects.map(() => false);
  let found;
  function* schedule() {
    found = (yield { theta: space.start, source: 'lattice', stride: 1, steps: 9, nonCentred }).logLikelihood;
  }
  await new FitBatch(engine, prepared, space, members, 1).run(new Map([[0, schedule()]]), () => undefined);
  engine.close();
  return found;
}

export const many = (subjects) => simulated(TEXT, exampleData('warfarin'), { subjects, set: { k_pop: 0.02 } });
