/** Predictions at the typical values or at each subject's mode, and the residuals there. */
import { Proposal } from '../../conditional/modes/proposal.js';
import { subjectMean, type Population, type SubjectModel } from '../../conditional/population.js';
import { affine, copy, dot, multiplyByTranspose } from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import type { Job, PassData, Reals, SlotRange } from '../../runtime/pass.js';
import { rowLength } from '../../runtime/program.js';
import type { PredictionBuffers, PredictionFields } from './kernel.js';

export type PredictionRow = Exclude<keyof PredictionFields, 'slopes'>;

export interface PredictionSpec {
  readonly model: Pick<SubjectModel, 'termEffects' | 'covariates'>;
  readonly population: Population;
  readonly buffers: PredictionBuffers;
  /** How many the results hold side by side. They all predict the same. */
  readonly sequences: number;
  /** Subject i has the entries from starts[i] up to starts[i + 1]. */
  readonly starts: Int32Array;
  /** The rows to keep, each with one value an entry. */
  readonly rows: Readonly<Partial<Record<PredictionRow, Float64Array>>>;
  /** Present to predict at the modes. */
  readonly modes?: {
    readonly model: SubjectModel;
    readonly packed: PackedData;
    /** What a fit remembers of its subjects. Subject i has the slot first + i * stride. */
    readonly memory: Float32Array;
    readonly first: number;
    readonly stride: number;
    /** Filled with each subject's phi. */
    readonly phi: Float64Array;
    /** Filled with the conditional weighted residuals, at the entries that hold 1 to start with. */
    readonly residuals: Float64Array;
  };
}

export class PredictionJob implements Job {
  private readonly spec: PredictionSpec;
  private readonly steps: number;
  private readonly kept: [PredictionRow, Float64Array][];
  private readonly p: number;
  private readonly proposal?: Proposal;
  private readonly vectors: Float64Array[];
  private readonly covariance: Float64Array;

  constructor({ spec, steps }: PassData<PredictionSpec>) {
    this.spec = spec;
    this.steps = steps;
    this.kept = Object.entries(spec.rows) as [PredictionRow, Float64Array][];
    const p = (this.p = spec.population.intercepts.length);
    this.proposal = spec.modes && new Proposal(spec.modes.model, spec.modes.packed);
    this.vectors = Array.from({ length: 5 }, () => new Float64Array(p));
    this.covariance = new Float64Array(p * p);
  }

  prepare(_: SlotRange, subject: number, inputs: Reals): void {
    const { model, population, modes, buffers } = this.spec;
    const [phi] = this.vectors;
    subjectMean(model, population, subject, phi);
    if (modes) {
      this.proposal!.update(population, subject, modes.first + subject * modes.stride, modes.memory, modes.memory, {
        tolerance: 1e-10,
        isThorough: false,
      });
      affine(phi, population.factor, this.proposal!.finder.best.z, this.p, phi);
      copy(phi, 0, modes.phi, subject * this.p, this.p);
    }
    copy(population.parameters, 0, inputs, buffers.input.at.parameters, population.parameters.length);
    copy(phi, 0, inputs, buffers.input.at.phi, this.p);
  }

  collect(_: SlotRange, subject: number, __: Reals, results: Reals): void {
    const { starts, sequences, modes, buffers } = this.spec;
    const length = rowLength(this.steps);
    const at = (row: number, entry: number): number =>
      results[(buffers.header.size + row * length + entry - starts[subject]) * sequences];
    for (const [name, values] of this.kept)
      for (let entry = starts[subject]; entry < starts[subject + 1]; entry++)
        values[entry] = at(buffers.row.at[name], entry);
    if (modes) this.decorrelate(subject, at);
  }

  /**
   * CWRES: the model is linearised at the mode, and each observation is standardised by its mean and variance given those
   * before it. That is the Cholesky form of cov(y)^-1/2 (y - E y), at a cost that is linear in the observations.
   */
  private decorrelate(subject: number, at: (row: number, entry: number) => number): void {
    const { p, covariance } = this;
    const { starts, population, modes, model } = this.spec;
    const row = this.spec.buffers.row.at;
    const [, expected, slope, gain, zero] = this.vectors;
    // `expected` is the mean of phi less the mode.
    subjectMean(model, population, subject, expected);
    for (let j = 0; j < p; j++) expected[j] -= modes!.phi[subject * p + j];
    multiplyByTranspose(population.factor, population.factor, p, covariance);
    for (let entry = starts[subject]; entry < starts[subject + 1]; entry++) {
      const isWanted = modes!.residuals[entry] === 1;
      modes!.residuals[entry] = NaN;
      if (!isWanted) continue;
      for (let j = 0; j < p; j++) slope[j] = at(row.slopes + j, entry);
      affine(zero, covariance, slope, p, gain);
      const variance = at(row.spread, entry) ** 2 + dot(slope, gain, p);
      const surprise = at(row.misfit, entry) - dot(slope, expected, p);
      if (!Number.isFinite(surprise / variance)) continue;
      modes!.residuals[entry] = surprise / Math.sqrt(variance);
      for (let j = 0; j < p; j++) {
        expected[j] += (gain[j] * surprise) / variance;
        for (let k = 0; k < p; k++) covariance[j * p + k] -= (gain[j] * gain[k]) / variance;
      }
    }
  }
}
