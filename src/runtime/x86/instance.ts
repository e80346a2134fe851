import { widestHost } from '#native';
import { DeviceError } from '../../errors.js';
import type { MappedCode } from '../../platform/native-code.js';
import type { Instance } from '../cpu/instances.js';
import { HEADER } from './scalars.js';

/** A program as machine code. */
export interface NativeCode {
  readonly pages: MappedCode;
  readonly entries: readonly number[];
  readonly frame: number;
}

const LINE = 64;
/** The largest constant offset that goes with an index, in bytes, and a vector. */
const SLACK = 2 ** 20 + LINE;

/**
 * Machine code has no checks of bounds. Every index is masked to less than the capacity, a power of 2, and every buffer
 * starts below it, so twice as much memory holds whatever is addressed. The part that is never touched costs nothing.
 */
export function nativeInstance({ pages, entries, frame }: NativeCode, bytes: number): Instance {
  const host = widestHost();
  if (!host) throw new DeviceError('a thread could not load koffi. Set FSAEM_SIMD=wasm to run without it.');
  const capacity = 2 ** Math.ceil(Math.log2(bytes + LINE));
  const buffer = new ArrayBuffer(2 * capacity + SLACK);
  const address = LINE * Math.ceil(host.addressOf(buffer) / LINE);
  const start = address - host.addressOf(buffer);
  const words = new Uint32Array(buffer, start, HEADER.size);
  words[HEADER.frame] = frame;
  words[HEADER.mask] = capacity - 1;
  const kernels = entries.map((entry): Instance['kernels'][number] => {
    const run = host.functionAt(pages.address + entry);
    return (records, inputs, task, table, work, from, to, stride, steps, sequence) => {
      words[0] = records;
      words[1] = inputs;
      words[2] = task;
      words[3] = table;
      words[4] = work;
      words[5] = from;
      words[6] = to;
      words[7] = stride;
      words[8] = steps;
      words[9] = sequence;
      run(address);
    };
  });
  return { kernels, start, capacity: capacity - LINE, reserve: () => buffer };
}
