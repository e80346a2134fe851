/**
 * Workers that are safe to stop. Node aborts the whole process if a worker is stopped while an addon is calling
 * JavaScript, as koffi does while it loads. So such work is marked in a shared word, and stopping waits for it.
 */
import { getEnvironmentData, setEnvironmentData, Worker, type WorkerOptions } from 'node:worker_threads';

const KEY = 'fsaem worker state';
const [FREE, BUSY, STOPPING] = [0, 1, 2];
/** In milliseconds. Only a worker that died while it was busy takes this long. */
const LONGEST_WAIT = 10_000;

const ownState = getEnvironmentData(KEY) as Int32Array | undefined;
const running = new Set<Int32Array>();

/** Runs `work`, which must not call this again, with no risk of this thread being stopped in the middle of it. */
export function uninterrupted<T>(work: () => T): T {
  if (!ownState) return work();
  if (Atomics.compareExchange(ownState, 0, FREE, BUSY) === STOPPING) Atomics.wait(ownState, 0, STOPPING);
  try {
    return work();
  } finally {
    Atomics.store(ownState, 0, FREE);
    Atomics.notify(ownState, 0);
  }
}

function prepareToStop(state: Int32Array): void {
  while (Atomics.compareExchange(state, 0, FREE, STOPPING) === BUSY)
    if (Atomics.wait(state, 0, BUSY, LONGEST_WAIT) === 'timed-out') return;
}

/** The end of the process stops its workers too. */
const prepareAll = (): void => running.forEach(prepareToStop);

export function startWorker(path: string, options: WorkerOptions): { worker: Worker; stop: () => Promise<unknown> } {
  const state = new Int32Array(new SharedArrayBuffer(4));
  let worker: Worker;
  setEnvironmentData(KEY, state);
  try {
    worker = new Worker(path, options);
  } finally {
    setEnvironmentData(KEY, ownState!);
  }
  if (running.add(state).size === 1) process.on('exit', prepareAll);
  worker.once('exit', () => running.delete(state) && running.size === 0 && process.off('exit', prepareAll));
  return { worker, stop: () => (prepareToStop(state), worker.terminate()) };
}
