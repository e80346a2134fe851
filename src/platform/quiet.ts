/** Keeps native code from writing to standard error. Node cannot redirect its own, so this needs the optional koffi. */
import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { devNull } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import type * as Koffi from 'koffi';

const STDERR = 2;

/** Returns the way back, or nothing without koffi or a POSIX C library. */
function divert(): (() => void) | undefined {
  try {
    const libc = (createRequire(import.meta.url)('koffi') as typeof Koffi).load(null);
    const [dup, dup2] = [libc.func('int dup(int)'), libc.func('int dup2(int, int)')];
    const [sink, kept] = [openSync(devNull, 'w'), dup(STDERR) as number];
    if (kept >= 0) dup2(sink, STDERR);
    closeSync(sink);
    return kept < 0 ? undefined : () => (dup2(kept, STDERR), closeSync(kept));
  } catch {
    return undefined;
  }
}

export function quietly<T>(work: () => T): T {
  // Threads share the stream, and two that diverted it at once could leave it so.
  const restore = isMainThread ? divert() : undefined;
  try {
    return work();
  } finally {
    restore?.();
  }
}
