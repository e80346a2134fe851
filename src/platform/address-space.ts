/**
 * The limit that `ulimit -v` puts on a process's address space, as clusters often do. V8 reserves far more of that than
 * it uses: 10 GB for each WebAssembly memory, unless Node starts with `COMPACT_FLAG`, and 512 MB for each thread's code.
 */
import { readFileSync } from 'node:fs';

export const COMPACT_FLAG = '--disable-wasm-trap-handler';

function numberIn(file: string, pattern: RegExp): number | undefined {
  try {
    const digits = pattern.exec(readFileSync(`/proc/self/${file}`, 'latin1'))?.[1];
    return digits === undefined ? undefined : Number(digits);
  } catch {
    return undefined;
  }
}

/** In bytes. Only Linux enforces one. */
export const addressLimit: number = numberIn('limits', /^Max address space +(\d+)/m) ?? Infinity;

export const addressesLeft = (): number =>
  addressLimit === Infinity ? Infinity : addressLimit - 1024 * (numberIn('status', /^VmSize:\s+(\d+)/m) ?? 0);

export const isCompact = (): boolean =>
  process.execArgv.includes(COMPACT_FLAG) || !!process.env.NODE_OPTIONS?.includes(COMPACT_FLAG);
