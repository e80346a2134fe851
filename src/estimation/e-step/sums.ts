/** Each sequence's weighted sums, from the draws, their weights and their derivatives. */
import type { DrawBuffers, DrawTable, DrawViews } from '../../conditional/buffers.js';
import { each, fold, kernel, onlyIf, sumInParts, type Frame, type Range } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, gt, int, mul, select, ZERO } from '../../ir/ops.js';
import { writeFields } from '../../ir/struct-host.js';
import type { StructView } from '../../ir/struct-view.js';
import { substitute } from '../../ir/template.js';
import { eachStep, heldRatio, heldViews, indicesFrom, tableView, viewsOf } from '../../runtime/frame.js';
import type { Stage, StepWork } from '../../runtime/program.js';
import { endOfWanted, isWanted, SUM_GROUPS, type Statistics } from './statistics.js';

/** One way of adding up the statistics. */
export interface Summation {
  /** The factors that it stores for each draw. */
  readonly storedFactors: number;
  /** For each sum, the two of those that it multiplies. Empty if it stores none. */
  readonly pairs: readonly { readonly plain: number; readonly weighted: number }[];
  stages(buffers: DrawBuffers): Stage[];
  /** Adds one draw to the sums that a fused kernel holds. A chain's weights have no peak to follow. */
  atStep?(buffers: DrawBuffers, isChain: boolean): StepWork;
}

/** The weight of a draw, and the templates' values there. */
function valuesAt(
  { input, rowsAt }: DrawViews,
  { sources }: Statistics,
  templates: readonly Node[],
  step: Node,
): { weight: Node; values: Node[] } {
  const draw = rowsAt(step);
  const weight = draw.get('weight');
  const values = substitute(templates, (node) => {
    const source = sources.get(node)!;
    if ('input' in source) return input.element(source.input, source.index);
    if ('shear' in source) return input.part('shears', source.shear).element('transport', source.index);
    if (source.row === 'weight') return weight;
    // A weight of 0 times a far draw's overflow would still spoil a sum. Its derivatives are 0 already.
    const value = draw.element(source.row, source.index);
    return source.row === 'z' || source.row === 'nearFirstMode' ? select(gt(weight, 0), value, 0) : value;
  });
  return { weight, values };
}

type Summer = (range: Range, count: number, termsAt: (step: Node) => Node[]) => Node[];

/** A GPU shares a range among its threads, and a CPU among the lanes of a vector. */
const summerFor = (processor: Parameters<Stage['kernel']>[0] = 'gpu'): Summer =>
  processor !== 'gpu'
    ? sumInParts
    : (range, count, termsAt) =>
        fold(range, Array<Node>(count).fill(ZERO), (step, sums) => termsAt(step).map((term, k) => add(sums[k], term)));

/** The most sums that one loop over the draws carries. */
const WIDEST_LOOP = 48;

/** Each term is made where it is added, so no draw's statistics go to memory. */
export function unrolled(statistics: Statistics): Summation {
  const { index, factors } = statistics;
  const groupAt = (rank: number): [number, number] => [
    rank === 0 ? 0 : index.ends[SUM_GROUPS[rank - 1]],
    index.ends[SUM_GROUPS[rank]],
  ];
  const termsAt = (views: DrawViews, first: number, end: number, step: Node): Node[] => {
    const own = factors.slice(first, end);
    const { weight, values } = valuesAt(views, statistics, own.flat(), step);
    return own.map((_, k) => mul(values[2 * k], mul(weight, values[2 * k + 1])));
  };
  const build = (frame: Frame, views: DrawViews, sumOver: Summer): void =>
    SUM_GROUPS.forEach((group, rank) => {
      const to = group === 'moments' ? frame.to : select(isWanted(views.input, group), frame.to, int(0));
      const [start, end] = groupAt(rank);
      const width = Math.ceil((end - start) / Math.ceil((end - start) / WIDEST_LOOP));
      for (let first = start; first < end; first += width) {
        const last = Math.min(end, first + width);
        const totals = sumOver({ from: frame.from, to, stride: frame.stride }, last - first, (step) =>
          termsAt(views, first, last, step),
        );
        totals.forEach((total, k) => views.header.setElement('sums', first + k, total));
      }
    });
  return {
    storedFactors: 0,
    pairs: [],
    stages: (buffers) => [
      {
        spread: { kind: 'team' },
        kernel: (processor) => kernel((frame) => build(frame, viewsOf(frame, buffers), summerFor(processor))),
      },
    ],
    atStep: (buffers, isChain) => (frame) => (step) => {
      const [views, ratio] = [heldViews(frame, buffers), heldRatio(frame, buffers)];
      // The first draw may be so far out that its terms overflow, and 0 times that is not 0.
      const shrunk = (sum: Node, k: number): Node =>
        isChain ? sum : select(gt(ratio, 0), mul(sum, k === index.squaredWeight ? mul(ratio, ratio) : ratio), 0);
      SUM_GROUPS.forEach((group, rank) => {
        const [start, end] = groupAt(rank);
        const addGroup = (): void =>
          termsAt(views, start, end, step).forEach((term, k) =>
            views.header.setElement(
              'sums',
              start + k,
              add(shrunk(views.header.element('sums', start + k), start + k), term),
            ),
          );
        if (group === 'moments') addGroup();
        else onlyIf(isWanted(views.input, group), addGroup);
      });
    },
  };
}

