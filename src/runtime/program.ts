import type { Frame } from '../ir/control.js';
import type { Node, Scope } from '../ir/graph.js';
import type { Struct } from '../ir/struct.js';

/**
 * Each subject has this many independent sequences of draws, which are Markov chains or shifted lattices. Their spread
 * gives the Monte Carlo error. It is part of the method, and results depend on it, as they do not on any vector's width.
 */
export const SEQUENCES = 4;

export type ShaderName = 'lattice' | 'candidates' | 'accept' | 'weights';

/**
 * How a stage covers its range: every step at once, every one of a number of items, all in one go, or a few steps at a
 * time. In a `team`, a few threads share a sequence's steps, and what each writes outside its loops is added up.
 * On the CPU, a stage may cover every step whatever its range. One that `isDivisible` keeps to the range, so a slow one can pause.
 */
export type Spread =
  | { readonly kind: 'steps'; readonly isDivisible?: boolean }
  | { readonly kind: 'whole' | 'team' }
  | { readonly kind: 'items' | 'segments'; readonly size: number };

/** Takes what no step changes from the frame, and gives the work of one step on the views of `heldViews`. */
export type StepWork = (frame: Frame) => (step: Node) => void;

export interface Stage {
  readonly spread: Spread;
  /**
   * Builds the stage as IR. A GPU, the default, may give each step a thread. On the CPU one call covers the whole range:
   * `cpu` may be unrolled by hand, and `wide-cpu` leaves that to the printer. Those two must give the same bits.
   * So must any number of `lanes`, which is how many f64 values a vector of the CPU holds.
   */
  kernel(processor?: 'cpu' | 'wide-cpu' | 'gpu', lanes?: number): Scope;
  /** A hand-written twin that WebGPU runs instead, and the constants that it needs. */
  readonly shader?: { readonly name: ShaderName; constants(): Record<string, number> };
  /** The same work as part of a fused kernel, if it can be. */
  readonly atStep?: StepWork;
}

/** A program as one kernel for a GPU, in which a draw stays in registers. shaders/fused.wgsl calls the parts. */
export interface Fusion {
  constants(): Record<string, number>;
  readonly parts: Readonly<Record<'draw' | 'evaluate' | 'add_terms', readonly StepWork[]>>;
}

/** The sizes of a subject's buffers. Its work buffer is a header and then rows with one value a step, all for each sequence. */
export interface Shape {
  readonly inputs: number;
  readonly header: number;
  readonly rows: number;
  /** The header and this many rows go back to the host. */
  readonly returnedRows: number;
}

/** What a program's buffers hold. The `leading` fields of `row` go back to the host with the header. */
export interface Buffers<Input = object, Header = object, Row = object> {
  readonly input: Struct<Input>;
  readonly header: Struct<Header>;
  readonly row: Struct<Row>;
}

export const shapeOf = ({ input, header, row }: Buffers): Shape => ({
  inputs: input.size,
  header: header.size,
  rows: row.size,
  returnedRows: row.leading,
});

/** Kernels that run one after another on each subject. */
export interface Program extends Shape {
  readonly stages: readonly Stage[];
  readonly fusion?: Fusion;
  /** About how often its code runs for one entry of data, if that is more than once, as a solver's does. */
  readonly rounds?: number;
}

/** Rows are an odd distance apart, so that they do not compete for cache sets. */
export const rowLength = (steps: number): number => steps | 1;
export const workSize = ({ header, rows }: Shape, steps: number): number => header + rows * rowLength(steps);
export const resultSize = ({ header, returnedRows }: Shape, steps: number): number =>
  header + returnedRows * rowLength(steps);

/** Where a number of the header is in the results, which hold the values of all sequences side by side. */
export const headerIndex = (offset: number, sequence: number): number => offset * SEQUENCES + sequence;

/** The same for one step of a row. */
export const rowIndex = ({ header }: Buffers, steps: number, row: number, step: number, sequence: number): number =>
  headerIndex(header.size + row * rowLength(steps) + step, sequence);

/** The [from, to) ranges in which a stage is called. */
export function rangesOf(spread: Spread, steps: number): [number, number][] {
  if (spread.kind !== 'segments') return [[0, spread.kind === 'items' ? spread.size : steps]];
  return Array.from({ length: Math.ceil(steps / spread.size) }, (_, k) => [
    k * spread.size,
    Math.min(steps, (k + 1) * spread.size),
  ]);
}
