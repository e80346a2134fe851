/** Predictions at the typical values or at each subject's mode, and the residuals there. */
import { Proposal } from '../../conditional/modes/proposal.js';
import { subjectMean, type Population, type SubjectModel } from '../../conditional/population.js';
import { listOf } from '../../math/lists.js';
import { affine, copy, dot, multiplyByTranspose } from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import type { Job, PassData, Reals, SlotRange } from '../../runtime/pass.js';
import { rowLength } from '../../runtime/program.js';
import type { PredictionBuffers, PredictionFields } from './kernel.js';

export type PredictionRow = Exclude<keyof PredictionFields, 'slopes' | 'shown'>;

export interface OccasionsAtModes {
  /** The segment of each entry, and the effect that each kappa adds to. */
  readonly segment: Int32Array;
  readonly effects: readonly number[];
  /** The covariance of a segment's kappa. Absent if segments carry over, which leaves no conditional weighted residuals. */
  readonly covariance?: readonly (readonly number[])[];
  /** Filled with the kappa of each entry. */
  readonly kappa: Float64Array;
}

/** Individual parameters to predict at, one slot after another. */
export interface GivenEffects {
  readonly phi: Float64Array;
  /** For the most segments that a subject has, each one's occasion effects. */
  readonly kappa: Float64Array;
}