/** The sums of one round of the tabled form. The last round repeats sums, if it has too few. */
const SUMS_A_ROUND = 4;

/** The factors go to rows, and a table names the two of each sum. The code then grows only with the factors. */
export function tabled(statistics: Statistics): Summation {
  const { index, factors } = statistics;
  const [plain, weighted] = [0, 1].map((side) => [...new Set(factors.map((pair) => pair[side]))]);
  const placesOf = (list: readonly Node[], first: number): Map<Node, number> =>
    new Map(list.map((node, k) => [node, first + k]));
  const places = { plain: placesOf(plain, 0), weighted: placesOf(weighted, plain.length) };

  const store = (frame: Frame, views: DrawViews): void =>
    eachStep(frame, (step) => {
      const { weight, values } = valuesAt(views, statistics, [...plain, ...weighted], step);
      views.rowsAt(step).set({ factors: values.map((value, k) => (k < plain.length ? value : mul(weight, value))) });
    });
  const addUp = (
    frame: Frame,
    { input, header, rowsAt }: DrawViews,
    table: StructView<DrawTable>,
    sumOver: Summer,
  ): void => {
    const count = endOfWanted(input, index);
    each({ from: mul(frame.from, SUMS_A_ROUND), to: count, stride: mul(frame.stride, SUMS_A_ROUND) }, (first) => {
      const own = indicesFrom(first, SUMS_A_ROUND, count);
      const pairs = own.map((sum) => table.part('pairs', sum).getAll());
      const totals = sumOver({ to: frame.steps }, own.length, (step) => {
        const factor = (place: Node): Node => rowsAt(step).element('factors', place);
        return pairs.map((pair) => mul(factor(pair.plain), factor(pair.weighted)));
      });
      totals.forEach((total, k) => header.setElement('sums', own[k], total));
    });
  };
  return {
    storedFactors: plain.length + weighted.length,
    pairs: factors.map(([a, b]) => ({ plain: places.plain.get(a)!, weighted: places.weighted.get(b)! })),
    stages: (buffers) => [
      { spread: { kind: 'steps' }, kernel: () => kernel((frame) => store(frame, viewsOf(frame, buffers))) },
      {
        spread: { kind: 'items', size: Math.ceil(factors.length / SUMS_A_ROUND) },
        kernel: (processor) =>
          kernel((frame) =>
            addUp(frame, viewsOf(frame, buffers), tableView(frame, buffers.table), summerFor(processor)),
          ),
      },
    ],
  };
}

/** The sums grow with the square of theta's size. Past this many, compiling them one by one takes longer than it saves. */
const MOST_UNROLLED = 256;

export const summationOf = (statistics: Statistics): Summation =>
  (statistics.factors.length > MOST_UNROLLED ? tabled : unrolled)(statistics);

/** A table that holds the summation's pairs. */
export function tableWithPairs({ table }: DrawBuffers, { pairs }: Summation): Uint32Array {
  const [words, { item }] = [new Uint32Array(table.size), table.fields.pairs];
  pairs.forEach((pair, k) => writeFields(item, pair, words, table.at.pairs + k * item.size));
  return words;
}
