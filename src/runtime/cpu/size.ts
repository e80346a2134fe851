/** The limit on a kernel's size. It is judged from the IR, so that every processor has the same limit. */
import { KernelSizeError } from '../../errors.js';
import { isAlias, type Op } from '../../ir/graph.js';
import { orderKernel, type OrderedKernel } from '../../ir/schedule.js';
import type { Stage } from '../program.js';

/** Engines refuse a WebAssembly function above 7.6 MB. */
const LARGEST_KERNEL = 7_000_000;

/** Bytes of WebAssembly: 3 for each operand, and these for the rest. */
const BYTES: Partial<Record<Op, number>> = { exp: 200, log: 240, carry: 24, read: 16, load: 12, finite: 12 };
const [OTHER_BYTES, WRITE_BYTES] = [6, 40];

export function estimatedBytes({ nodes, writes }: OrderedKernel): number {
  let bytes = WRITE_BYTES * writes;
  for (let k = 0; k < nodes.length; k++) {
    const node = nodes[k];
    if (node.op !== 'constant' && node.op !== 'result' && !isAlias(node))
      bytes += 3 * node.args.length + (BYTES[node.op] ?? OTHER_BYTES);
  }
  return bytes;
}

/** A stage's kernel in order. Its unrolled form, which is never the smaller, is taken if it is preferred and fits. */
export function kernelThatFits(stage: Stage, prefersUnrolled: boolean, vectorBytes: number): OrderedKernel {
  const kernel = orderKernel(stage.kernel(prefersUnrolled ? 'cpu' : 'wide-cpu', vectorBytes / 8));
  const bytes = estimatedBytes(kernel);
  if (bytes <= LARGEST_KERNEL) return kernel;
  if (prefersUnrolled) return kernelThatFits(stage, false, vectorBytes);
  throw new KernelSizeError(
    `the model and its derivatives compile to ${Math.ceil(bytes / 1e6)} MB, above the limit of ${LARGEST_KERNEL / 1e6} MB`,
    undefined,
    'Fix some of the parameters of its equations with fixed(...), or use fewer states.',
  );
}
