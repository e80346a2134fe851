/** A thread's instances of the programs that it ran last, each with a memory of its own. */
import { DeviceError } from '../../errors.js';
import type { CompiledProgram } from '../pass.js';
import { wasmInstance } from '../wasm/instance.js';
import { nativeInstance } from '../x86/instance.js';

/** It takes the IR's `ARGUMENTS`, with buffers as byte addresses. */
export type Kernel = (...addressesAndRange: number[]) => void;

export interface Instance {
  /** One for each stage. Machine code has one more, which runs them all in turn. */
  readonly kernels: readonly Kernel[];
  /** Where address 0 is in the memory, and the most bytes that it can have. */
  readonly start: number;
  readonly capacity: number;
  /** The memory, with at least this many bytes. */
  reserve(bytes: number): ArrayBuffer;
}

const ADVICE =
  'If the address space is limited (ulimit -v), start Node 20.15 or later with --disable-wasm-trap-handler, or put that in NODE_OPTIONS. Otherwise use fewer threads or draws.';

const instances = new Map<number, Instance>();
const KEPT_INSTANCES = 24;

export function instanceOf({ id, code }: CompiledProgram, bytes: number): Instance & { readonly memory: ArrayBuffer } {
  try {
    let instance = instances.get(id);
    if (!instance || instance.capacity < bytes)
      instance = 'pages' in code ? nativeInstance(code, bytes) : wasmInstance(code.module, bytes);
    instances.delete(id);
    instances.set(id, instance);
    if (instances.size > KEPT_INSTANCES) instances.delete(instances.keys().next().value!);
    return { ...instance, memory: instance.reserve(bytes) };
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new DeviceError(`a kernel was refused ${Math.ceil(bytes / 2 ** 20)} MB of memory. ${ADVICE}`);
  }
}
