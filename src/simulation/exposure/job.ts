/** The host's part of an exposure: theta goes in, and each subject's figures and curve come out. */
import type { Job, PassData, Reals, SlotRange } from '../../runtime/pass.js';
import { headerIndex, rowIndex } from '../../runtime/program.js';
import { writeSubject, type DrawingSpec } from '../job.js';
import { METRICS, type ExposureBuffers, type Metric } from './kernel.js';

export interface ExposureSpec extends DrawingSpec {
  readonly buffers: ExposureBuffers;
  /** One value a slot. */
  readonly found: Readonly<Record<Metric | 'status', Float32Array>>;
  /** For each slot, one value a step. */
  readonly curves?: Float32Array;
}

const FIELDS = [...METRICS, 'status'] as const;

export class ExposureJob implements Job {
  private readonly mean: Float64Array;

  constructor(private readonly pass: PassData<ExposureSpec>) {
    this.mean = new Float64Array(pass.spec.populations[0][0].intercepts.length);
  }

  prepare(_: SlotRange, slot: number, inputs: Reals): void {
    writeSubject(this.pass, slot, this.mean, inputs);
  }

  collect(_: SlotRange, slot: number, __: Reals, results: Reals): void {
    const { spec, steps } = this.pass;
    const { buffers, found, curves } = spec;
    for (const name of FIELDS) found[name][slot] = results[headerIndex(buffers.header.at[name], 0)];
    for (let step = 0; curves && step < steps; step++)
      curves[slot * steps + step] = results[rowIndex(buffers, steps, buffers.row.at.value, step, 0)];
  }
}
