/** One thread's instance of a compiled program. It holds one subject at a time, so its memory stays in the cache. */
import { TASK } from '../../ir/task.js';
import type { PackedData } from '../../problem/fields.js';
import type { CompiledProgram, Reals } from '../pass.js';
import { rangesOf, resultSize, workSize } from '../program.js';
import type { VectorFormat } from './vector-format.js';

type Kernel = (...addressesAndRange: number[]) => void;

const PAGE = 65536;
/** A copy shorter than this is quicker as a loop than as a call of `set`. */
const SHORT_COPY = 64;
const aligned = (bytes: number): number => Math.ceil(bytes / 64) * 64;

const instances = new Map<number, WebAssembly.Instance>();
const KEPT_INSTANCES = 24;

function instanceOf({ id, module }: CompiledProgram): WebAssembly.Instance {
  const instance = instances.get(id) ?? new WebAssembly.Instance(module);
  instances.delete(id);
  instances.set(id, instance);
  if (instances.size > KEPT_INSTANCES) instances.delete(instances.keys().next().value!);
  return instance;
}

/** Making a second machine for a program ends the use of the first. */
export class Machine {
  readonly inputs: Reals;
  readonly task: Uint32Array;
  readonly results: Reals;
  private readonly format: VectorFormat;
  private readonly records: Reals;
  private readonly kernels: Kernel[];
  private readonly calls: { readonly stage: number; readonly from: number; readonly to: number }[];
  private readonly addresses: Readonly<Record<'records' | 'inputs' | 'task' | 'table' | 'work', number>>;

  constructor(
    program: CompiledProgram,
    private readonly packed: PackedData,
    private readonly steps: number = 1,
    table: Uint32Array = new Uint32Array(0),
  ) {
    const { exports } = instanceOf(program);
    const memory = exports.memory as WebAssembly.Memory;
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
    if (end > memory.buffer.byteLength) memory.grow(Math.ceil((end - memory.buffer.byteLength) / PAGE));

    this.records = new Real(memory.buffer, records, recordCount);
    this.inputs = new Real(memory.buffer, inputs, program.inputs);
    this.task = new Uint32Array(memory.buffer, task, TASK.size);
    this.results = new Real(memory.buffer, work, resultSize(program, steps) * sequences);
    new Uint32Array(memory.buffer, words, table.length).set(table);
    this.addresses = { records, inputs, task, table: words, work };
    this.kernels = program.spreads.map((_, stage) => exports[stage] as Kernel);
    this.calls = program.spreads.flatMap((spread, stage) =>
      rangesOf(spread, steps).map(([from, to]) => ({ stage, from, to })),
    );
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
