/** Typed access to a frame's buffers, for the kernels that are built as IR. */
import { times } from '../ir/algebra.js';
import { eachIndependent, kernel, type Frame } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import { add, eq, int, lt, mul, or, select, type Value } from '../ir/ops.js';
import { threefry, uniformOf, type Stream } from '../ir/random.js';
import { StructView, type Memory } from '../ir/struct-view.js';
import type { ListField, Struct } from '../ir/struct.js';
import { SEQUENCES, type Buffers, type Stage } from './program.js';

export interface Views<Input, Header, Row> {
  readonly input: StructView<Input>;
  readonly header: StructView<Header>;
  rowsAt(step: Value): StructView<Row>;
}

/** A stage of the host's work in f64. It is told how many lanes its vectors have, in which to take derivatives. */
export const routine = (build: (frame: Frame, lanes: number) => void): Stage => ({
  spread: { kind: 'whole' },
  kernel: (_, lanes = 1) => kernel((frame) => build(frame, lanes)),
});

export const inputView = <Own>(frame: Frame, layout: Struct<Own>): StructView<Own> =>
  new StructView(layout, { load: frame.input });

export const workView = <Own>(frame: Frame, layout: Struct<Own>): StructView<Own> =>
  new StructView(layout, { load: frame.read, store: frame.write });

export const tableView = <Own>(frame: Frame, layout: Struct<Own>, first: Value = 0): StructView<Own> =>
  new StructView(layout, { load: frame.table }, first);

/** The rows of the work buffer at one step. `rowLength` in program.ts is the host's form of their spacing. */
export function rowMemory(frame: Frame, headerSize: number, step: Value): Required<Memory> {
  const indexOf = (row: Value): Node => add(add(mul(or(frame.steps, 1), row), headerSize), step);
  return { load: (row) => frame.read(indexOf(row)), store: (row, value) => frame.write(indexOf(row), value) };
}

export function viewsOf<Input, Header, Row>(
  frame: Frame,
  { input, header, row }: Buffers<Input, Header, Row>,
): Views<Input, Header, Row> {
  return {
    input: inputView(frame, input),
    header: workView(frame, header),
    rowsAt: (step) => new StructView(row, rowMemory(frame, header.size, step)),
  };
}

/** In a fused kernel, the work buffer is a thread's own: the header, the one row in hand, and then `heldRatio`. */
export function heldViews<Input, Header, Row>(
  frame: Frame,
  buffers: Buffers<Input, Header, Row>,
): Views<Input, Header, Row> {
  const row = new StructView(buffers.row, { load: frame.read, store: frame.write }, buffers.header.size);
  return { ...viewsOf(frame, buffers), rowsAt: () => row };
}

/** The factor by which the sums so far must shrink, where the draw in hand has the largest weight yet. */
export const heldRatio = (frame: Frame, { header, row }: Buffers): Node => frame.read(header.size + row.size);

/** This sequence's own item of a list of inputs that has one for each. All are loaded, since lanes share their loads. */
export function ownInput<Item>(frame: Frame, first: number, { item }: ListField<Item>): StructView<Item> {
  const load = (offset: Value): Node =>
    times(SEQUENCES, (sequence) => frame.input(add(int(offset), first + sequence * item.size))).reduceRight(
      (rest, value, sequence) => select(eq(frame.sequence, sequence), value, rest),
    );
  return new StructView(item, { load });
}

/** A run of indices from `first`, which is below `end`. Those that would reach `end` repeat the first. */
export const indicesFrom = (first: Node, count: number, end: Node): Node[] =>
  times(count, (k) => (k === 0 ? first : select(lt(add(first, k), end), add(first, k), first)));

export const eachStep = (frame: Frame, body: (step: Node) => void): void =>
  eachIndependent({ from: frame.from, to: frame.to, stride: frame.stride }, body);

/** Four random words, keyed by seed, replicate, subject and group, and counted by round, step, sequence and block. */
export function randomWords(frame: Frame, step: Value, block: Value, sequence: Value = frame.sequence): Node[] {
  const key = (['seed', 'replicate', 'subject', 'group'] as const).map(frame.task);
  return threefry([frame.task('round'), step, sequence, block], key);
}

export const streamAt =
  (frame: Frame, step: Value, firstBlock: Value = 0): Stream =>
  (block) =>
    randomWords(frame, step, add(int(firstBlock), block)).map(uniformOf);
