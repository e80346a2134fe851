/** The replicates that are still to do, which one thread or several take in batches. */
import { sharedArray } from '../../platform/shared-memory.js';
import type { BatchRunner, Listener } from './experiment.js';

/** The replicates of one size. */
export interface SizeQueue {
  readonly subjects: number;
  readonly pending: readonly number[];
  /** The replicates in a thread's first batch, and the most that its memory holds. */
  readonly first: number;
  readonly most: number;
}

export interface Queue {
  readonly lines: readonly SizeQueue[];
  readonly threads: number;
  /** How many of each line have been taken. Threads share it. */
  readonly taken: Int32Array;
}

export const queueOf = (lines: readonly SizeQueue[], threads: number): Queue => ({
  lines,
  threads,
  taken: sharedArray(Int32Array, lines.length),
});

/**
 * The fits of a batch end at about the same time, so a long batch risks much work, while each batch compiles its kernels
 * anew. Batches grow by up to `GROWTH` until one takes this long.
 */
const [SECONDS, GROWTH] = [20, 64];

/** Near the end a thread takes its share of what is left, but no batch so short that compiling would outweigh it. */
function nextCount({ pending, most }: SizeQueue, left: number, threads: number, size: number): number {
  const share = Math.ceil(left / threads);
  if (share >= 1.5 * size) return size;
  return Math.min(most, Math.max(share, Math.min(size, Math.ceil(pending.length / threads / 4))));
}

/** Runs batches until none is left. */
export async function drain(
  { lines, threads, taken }: Queue,
  run: BatchRunner,
  listenerFor: (subjects: number) => Listener,
  signal?: AbortSignal,
): Promise<void> {
  for (const [k, line] of lines.entries()) {
    const { subjects, pending, most } = line;
    for (let size = Math.min(most, line.first); ;) {
      signal?.throwIfAborted();
      const count = nextCount(line, pending.length - Atomics.load(taken, k), threads, size);
      const from = Atomics.add(taken, k, count);
      if (from >= pending.length) break;
      const started = performance.now();
      await run(subjects, pending.slice(from, from + count), listenerFor(subjects));
      const room = (1000 * SECONDS) / (performance.now() - started);
      size = Math.min(most, Math.floor(size * Math.max(1, Math.min(GROWTH, room))));
    }
  }
}
