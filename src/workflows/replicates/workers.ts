/**
 * Threads that each take whole batches. In a small replicate, simulating, binding and the algebra on theta are a third of
 * the work, and sharing only the subjects would leave all that to one thread. Beside a GPU they send their kernels to the
 * main thread, which holds the device.
 */
import { DeviceError, InputError, type Place } from '../../errors.js';
import type { Platform, Thread } from '../../platform/platform.js';
import type { BackendInfo } from '../../runtime/engine.js';
import type { RelayAnswer, RelayRequest, RelayTerms } from '../../runtime/webgpu/relay.js';
import type { BackendListener, Recipe } from './experiment.js';
import type { Queue } from './queue.js';
import type { Replicate } from './replicate.js';

/** What a worker needs to plan the experiment again and to join in. */
export interface WorkerInput {
  readonly recipe: Recipe;
  readonly queue: Queue;
  readonly original?: Replicate;
  /** `isForgiven` is the main engine's `forgivesDevice`. */
  readonly gpu?: { readonly terms: RelayTerms; readonly info: BackendInfo; readonly isForgiven: boolean };
}

/** What the main thread does for the workers. */
export interface WorkerHost {
  listenerFor(subjects: number): BackendListener;
  /** Present beside a GPU. */
  runOnDevice?(thread: number, request: RelayRequest): Promise<RelayAnswer>;
  readonly signal?: AbortSignal;
}

/** An error loses its class between threads. */
type Failure = { readonly name: string; readonly reason: string; readonly place?: Place; readonly hint?: string };

export type WorkerMessage =
  | { readonly kind: 'advance'; readonly subjects: number; readonly gain: number }
  | { readonly kind: 'end'; readonly subjects: number; readonly ending: Parameters<BackendListener['onEnd']> }
  | { readonly kind: 'failed'; readonly failure: Failure }
  | { readonly kind: 'device'; readonly request: RelayRequest }
  | { readonly kind: 'finished'; readonly warnings: readonly string[] };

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
export function forwardingListener(subjects: number, send: (message: WorkerMessage) => void): BackendListener {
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

/**
 * Runs the queue on its threads, and returns their warnings. Results are handled in order, so that a store is asked to
 * save one replicate at a time. The device does not wait for that.
 */
export async function runWorkers(
  start: NonNullable<Platform['startReplicateWorker']>,
  input: WorkerInput,
  { listenerFor, runOnDevice, signal }: WorkerHost,
): Promise<string[]> {
  const [threads, warnings] = [[] as Thread[], new Set<string>()];
  let abort = (): void => undefined;
  try {
    signal?.throwIfAborted();
    await new Promise<void>((resolve, reject) => {
      let [working, handled] = [input.queue.threads, Promise.resolve()];
      const handle = async (message: Exclude<WorkerMessage, { kind: 'device' }>): Promise<void> => {
        signal?.throwIfAborted();
        if (message.kind === 'failed') throw errorOf(message.failure);
        if (message.kind === 'advance') return listenerFor(message.subjects).onAdvance(message.gain);
        if (message.kind === 'end') return listenerFor(message.subjects).onEnd(...message.ending);
        for (const warning of message.warnings) warnings.add(warning);
        if (--working === 0) resolve();
      };
      // Once one step has failed, the later ones are passed over.
      const take = (step: () => Promise<void>): void => void (handled = handled.then(step)).catch(reject);
      const fail = (error: unknown): void => take(() => Promise.reject(error));
      abort = (): void => fail(signal!.reason);
      signal?.addEventListener('abort', abort);
      const onMessage = (thread: number, message: WorkerMessage): void => {
        if (message.kind !== 'device') take(() => handle(message));
        else runOnDevice!(thread, message.request).then((answer) => threads[thread].send(answer), fail);
      };
      const onCrash = (error: Error): void => fail(new DeviceError(`a worker thread failed: ${error.message}`));
      for (let thread = 0; thread < input.queue.threads; thread++)
        threads.push(start(input, (message) => onMessage(thread, message as WorkerMessage), onCrash));
    });
    return [...warnings];
  } finally {
    signal?.removeEventListener('abort', abort);
    for (const thread of threads) void thread.stop();
  }
}
