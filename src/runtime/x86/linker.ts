/** Lays a program's kernels end to end. */
import type { PrintedKernel } from './printer.js';
import { HEADER } from './scalars.js';

export interface LinkedKernels {
  readonly bytes: Uint8Array;
  /** Where each kernel starts, and last, where a function starts that calls them all in turn. */
  readonly entries: readonly number[];
  /** Memory below `reserved` is the kernels' own, and their frame starts at `frame`. */
  readonly frame: number;
  readonly reserved: number;
}

const [PUSH_RDI, CALL, POP_RDI, RETURN] = [0x57, 0xe8, 0x5f, 0xc3];

/** A call from JavaScript takes as long as a short kernel. This function, put at `start`, makes one serve for all. */
function inTurn(entries: readonly number[], start: number): number[] {
  const bytes: number[] = [];
  for (const entry of entries) {
    bytes.push(PUSH_RDI, CALL);
    const distance = entry - (start + bytes.length + 4);
    bytes.push(...[0, 8, 16, 24].map((shift) => (distance >> shift) & 0xff), POP_RDI);
  }
  return [...bytes, RETURN];
}

export function linked(kernels: readonly PrintedKernel[]): LinkedKernels {
  let length = 0;
  const entries = kernels.map(({ bytes }) => (length += bytes.length) - bytes.length);
  const all = inTurn(entries, length);
  const bytes = new Uint8Array(length + all.length);
  kernels.forEach((kernel, k) => bytes.set(kernel.bytes, entries[k]));
  bytes.set(all, length);
  const frame = 64 * Math.ceil(Math.max(...kernels.map(({ words }) => words), 4 * HEADER.size) / 64);
  const reserved = frame + Math.max(0, ...kernels.map((own) => own.frame));
  return { bytes, entries: [...entries, length], frame, reserved };
}
