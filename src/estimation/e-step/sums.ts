/** Each lane's weighted sums, from the draws, their weights and their derivatives. */
import type { Layout } from '../../conditional/buffers.js';
import { each, fold, kernel, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, gt, int, mul, select, ZERO } from '../../ir/ops.js';
import { substitute } from '../../ir/template.js';
import { eachStep, indicesFrom, WorkRows } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import { endOfWanted, isWanted, SUM_GROUPS, type Statistics } from './statistics.js';

/** Where the sums go, and the first row and the first word of the table that are free for their use. */
export interface Room {
  readonly layout: Layout;
  readonly header: number;
  readonly firstSum: number;
  readonly firstRow: number;
  readonly firstWord: number;
}

export interface Summation {
  readonly stages: readonly Stage[];
  /** What they take of the room. */
  readonly rows: number;
  readonly words: readonly number[];
}

/** The weight of a draw, and the templates' values there. */
function valuesAt(
  frame: Frame,
  { layout: { row }, header }: Room,
  { origins }: Statistics,
  templates: readonly Node[],
  step: Node,
): { weight: Node; values: Node[] } {
  const rows = new WorkRows(frame, header);
  const weight = rows.get(row.weight, step);
  const values = substitute(templates, (node) => {
    const origin = origins.get(node)!;
    if ('input' in origin) return frame.input(origin.input);
    if (origin.row === row.weight) return weight;
    // A weight of 0 times a far draw's overflow would still poison a sum.
    const value = rows.get(origin.row, step);
    return origin.row < row.size ? select(gt(weight, 0), value, 0) : value;
  });
  return { weight, values };
}

/** The most sums that one loop over the draws carries. */
const WIDEST_LOOP = 48;

/** Each term is made where it is added, so no draw's statistics go to memory. */
export function unrolled(room: Room, statistics: Statistics): Summation {
  const { index, factors } = statistics;
  const build = (frame: Frame): void =>
    SUM_GROUPS.forEach((part, rank) => {
      const to = part === 'moments' ? frame.to : select(isWanted(frame, room.layout, part), frame.to, int(0));
      const [start, end] = [rank === 0 ? 0 : index.ends[SUM_GROUPS[rank - 1]], index.ends[part]];
      const width = Math.ceil((end - start) / Math.ceil((end - start) / WIDEST_LOOP));
      for (let first = start; first < end; first += width) {
        const own = factors.slice(first, Math.min(end, first + width));
        const totals = fold(
          { from: frame.from, to, stride: frame.stride },
          own.map(() => ZERO),
          (step, sums) => {
            const { weight, values } = valuesAt(frame, room, statistics, own.flat(), step);
            return sums.map((total, k) => add(total, mul(values[2 * k], mul(weight, values[2 * k + 1]))));
          },
        );
        totals.forEach((total, k) => frame.write(room.firstSum + first + k, total));
      }
    });
  return { stages: [{ spread: { kind: 'team' }, kernel: () => kernel(build) }], rows: 0, words: [] };
}

/** The sums of one round of the tabled form. The last round repeats sums, if it has too few. */
const TILE = 4;

/** The factors go to rows, and a table names the two of each sum. The code then grows only with the factors. */
export function tabled(room: Room, statistics: Statistics): Summation {
  const { layout, header, firstSum, firstRow, firstWord } = room;
  const { index, factors } = statistics;
  const [plain, weighted] = [0, 1].map((side) => [...new Set(factors.map((pair) => pair[side]))]);
  const rowsOf = (list: readonly Node[], first: number): Map<Node, number> =>
    new Map(list.map((node, k) => [node, first + k]));
  const sides = [rowsOf(plain, firstRow), rowsOf(weighted, firstRow + plain.length)];

  const store = (frame: Frame): void =>
    eachStep(frame, (step) => {
      const { weight, values } = valuesAt(frame, room, statistics, [...plain, ...weighted], step);
      const stored = values.map((value, k) => (k < plain.length ? value : mul(weight, value)));
      new WorkRows(frame, header).setAll(firstRow, step, stored);
    });
  const addUp = (frame: Frame): void => {
    const rows = new WorkRows(frame, header);
    const count = endOfWanted(frame, layout, index);
    each({ from: mul(frame.from, TILE), to: count, stride: mul(frame.stride, TILE) }, (first) => {
      const own = indicesFrom(first, TILE, count);
      const factor = (sum: Node, side: number, step: Node): Node =>
        rows.get(frame.table(add(mul(sum, 2), firstWord + side)), step);
      const totals = fold(
        { to: frame.steps },
        own.map(() => ZERO),
        (step, sums) => sums.map((total, k) => add(total, mul(factor(own[k], 0, step), factor(own[k], 1, step)))),
      );
      totals.forEach((total, k) => frame.write(add(own[k], firstSum), total));
    });
  };
  return {
    stages: [
      { spread: { kind: 'steps' }, kernel: () => kernel(store) },
      { spread: { kind: 'items', size: Math.ceil(factors.length / TILE) }, kernel: () => kernel(addUp) },
    ],
    rows: plain.length + weighted.length,
    words: factors.flatMap((pair) => pair.map((node, side) => sides[side].get(node)!)),
  };
}

/** The sums grow with the square of theta's size. Past this many, compiling them one by one takes longer than it saves. */
const MOST_UNROLLED = 256;

export const summationOf = (room: Room, statistics: Statistics): Summation =>
  (statistics.factors.length > MOST_UNROLLED ? tabled : unrolled)(room, statistics);
