/** Feeds the routine of routine.ts with one subject at a time. */
import { fieldArrays } from '../../../ir/struct-host.js';
import { widen } from '../../../math/small-matrix.js';
import type { PackedData } from '../../../problem/fields.js';
import { Machine } from '../../../runtime/cpu/machine.js';
import type { CompiledProgram, Reals } from '../../../runtime/pass.js';
import type { AccumulatorBuffers, AccumulatorInputs, AccumulatorWork, TotalsPlan } from './accumulator.js';

export interface Aggregation {
  readonly plan: TotalsPlan;
  readonly buffers: AccumulatorBuffers;
  readonly routine: CompiledProgram;
  readonly table: Uint32Array;
}

export class Aggregator {
  /** Before `add`, the caller fills in the subject's covariates here, and its `mode` and `correction` in `inputs`. */
  readonly covariates: Float64Array;
  readonly inputs: Record<keyof AccumulatorInputs, Float64Array>;
  readonly work: Record<keyof AccumulatorWork, Float64Array>;
  private readonly machine: Machine;
  private skipped?: readonly number[];

  constructor({ buffers, routine, table }: Aggregation, packed: PackedData, steps: number) {
    this.machine = new Machine(routine, packed, steps, table);
    this.inputs = fieldArrays(buffers.input, (this.machine.inputs as Float64Array).fill(0));
    this.work = fieldArrays(buffers.header, (this.machine.results as Float64Array).fill(0));
    this.inputs.regressors[0] = 1;
    this.covariates = this.inputs.regressors.subarray(1);
  }

  /** From now on, these linear parameters may be left out of the score and the information. */
  skip(parameters: readonly number[]): void {
    if (parameters === this.skipped) return;
    this.inputs.isSkipped.fill(0);
    for (const k of (this.skipped = parameters)) this.inputs.isSkipped[k] = 1;
  }

  /**
   * Takes what the kernels took and gave, of which only the first `sequences` count. Returns the effective number of
   * draws, or -1 if none was usable.
   */
  add(kernelInputs: Reals, results: Reals, sequences: number, share: number): number {
    const { inputs } = this;
    widen(kernelInputs, 0, inputs.kernel, 0, inputs.kernel.length);
    inputs.results.set(results);
    inputs.sequences[0] = sequences;
    inputs.share[0] = share;
    this.machine.call(0, 0);
    return this.work.effectiveDraws[0];
  }
}
