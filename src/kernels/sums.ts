/** Each lane's weighted sums. Their terms are made where they are added, so no draw's statistics go to memory. */
import { fold, kernel } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import { add, gt, int, mul, select, ZERO } from '../ir/ops.js';
import { substitute } from '../ir/template.js';
import { Rows } from './access.js';
import { times } from './algebra.js';
import type { Layout } from './layout.js';
import type { Stage } from './program.js';
import { PARTS, type Statistics } from './statistics.js';

/** The most sums that one loop over the draws carries. */
const TILE = { cpu: 48, gpu: 48 };

/** The sums go to the header from `firstSum`. */
export function sumsStage(
  { input, row }: Layout,
  header: number,
  firstSum: number,
  { index: { ends }, factors, origins }: Statistics,
): Stage {
  return {
    spread: { kind: 'team' },
    kernel: (processor = 'gpu') =>
      kernel((frame) => {
        const rows = new Rows(frame, header);
        const terms = (step: Node, first: number, count: number): Node[] => {
          const weight = rows.get(row.weight, step);
          const values = substitute(factors.slice(first, first + count).flat(), (node) => {
            const origin = origins.get(node)!;
            if ('input' in origin) return frame.input(origin.input);
            if (origin.row === row.weight) return weight;
            // A weight of 0 times a far draw's overflow would still poison a sum.
            const value = rows.get(origin.row, step);
            return origin.row < row.size ? select(gt(weight, 0), value, 0) : value;
          });
          return times(count, (k) => mul(values[2 * k], mul(weight, values[2 * k + 1])));
        };
        PARTS.forEach((part, rank) => {
          const to = rank === 0 ? frame.to : select(gt(frame.input(input.wanted + rank - 1), 0), frame.to, int(0));
          const start = rank === 0 ? 0 : ends[PARTS[rank - 1]];
          const size = Math.ceil((ends[part] - start) / Math.ceil((ends[part] - start) / TILE[processor]));
          for (let first = start; first < ends[part]; first += size) {
            const count = Math.min(size, ends[part] - first);
            const totals = fold(
              { from: frame.from, to, stride: frame.stride },
              times(count, () => ZERO),
              (step, sums) => terms(step, first, count).map((term, k) => add(sums[k], term)),
            );
            totals.forEach((total, k) => frame.write(firstSum + first + k, total));
          }
        });
      }),
  };
}
