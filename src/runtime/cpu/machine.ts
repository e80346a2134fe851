/** One thread's instance of a compiled program. It holds one subject at a time, so its memory stays in the cache. */
import { TASK } from '../../ir/task.js';
import type { PackedData } from '../../problem/fields.js';
import type { CompiledProgram, Reals } from '../pass.js';
import { rangesOf, resultSize, workSize, type Spread } from '../program.js';
import { instanceOf, type Kernel } from './instances.js';
import type { VectorFormat } from './vector-format.js';

interface Call {
  readonly stage: number;
  readonly spread: Spread;
  readonly from: number;
  readonly to: number;
}

/** A copy shorter than this is quicker as a loop than as a call of `set`. */
const SHORT_COPY = 64;
const aligned = (bytes: number): number => Math.ceil(bytes / 64) * 64;

/** Making a second machine for a program ends the use of the first. */
export class Machine {
  readonly inputs: Reals;
  readonly task: Uint32Array;
  readonly results: Reals;
  private readonly format: VectorFormat;
  private readonly records: Reals;
  private readonly kernels: readonly Kernel[];
  private readonly calls: readonly Call[];
  /** The kernel that makes all those calls, if there is one and each covers all the steps. */
  private readonly all?: number;
  /** Where `advance` goes on: the call, and how many of its steps are done. */
  private next = 0;
  private stepsDone = 0;
  private readonly addresses: Readonly<Record<'records' | 'inputs' | 'task' | 'table' | 'work', number>>;

  constructor(
    /** Held so that its machine code stays mapped. */
    readonly program: CompiledProgram,
    private readonly packed: PackedData,
    private readonly steps: number = 1,
    table: Uint32Array = new Uint32Array(0),
  ) {
    const { precision, sequences } = (this.format = program.format);
    const Real = precision === 'f32' ? Float32Array : Float64Array;
    const size = Real.BYTES_PER_ELEMENT;
    // Loads may look one entry past a subject's last.
    const recordCount = packed.longest + packed.stride;
    let end = aligned(program.reserved);
    const [records, inputs, task, words, work] = [
      recordCount * size,
      program.inputs * size,
      TASK.size * 4,
      table.byteLength,
      workSize(program, steps) * sequences * size,
    ].map((bytes) => (end += aligned(bytes)) - aligned(bytes));
    const { kernels, memory, start } = instanceOf(program, end);

    this.records = new Real(memory, start + records, recordCount);
    this.inputs = new Real(memory, start + inputs, program.inputs);
    this.task = new Uint32Array(memory, start + task, TASK.size);
    this.results = new Real(memory, start + work, resultSize(program, steps) * sequences);
    new Uint32Array(memory, start + words, table.length).set(table);
    this.addresses = { records, inputs, task, table: words, work };
    this.kernels = kernels;
    this.calls = program.spreads.flatMap((spread, stage) =>
      rangesOf(spread, steps).map(([from, to]) => ({ stage, spread, from, to })),
    );
    const stages = program.spreads.length;
    if (kernels.length > stages && this.calls.every(({ from, to }) => from === 0 && to === steps)) this.all = stages;
  }

  load(subject: number): void {
    const { records, task } = this;
    const { values, offsets, header, stride } = this.packed;
    const first = offsets[subject];
    const length = offsets[subject + 1] - first;
    if (length > SHORT_COPY) records.set(values.subarray(first, first + length));
    else for (let k = 0; k < length; k++) records[k] = values[first + k];
    task[TASK.at.firstEntry] = header;
    task[TASK.at.end] = length;
    task[TASK.at.stride] = stride;
  }

  run(): void {
    for (const { stage, from, to } of this.calls) this.call(stage, 0, from, to);
  }

  /**
   * Does a part of `run`: no more than one segment of a chain, or `most` steps of a divisible stage.
   * Returns true after the last part. The results are the same however the work is cut.
   */
  advance(most: number): boolean {
    const { calls, all } = this;
    if (all !== undefined && this.steps <= most && this.next + this.stepsDone === 0) {
      this.call(all, 0);
      return true;
    }
    while (this.next < calls.length) {
      const { stage, spread, from, to } = calls[this.next];
      const first = from + this.stepsDone;
      if (spread.kind === 'steps' && spread.isDivisible && to - first > most) {
        this.call(stage, 0, first, first + most);
        this.stepsDone += most;
        return false;
      }
      this.call(stage, 0, first, to);
      this.stepsDone = 0;
      if (++this.next < calls.length && spread.kind === 'segments') return false;
    }
    this.next = 0;
    return true;
  }

  /** Runs one stage, on the work buffer from this many numbers on. */
  call(stage: number, offset: number, from: number = 0, to: number = this.steps): void {
    const { records, inputs, task, table, work } = this.addresses;
    const { sequences, width } = this.format;
    for (let first = 0; first < sequences; first += width) {
      const start = work + (offset * sequences + first) * this.results.BYTES_PER_ELEMENT;
      // In the order of the IR's `ARGUMENTS`.
      this.kernels[stage](records, inputs, task, table, start, from, to, 1, this.steps, first);
    }
  }
}
