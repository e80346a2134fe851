/** Feeds the routine of kernels/aggregation with one subject at a time. */
import { widen } from '../../../math/small-matrix.js';
import type { PackedData } from '../../../problem/fields.js';
import type { CompiledProgram } from '../../../runtime/pass.js';
import { Machine } from '../../../runtime/wasm/machine.js';
import { ledgerLayout, type LedgerLayout, type TotalsPlan } from './accumulator.js';

export interface Aggregation extends TotalsPlan {
  readonly routine: CompiledProgram;
  readonly table: Uint32Array;
}

export class Aggregator {
  readonly totals: Float64Array;
  /** Before `add`: the subject's covariates, its mode, and its proposal's correction. */
  readonly covariates: Float64Array;
  readonly mode: Float64Array;
  readonly correction: Float64Array;
  /** After it: the next correction, the conditional covariance of z, and the expectation of each sum. */
  readonly adapted: Float64Array;
  readonly covariance: Float64Array;
  readonly expectations: Float64Array;
  private readonly machine: Machine;
  private readonly layout: LedgerLayout;
  private readonly inputs: Float64Array;
  private readonly work: Float64Array;

  constructor(aggregation: Aggregation, packed: PackedData, steps: number) {
    const { input, work } = (this.layout = ledgerLayout(aggregation));
    this.machine = new Machine(aggregation.routine, packed, steps, aggregation.table);
    this.inputs = (this.machine.inputs as Float64Array).fill(0);
    this.work = (this.machine.results as Float64Array).fill(0);
    this.inputs[input.regressors] = 1;
    this.covariates = this.inputs.subarray(input.regressors + 1, input.mode);
    this.mode = this.inputs.subarray(input.mode, input.correction);
    this.correction = this.inputs.subarray(input.correction, input.lanes);
    this.totals = this.work.subarray(work.totals, work.effectiveDraws);
    this.adapted = this.work.subarray(work.correction, work.covariance);
    this.covariance = this.work.subarray(work.covariance, work.expectations);
    this.expectations = this.work.subarray(work.expectations, work.linearParameters);
  }

  /** Takes what the kernels took and gave, of which the first `lanes` lanes count. Returns the effective draws, or -1 if none was usable. */
  add(inputs: Float32Array, results: Float32Array, lanes: number, share: number): number {
    const { input, work } = this.layout;
    widen(inputs, 0, this.inputs, input.kernel, input.results - input.kernel);
    this.inputs.set(results, input.results);
    this.inputs[input.lanes] = lanes;
    this.inputs[input.share] = share;
    this.machine.call(0, 0);
    return this.work[work.effectiveDraws];
  }
}