export interface PredictionSpec {
  readonly model: Pick<SubjectModel, 'termEffects' | 'covariates'>;
  /** As each class sees it, and in a mixture the class of each slot. */
  readonly populations: readonly Population[];
  readonly classes?: Uint8Array;
  readonly buffers: PredictionBuffers;
  /** How many the results hold side by side. They all predict the same. */
  readonly sequences: number;
  /** Slot i has the entries from starts[i] up to starts[i + 1]. */
  readonly starts: Int32Array;
  /** The rows to keep, each with one value an entry. */
  readonly rows: Readonly<Partial<Record<PredictionRow, Float64Array>>>;
  /** The same for each output, if they are wanted. */
  readonly shown: readonly Float64Array[];
  readonly given?: GivenEffects;
  /** Present to predict at the modes. */
  readonly modes?: {
    readonly model: SubjectModel;
    readonly packed: PackedData;
    /** What a fit remembers, and the slot of each subject there. */
    readonly memory: Float32Array;
    readonly slots: Int32Array;
    /** Take the typical values for the modes, which gives the residuals of the first-order method. */
    readonly isTypical?: boolean;
    /** Present with occasions. */
    readonly occasions?: OccasionsAtModes;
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
  private readonly phi: Float64Array;

  constructor({ spec, steps }: PassData<PredictionSpec>) {
    this.spec = spec;
    this.steps = steps;
    this.kept = Object.entries(spec.rows) as [PredictionRow, Float64Array][];
    const p = (this.p = spec.populations[0].intercepts.length);
    this.proposal = spec.modes && new Proposal(spec.modes.model, spec.modes.packed);
    this.phi = new Float64Array(p);
  }

  prepare(_: SlotRange, subject: number, inputs: Reals): void {
    const { model, modes, given, buffers, starts } = this.spec;
    const [{ phi }, population] = [this, this.populationOf(subject)];
    inputs.fill(0);
    if (given) {
      const { size } = buffers.input.fields.kappa;
      copy(given.phi, subject * this.p, phi, 0, this.p);
      copy(given.kappa, subject * size, inputs, buffers.input.at.kappa, size);
    } else subjectMean(model, population, subject, phi);
    if (modes?.isTypical) copy(phi, 0, modes.phi, subject * this.p, this.p);
    else if (modes) {
      this.proposal!.update(population, subject, modes.slots[subject], modes.memory, modes.memory, {
        tolerance: 1e-10,
        isThorough: false,
      });
      affine(phi, population.factor, this.proposal!.finder.best.z, this.p, phi);
      copy(phi, 0, modes.phi, subject * this.p, this.p);
      const kappas = this.proposal!.finder.occasions?.kappaAt(phi);
      kappas?.forEach((kappa, k) => inputs.set(kappa, buffers.input.at.kappa + k * kappa.length));
      for (let entry = starts[subject]; kappas && entry < starts[subject + 1]; entry++)
        modes.occasions!.kappa.set(kappas[modes.occasions!.segment[entry]], entry * kappas[0].length);
    }
    copy(population.parameters, 0, inputs, buffers.input.at.parameters, population.parameters.length);
    copy(phi, 0, inputs, buffers.input.at.phi, this.p);
  }

  collect(_: SlotRange, subject: number, __: Reals, results: Reals): void {
    const { starts, sequences, modes, shown, buffers } = this.spec;
    const length = rowLength(this.steps);
    const at = (row: number, entry: number): number =>
      results[(buffers.header.size + row * length + entry - starts[subject]) * sequences];
    for (const [name, values] of this.kept)
      for (let entry = starts[subject]; entry < starts[subject + 1]; entry++)
        values[entry] = at(buffers.row.at[name], entry);
    for (let k = 0; k < shown.length; k++)
      for (let entry = starts[subject]; entry < starts[subject + 1]; entry++)
        shown[k][entry] = at(buffers.row.at.shown + k, entry);
    if (modes) this.decorrelate(subject, at);
  }

  /**
   * CWRES: the model is linearised at the mode, and each observation is standardised by its mean and variance given those
   * before it. That is the Cholesky form of cov(y)^-1/2 (y - E y), at a cost that is linear in the observations.
   */
  private decorrelate(subject: number, at: (row: number, entry: number) => number): void {
    const { p } = this;
    const { starts, model, buffers } = this.spec;
    const [population, row, { phi, residuals, occasions }] = [
      this.populationOf(subject),
      buffers.row.at,
      this.spec.modes!,
    ];
    if (occasions && !occasions.covariance) return void residuals.fill(NaN, starts[subject], starts[subject + 1]);
    // The unknowns are phi and the present kappa. `expected` is their mean less the mode.
    const effects = [...phi.subarray(0, p).keys(), ...(occasions?.effects ?? [])];
    const n = effects.length;
    const [expected, slope, gain, zero] = listOf(4, () => new Float64Array(n));
    const [covariance, omega] = [new Float64Array(n * n), new Float64Array(p * p)];
    subjectMean(model, population, subject, expected.subarray(0, p));
    multiplyByTranspose(population.factor, population.factor, p, omega);
    for (let j = 0; j < p; j++) {
      expected[j] -= phi[subject * p + j];
      copy(omega, j * p, covariance, j * n, p);
    }
    for (let entry = starts[subject]; entry < starts[subject + 1]; entry++) {
      if (occasions && (entry === starts[subject] || occasions.segment[entry] !== occasions.segment[entry - 1])) {
        for (let j = p; j < n; j++) {
          expected[j] = -occasions.kappa[entry * (n - p) + j - p];
          for (let k = 0; k < n; k++)
            covariance[j * n + k] = covariance[k * n + j] = occasions.covariance![j - p][k - p] ?? 0;
        }
      }
      const isWanted = residuals[entry] === 1;
      residuals[entry] = NaN;
      if (!isWanted) continue;
      for (let j = 0; j < n; j++) slope[j] = at(row.slopes + effects[j], entry);
      affine(zero, covariance, slope, n, gain);
      const variance = at(row.spread, entry) ** 2 + dot(slope, gain, n);
      const surprise = at(row.misfit, entry) - dot(slope, expected, n);
      if (!Number.isFinite(surprise / variance)) continue;
      residuals[entry] = surprise / Math.sqrt(variance);
      for (let j = 0; j < n; j++) {
        expected[j] += (gain[j] * surprise) / variance;
        for (let k = 0; k < n; k++) covariance[j * n + k] -= (gain[j] * gain[k]) / variance;
      }
    }
  }

  private populationOf(subject: number): Population {
    return this.spec.populations[this.spec.classes?.[subject] ?? 0];
  }
}
