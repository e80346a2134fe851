/** What `auto` means: a costly job moves to a GPU that gives the CPU's answer, and gives it sooner. */
import { platform } from '#platform';
import { findWebGl } from '#webgl';
import { DeviceError } from '../errors.js';
import { costOfEntry } from '../estimation/newton/cost.js';
import type { CheckedModel } from '../model/model.js';
import type { Engine } from '../runtime/engine.js';
import { attach, attachWebGl, describeAdapter, describeRenderer } from './engine.js';
import type { CommonOptions } from './options.js';

/**
 * Starts a short piece of typical work afresh. Each call of what it returns gives a mean over subjects on a logarithmic
 * scale, such as their log-likelihood, from the same random numbers on any device.
 */
export type Trial = () => () => Promise<number>;

/** In entries of a closed form. Below this, the CPU is done before a GPU has compiled its kernels. */
const WORTH_A_GPU = 100_000;
/** Rounding and the solver's steps differ between devices, but by a tenth of this or less. */
const AGREEMENT = { absolute: 1e-3, relative: 2e-4 };

const agree = (a: number, b: number): boolean =>
  Object.is(a, b) || Math.abs(a - b) <= AGREEMENT.absolute + AGREEMENT.relative * Math.abs(b);

/** Once to compile, and once against the clock. */
async function timed(trial: Trial): Promise<{ answer: number; milliseconds: number }> {
  const run = trial();
  await run();
  const started = performance.now();
  return { answer: await run(), milliseconds: performance.now() - started };
}

/** Runs the trial on both sides, and leaves the engine on the faster. */
export async function race(engine: Engine, trial: Trial): Promise<void> {
  const onGpu = await timed(trial);
  const { gpu } = engine;
  if (!gpu) return;
  engine.gpu = undefined;
  const onCpu = await timed(trial);
  const isRight = agree(onGpu.answer, onCpu.answer);
  if (!isRight)
    engine.warnings.push(
      `The run used the CPU, because ${gpu.info.device} gave ${onGpu.answer.toPrecision(6)} in a trial where the CPU gave ${onCpu.answer.toPrecision(6)}. Its driver may be at fault.`,
    );
  if (isRight && onGpu.milliseconds < onCpu.milliseconds) engine.gpu = gpu;
  else gpu.accelerator.close();
}

/** Whether the engine now has a GPU that is no software driver. */
async function attachHardware(engine: Engine): Promise<boolean> {
  const search = await platform.findGpu(false);
  const { adapter } = search;
  if (!search.adapter && search.wasExpected) engine.warnings.push(`The run used the CPU. ${search.advice}`);
  if (adapter && !describeAdapter(adapter).software) await attach(engine, adapter);
  else {
    const found = findWebGl?.();
    if (found?.renderer !== undefined && !describeRenderer(found.renderer).software) await attachWebGl(engine, found);
  }
  return engine.gpu !== undefined;
}

/** `entries` is the job's size in entries of data, as if it were one fit. `prepare` is called only if there is a GPU to try. */
export async function chooseDevice(
  engine: Engine,
  { backend = 'auto' }: CommonOptions,
  { model, entries }: { readonly model: CheckedModel; readonly entries: number },
  prepare: () => Trial | Promise<Trial>,
): Promise<void> {
  if (backend !== 'auto' || entries * costOfEntry(model) < WORTH_A_GPU) return;
  try {
    if (!(await attachHardware(engine))) return;
  } catch (error) {
    if (!(error instanceof DeviceError)) throw error;
    return void engine.warnings.push(`The run used the CPU, because ${error.message}.`);
  }
  await race(engine, await prepare());
}
