import { WorkerError } from './fault.js';
import type { Answers, News, PageRequest, Reply } from './messages.js';

/** Each request has a worker of its own. Ending the worker stops it at once, and frees its threads and its device. */
export async function ask<Own extends PageRequest>(
  request: Own,
  signal?: AbortSignal,
  onNews?: (news: News) => void,
): Promise<Answers[Own['kind']]> {
  signal?.throwIfAborted();
  const worker = new Worker(new URL('worker.js', document.baseURI), { type: 'module' });
  return new Promise<Answers[Own['kind']]>((resolve, reject) => {
    signal?.addEventListener('abort', () => reject(signal.reason));
    worker.onerror = ({ message }) =>
      reject(new Error(message || 'the worker could not be loaded. Is the server still running?'));
    worker.onmessage = ({ data: reply }: MessageEvent<Reply>) => {
      if (reply.kind === 'answer') resolve(reply.answer as Answers[Own['kind']]);
      else if (reply.kind === 'fault') reject(new WorkerError(reply.fault));
      else if (!signal?.aborted) onNews?.(reply);
    };
    worker.postMessage(request);
  }).finally(() => worker.terminate());
}
