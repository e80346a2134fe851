/** A thread's instances of the programs that it ran last, each with a memory of its own. */
import { DeviceError } from '../../errors.js';
import type { CompiledProgram } from '../pass.js';

interface Instance {
  readonly exports: WebAssembly.Exports;
  readonly memory: WebAssembly.Memory;
  readonly mostPages: number;
}

const PAGE = 65536;
/** A memory with no maximum reserves 4 GB of address space or more. These let it grow a while before it is replaced. */
const [LEAST_PAGES, ROOM, MOST_PAGES] = [32, 2, 65536];

const ADVICE =
  'If the address space is limited (ulimit -v), start Node 20.15 or later with --disable-wasm-trap-handler, or put that in NODE_OPTIONS. Otherwise use fewer threads or draws.';

const instances = new Map<number, Instance>();
const KEPT_INSTANCES = 24;

function create(module: WebAssembly.Module, pages: number): Instance {
  const mostPages = Math.min(MOST_PAGES, Math.max(LEAST_PAGES, ROOM * pages));
  const memory = new WebAssembly.Memory({ initial: pages, maximum: mostPages });
  return { exports: new WebAssembly.Instance(module, { env: { memory } }).exports, memory, mostPages };
}

/** Its memory has at least this many bytes. */
export function instanceOf({ id, module }: CompiledProgram, bytes: number): Instance {
  const pages = Math.max(1, Math.ceil(bytes / PAGE));
  let instance = instances.get(id);
  try {
    if (!instance || instance.mostPages < pages) instance = create(module, pages);
    const lacking = pages - instance.memory.buffer.byteLength / PAGE;
    if (lacking > 0) instance.memory.grow(lacking);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new DeviceError(`WebAssembly was refused ${Math.ceil(bytes / 2 ** 20)} MB of memory. ${ADVICE}`);
  }
  instances.delete(id);
  instances.set(id, instance);
  if (instances.size > KEPT_INSTANCES) instances.delete(instances.keys().next().value!);
  return instance;
}
