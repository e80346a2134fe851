import { availableParallelism, cpus, totalmem } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { Platform } from '../backends/platform.js';
import { packagePath } from './package-files.js';

export const platform: Platform = {
  cores: availableParallelism(),
  get processor() {
    return cpus()[0]?.model.trim() || process.arch;
  },
  availableMemory: () => Math.min(totalmem(), process.constrainedMemory?.() || Infinity) - process.memoryUsage.rss(),
  startThread(onReport) {
    const worker = new Worker(packagePath('dist', 'worker.js'), { execArgv: [] });
    worker.on('message', onReport);
    worker.on('error', (error: Error) => onReport({ kind: 'failed', message: error.message }));
    return { send: (shift) => worker.postMessage(shift), stop: () => void worker.terminate() };
  },
  startMember(workerData, onNews, onCrash) {
    const worker = new Worker(packagePath('dist', 'member.js'), { execArgv: [], workerData });
    worker.on('message', onNews).on('error', onCrash);
    return () => void worker.terminate();
  },
  findGpu: async (acceptsSoftware) => (await import('./dawn.js')).findGpu(acceptsSoftware),
  breathe: () => setImmediate(),
};
