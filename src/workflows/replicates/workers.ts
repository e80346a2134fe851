/**
 * Threads that each take whole batches. In a small replicate, simulating, binding and the algebra on theta are a third of
 * the work, and sharing only the subjects would leave all that to one thread.
 */
import { DeviceError, InputError, type Place } from '../../errors.js';
import type { Platform } from '../../platform/platform.js';
import type { Listener, Recipe } from './experiment.js';
import type { Queue } from './queue.js';
import type { Replicate } from './replicate.js';

/** What a worker needs to plan the experiment again and to join in. */
export interface WorkerInput {
  readonly recipe: Recipe;
  readonly queue: Queue;
  readonly original?: Replicate;
}

/** An error loses its class between threads. */
type Failure = { readonly name: string; readonly reason: string; readonly place?: Place; readonly hint?: string };

export type WorkerMessage =
  | { readonly kind: 'advance'; readonly subjects: number; readonly gain: number }
  | { readonly kind: 'end'; readonly subjects: number; readonly ending: Parameters<Listener['onEnd']> }
  | { readonly kind: 'failed'; readonly failure: Failure }
  | { readonly kind: 'finished' };

export function failureOf(error: unknown): Failure {
  if (error instanceof InputError)
    return { name: error.name, reason: error.reason, place: error.place, hint: error.hint };
  return error instanceof DeviceError
    ? { name: error.name, reason: error.message }
    : { name: 'Error', reason: `a worker thread failed: ${(error as Error).stack ?? String(error)}` };
}

function errorOf({ name, reason, place, hint }: Failure): Error {
  if (name === 'InputError') return new InputError(reason, place, hint);
  return name === 'DeviceError' ? new DeviceError(reason) : new Error(reason);
}

/** The gain in work that is worth a message, in replicates. */
const SMALLEST_GAIN_SENT = 1;

/** A worker's listener, which sends each event to the main thread. */
export function forwardingListener(subjects: number, send: (message: WorkerMessage) => void): Listener {
  let gain = 0;
  const flush = (): void => void (send({ kind: 'advance', subjects, gain }), (gain = 0));
  return {
    onAdvance: (more) => void ((gain += more) >= SMALLEST_GAIN_SENT && flush()),
    async onEnd(...ending) {
      flush();
      send({ kind: 'end', subjects, ending });
    },
  };
}

/** Runs the queue on its threads. Messages are handled in order, so that a store is asked to save one replicate at a time. */
export async function runWorkers(
  start: NonNullable<Platform['startReplicateWorker']>,
  input: WorkerInput,
  listenerFor: (subjects: number) => Listener,
  signal?: AbortSignal,
): Promise<void> {
  const stops: (() => void)[] = [];
  let abort = (): void => undefined;
  try {
    signal?.throwIfAborted();
    await new Promise<void>((resolve, reject) => {
      let [working, handled] = [input.queue.threads, Promise.resolve()];
      const handle = async (message: WorkerMessage): Promise<void> => {
        signal?.throwIfAborted();
        if (message.kind === 'failed') throw errorOf(message.failure);
        if (message.kind === 'advance') listenerFor(message.subjects).onAdvance(message.gain);
        else if (message.kind === 'end') await listenerFor(message.subjects).onEnd(...message.ending);
        else if (--working === 0) resolve();
      };
      // Once one step has failed, the later ones are passed over.
      const take = (step: () => Promise<void>): void => void (handled = handled.then(step)).catch(reject);
      abort = (): void => take(() => Promise.reject(signal!.reason));
      signal?.addEventListener('abort', abort);
      const onMessage = (message: unknown): void => take(() => handle(message as WorkerMessage));
      const onCrash = (error: Error): void =>
        take(() => Promise.reject(new DeviceError(`a worker thread failed: ${error.message}`)));
      while (stops.length < input.queue.threads) stops.push(start(input, onMessage, onCrash));
    });
  } finally {
    signal?.removeEventListener('abort', abort);
    for (const stop of stops) stop();
  }
}
