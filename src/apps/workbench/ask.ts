import { InputError } from '../../errors.js';
import type { Answers, PageRequest, Reply, WorkerReply } from './messages.js';

/** Each request has a worker of its own. Ending the worker stops it at once, and frees its threads and its device. */
export function ask<Own extends PageRequest>(
  request: Own,
  signal?: AbortSignal,
  onReply?: (reply: WorkerReply) => void,
): Promise<Answers[Own['kind']]> {
  const worker = new Worker(new URL('worker.js', document.baseURI), { type: 'module' });
  return new Promise<Answers[Own['kind']]>((resolve, reject) => {
    signal?.addEventListener('abort', () => reject(signal.reason));
    worker.onerror = ({ message }) =>
      reject(new Error(message || 'the worker could not be loaded. Is the server still running?'));
    worker.onmessage = ({ data: reply }: MessageEvent<Reply>) => {
      if (reply.kind === 'answer') resolve(reply.answer as Answers[Own['kind']]);
      else if (reply.kind === 'fault') {
        const { message, input } = reply.fault;
        reject(input ? new InputError(input.reason, input.place, input.hint) : new Error(message));
      } else onReply?.(reply);
    };
    worker.postMessage(request);
  }).finally(() => worker.terminate());
}
