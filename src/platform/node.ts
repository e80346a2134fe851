import { availableParallelism, cpus, totalmem } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { addressesLeft, addressLimit } from './address-space.js';
import { packagePath } from './package-files.js';
import type { Platform } from './platform.js';
import { restUntil } from './rest.js';
import { jobCores, jobMemory } from './slurm-job.js';
import { startWorker } from './stoppable-worker.js';

/** Of address space: a thread's code, its heap, its kernels and its arena of malloc. Threads get half of what is left. */
const THREAD = { codeMegabytes: 32, bytes: 256 * 2 ** 20 };

/** Of memory: an allowance for a thread's heap and kernels. Threads get half of this too. */
const THREAD_MEMORY = 32 * 2 ** 20;

const memoryLimit = (): number => Math.min(totalmem(), process.constrainedMemory?.() || Infinity, jobMemory());

const roomForThreads = Math.min(addressesLeft() / THREAD.bytes, memoryLimit() / THREAD_MEMORY);
const mostThreads = 1 + Math.max(0, Math.floor(roomForThreads / 2));
const workerOptions = {
  execArgv: [],
  ...(addressLimit < Infinity && { resourceLimits: { codeRangeSizeMb: THREAD.codeMegabytes } }),
};

export const platform: Platform = {
  cores: Math.min(availableParallelism(), jobCores()),
  get processor() {
    return cpus()[0]?.model.trim() || process.arch;
  },
  availableMemory: () => Math.min(addressesLeft(), memoryLimit() - process.memoryUsage.rss()),
  mostThreads,
  startThread(onMessage, onCrash) {
    const { worker, stop } = startWorker(packagePath('dist', 'worker.js'), workerOptions);
    worker.on('message', onMessage).on('error', (error: Error) => onCrash(error.message));
    return { send: (message) => worker.postMessage(message), stop };
  },
  startReplicateWorker(workerData, onMessage, onCrash) {
    const { worker, stop } = startWorker(packagePath('dist', 'replicate-worker.js'), { ...workerOptions, workerData });
    worker.on('message', onMessage).on('error', onCrash);
    return { send: (message) => worker.postMessage(message), stop };
  },
  findGpu: async (acceptsSoftware) => (await import('./dawn.js')).findGpu(acceptsSoftware),
  yieldToEvents: () => setImmediate(),
  restUntil,
};
