import { availableParallelism, cpus, totalmem } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { packagePath } from './package-files.js';
import type { Platform } from './platform.js';

export const platform: Platform = {
  cores: availableParallelism(),
  get processor() {
    return cpus()[0]?.model.trim() || process.arch;
  },
  availableMemory: () => Math.min(totalmem(), process.constrainedMemory?.() || Infinity) - process.memoryUsage.rss(),
  startThread(onMessage, onCrash) {
    const worker = new Worker(packagePath('dist', 'worker.js'), { execArgv: [] });
    worker.on('message', onMessage).on('error', (error: Error) => onCrash(error.message));
    return { send: (message) => worker.postMessage(message), stop: () => void worker.terminate() };
  },
  startReplicateWorker(workerData, onMessage, onCrash) {
    const worker = new Worker(packagePath('dist', 'replicate-worker.js'), { execArgv: [], workerData });
    worker.on('message', onMessage).on('error', onCrash);
    return () => void worker.terminate();
  },
  findGpu: async (acceptsSoftware) => (await import('./dawn.js')).findGpu(acceptsSoftware),
  yieldToEvents: () => setImmediate(),
};
