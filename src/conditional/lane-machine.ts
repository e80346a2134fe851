/** Runs the host's loops over one subject's draws, with a sequence in each lane of a vector, as kernels leave them. */
import type { Frame, Range } from '../ir/control.js';
import type { PackedData } from '../problem/fields.js';
import type { CompiledProgram, Reals } from '../runtime/pass.js';
import { headerIndex, rowIndex, SEQUENCES, shapeOf, type Buffers, type Stage } from '../runtime/program.js';
import { routine } from '../runtime/frame.js';
import { compile } from '../runtime/cpu/compile.js';
import { Machine } from '../runtime/cpu/machine.js';

/** The steps that one call of a routine covers. */
export const stepsOf = ({ from, to }: Frame): Range => ({ from, to });

/** Routines are called one at a time, by their `numbers`. */
export function compileRoutines<Name extends string>(
  buffers: Buffers,
  numbers: Readonly<Record<Name, number>>,
  routines: Readonly<Record<Name, (frame: Frame) => void>>,
  isDouble: boolean = false,
): Promise<CompiledProgram> {
  const stages: Stage[] = [];
  for (const name in numbers) stages[numbers[name]] = routine((frame) => routines[name](frame));
  return compile({ ...shapeOf(buffers), returnedRows: buffers.row.size, stages }, isDouble ? 'f64Draws' : 'f32');
}

export class LaneMachine {
  readonly inputs: Reals;
  /** The header and all rows. */
  readonly work: Reals;
  private readonly machine: Machine;

  constructor(
    routines: CompiledProgram,
    private readonly buffers: Buffers,
    packed: PackedData,
    private readonly steps: number,
  ) {
    this.machine = new Machine(routines, packed, steps);
    this.inputs = this.machine.inputs;
    this.work = this.machine.results;
  }

  call(stage: number, from: number, to: number): void {
    this.machine.call(stage, 0, from, to);
  }

  /** Copies `count` steps of every sequence into a row, from its `step` on. */
  fill(row: number, step: number, source: Reals, first: number, count: number): void {
    this.work.set(source.subarray(first, first + SEQUENCES * count), rowIndex(this.buffers, this.steps, row, step, 0));
  }

  /** By step and then sequence. */
  row(row: number): Reals {
    const first = rowIndex(this.buffers, this.steps, row, 0, 0);
    return this.work.subarray(first, first + SEQUENCES * this.steps);
  }

  headerAt(offset: number, lane: number): number {
    return this.work[headerIndex(offset, lane)];
  }

  /** A number of the header, added over the first `lanes` sequences. */
  total(offset: number, lanes: number = SEQUENCES): number {
    let total = 0;
    for (let lane = 0; lane < lanes; lane++) total += this.work[headerIndex(offset, lane)];
    return total;
  }
}
