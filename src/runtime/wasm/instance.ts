import type { Instance, Kernel } from '../cpu/instances.js';

const PAGE = 65536;
/** A memory with no maximum reserves 4 GB of address space or more. These let it grow a while before it is replaced. */
const [LEAST_PAGES, ROOM, MOST_PAGES] = [32, 2, 65536];

const pagesFor = (bytes: number): number => Math.max(1, Math.ceil(bytes / PAGE));

export function wasmInstance(module: WebAssembly.Module, bytes: number): Instance {
  const maximum = Math.min(MOST_PAGES, Math.max(LEAST_PAGES, ROOM * pagesFor(bytes)));
  const memory = new WebAssembly.Memory({ initial: pagesFor(bytes), maximum });
  const { exports } = new WebAssembly.Instance(module, { env: { memory } });
  return {
    kernels: Object.values(exports) as Kernel[],
    start: 0,
    capacity: maximum * PAGE,
    reserve(wanted) {
      const lacking = pagesFor(wanted) - memory.buffer.byteLength / PAGE;
      if (lacking > 0) memory.grow(lacking);
      return memory.buffer;
    },
  };
}
