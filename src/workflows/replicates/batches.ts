/** Cuts the replicates that are still to do into batches, and runs those on one thread or on several. */
import { platform } from '#platform';
import type { Engine } from '../../runtime/engine.js';
import { requireMemory } from '../engine.js';
import type { CommonOptions } from '../options.js';
import { listenerOn, type BackendListener, type Experiment } from './experiment.js';
import { drain, queueOf, type SizeQueue } from './queue.js';
import type { Replicate } from './replicate.js';
import { runWorkers, type WorkerHost } from './workers.js';

export interface Remainder {
  /** For each of the plan's sizes, the replicates to compute. */
  readonly pending: readonly (readonly number[])[];
  /** The subjects in all of those. */
  readonly work: number;
  readonly original?: Replicate;
  listenerFor(subjects: number): BackendListener;
}

/** A first batch has `slots` subjects in all. No batch passes the other two limits, and threads share the bytes. */
const BATCH = { slots: { cpu: 1024, gpu: 8192 }, bytes: 2 ** 29, replicates: 8192 };

/** On a GPU, a first batch of cheap subjects is made up to this much work, so that most studies build their kernels once. */
const GPU_WORK = 2 ** 20;

const firstSlots = ({ workPerSubject, plan }: Experiment, isOnGpu: boolean): number =>
  isOnGpu ? Math.max(BATCH.slots.gpu, plan.relations ? 0 : GPU_WORK / workPerSubject) : BATCH.slots.cpu;

function largestBatch(bytesPerReplicate: number, threads: number): number {
  requireMemory(bytesPerReplicate, 'That is for one replicate. Use fewer subjects.');
  const budget = Math.min(BATCH.bytes, (platform.availableMemory() ?? Infinity) / 4) / threads;
  return Math.max(1, Math.min(BATCH.replicates, Math.floor(budget / bytesPerReplicate)));
}

/**
 * A thread that takes whole batches has its own copy of the data, and V8 must optimise all the code again for it. That
 * pays once the other threads take over this many `slots` of subjects, and while the replicates and the data are small.
 */
const OWN_BATCHES = { slots: 32_768, subjects: 2000, rows: 100_000, bytes: 2 ** 27 };

/** A search costs about as much as this many fits. */
const FITS_IN_SEARCH = 20;

/** How many threads should each take whole batches. With one, threads share each batch's subjects instead. */
function workerCount({ plan, recipe }: Experiment, options: CommonOptions, { pending, work }: Remainder): number {
  const threads = Math.min(options.threads ?? platform.cores, platform.mostThreads ?? Infinity);
  if (
    !platform.startReplicateWorker ||
    Math.max(...plan.subjects) > OWN_BATCHES.subjects ||
    recipe.data.rowCount > OWN_BATCHES.rows
  )
    return 1;
  const room = (platform.availableMemory() ?? Infinity) / 2 / OWN_BATCHES.bytes;
  const size = Math.floor(Math.min(threads, pending.flat().length / 2, room));
  const slots = plan.relations ? FITS_IN_SEARCH * work : work;
  return size > threads / 2 && slots * (1 - 1 / size) >= OWN_BATCHES.slots ? size : 1;
}

/** Returns the device's warnings. */
export async function runBatches(
  engine: Engine,
  experiment: Experiment,
  remainder: Remainder,
  options: CommonOptions,
): Promise<string[]> {
  const { pending, original, listenerFor } = remainder;
  const [{ gpu }, { plan, recipe }, { signal }] = [engine, experiment, options];
  const threads = gpu && !gpu.accelerator.relayFor ? 1 : workerCount(experiment, options, remainder);
  const lines = plan.subjects.map((subjects, k): SizeQueue => {
    const first = Math.ceil(firstSlots(experiment, !!gpu) / subjects);
    return { subjects, first, pending: pending[k], most: largestBatch(subjects * experiment.bytesPerSubject, threads) };
  });
  const queue = queueOf(lines, threads);
  if (threads === 1) {
    const run = experiment.runner(engine, original);
    await drain(queue, run, (subjects) => listenerOn(engine, listenerFor(subjects)), signal);
    return engine.warnings;
  }
  const relay = gpu?.accelerator.relayFor!(threads);
  const runOnDevice: WorkerHost['runOnDevice'] = (thread, request) => {
    const answer = relay!.answer(thread, request);
    platform.restUntil?.(answer);
    return answer;
  };
  const input = {
    recipe,
    queue,
    original,
    gpu: relay && { terms: relay.terms, info: engine.info, isForgiven: engine.forgivesDevice },
  };
  return runWorkers(platform.startReplicateWorker!, input, { listenerFor, runOnDevice, signal });
}
