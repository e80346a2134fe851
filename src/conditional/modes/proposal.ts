/**
 * A subject's proposal. It starts as the paper's: Gaussian at the mode, with covariance (L' H L + I)^-1 in z. The moments
 * of weighted draws then correct its centre and scale. The correction is kept in the Laplace approximation's own frame,
 * so it still fits after theta has moved.
 */
import { LOG_2PI } from '../../ir/special.js';
import { fieldArrays } from '../../ir/struct-host.js';
import { scalarField, struct, vectorField, type ScalarField, type Struct, type VectorField } from '../../ir/struct.js';
import { affine, copy, narrow, setIdentity, solveLower, widen } from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import type { OccasionShape } from '../occasions/buffers.js';
import type { Population, SubjectModel } from '../population.js';
import {
  correctionStruct,
  MAX_MODES,
  quadraticStruct,
  type CorrectionFields,
  type QuadraticFields,
} from './buffers.js';
import { ModeFinder } from './finder.js';
import { searchScattered, type Scatter } from './scatter.js';

/** What is remembered of a subject between passes. */
export interface MemoryFields {
  /** 1 if a mode was found, whose expansion is then in `quadratic`. */
  readonly hasMode: ScalarField;
  readonly quadratic: Struct<QuadraticFields>;
  readonly correction: Struct<CorrectionFields>;
  /** 1 if a draw beat the mode. Its phi is a `better` place to search from. */
  readonly hasBetter: ScalarField;
  readonly better: VectorField;
  /** The phi of the subject's other modes, and their share of its mass. */
  readonly otherCount: ScalarField;
  readonly others: VectorField;
  readonly otherShare: ScalarField;
  /** The Laplace approximation of the subject's log-likelihood, over all its modes. */
  readonly logLaplace: ScalarField;
  /** The occasion effects at the mode, and how much of each the data tell, summed over the occasions. */
  readonly occasions: VectorField;
  readonly occasionShares: VectorField;
}

export const subjectMemory = (p: number, shape?: OccasionShape): Struct<MemoryFields> =>
  struct({
    hasMode: scalarField(),
    quadratic: quadraticStruct(p),
    correction: correctionStruct(p),
    hasBetter: scalarField(),
    better: vectorField(p),
    otherCount: scalarField(),
    others: vectorField((MAX_MODES - 1) * p),
    otherShare: scalarField(),
    logLaplace: scalarField(),
    occasions: vectorField(shape ? shape.segments * shape.occasionEffects : 0),
    occasionShares: vectorField(shape?.occasionEffects ?? 0),
  });

export interface ModeSearch {
  /** The Newton decrement at which the search for the mode stops. */
  readonly tolerance: number;
  /** Search from the prior's centre too, in case the remembered mode is only a local one. */
  readonly isThorough: boolean;
  /** Pass over what is remembered, which is of a theta far away. */
  readonly startsAfresh?: boolean;
}

/** A draw beats the mode if it is higher by this much, beyond the rounding of f32. */
const BEATEN_BY = { margin: 0.5, rounding: 1e-5 };

export class Proposal {
  /** After `update`, its best point holds the Laplace approximation and the corrected centre and scale. */
  readonly finder: ModeFinder;
  private readonly p: number;
  readonly layout: Struct<MemoryFields>;
  private readonly vector: Float64Array;
  /** A shift of 0 and a stretch of I. */
  private readonly uncorrected: Float64Array;

  constructor(
    private readonly model: SubjectModel,
    packed: PackedData,
  ) {
    const p = (this.p = model.links.length);
    this.finder = new ModeFinder(model, packed);
    this.layout = subjectMemory(p, model.occasions?.shape);
    this.vector = new Float64Array(p);
    const { correction } = this.layout.fields;
    this.uncorrected = new Float64Array(correction.size);
    setIdentity(fieldArrays(correction, this.uncorrected).stretch, p);
  }

  /**
   * Finds the subject's modes and proposal, starting from what `from` remembers of the slot, and remembers them in `to`.
   * With `scatter`, it also looks for new modes, and returns the kinds of start that found one.
   */
  update(
    population: Population,
    subject: number,
    slot: number,
    from: Float32Array,
    to: Float32Array,
    { tolerance, isThorough, startsAfresh }: ModeSearch,
    scatter?: Scatter,
  ): number {
    const { finder, uncorrected } = this;
    const { at, size } = this.layout;
    const first = slot * size;
    finder.begin(population, subject);
    if (!startsAfresh && from[first + at.hasMode]) {
      finder.occasions?.recall(from, first + at.occasions);
      finder.fromRemembered(from, first + at.quadratic, tolerance);
    }
    const isFollowed = finder.best.logJoint > -Infinity;
    if (!startsAfresh) {
      for (let k = 0; k < from[first + at.otherCount]; k++)
        finder.follow(this.standardised(population, from, first + at.others + k * this.p), tolerance);
      if (from[first + at.hasBetter]) finder.from(this.standardised(population, from, first + at.better), tolerance);
    }
    if (isThorough || finder.best.logJoint === -Infinity) finder.fromPrior(tolerance);
    for (const effect of this.model.jumping)
      if (finder.best.logJoint > -Infinity) finder.acrossJumps(effect, tolerance);
    const fruitful =
      scatter && finder.best.logJoint > -Infinity
        ? searchScattered(this.model.links, population, finder, scatter, tolerance)
        : 0;

    const { best, correction } = finder;
    const isFound = best.logJoint > -Infinity;
    // A correction belongs to one mode.
    const isSame = isFollowed && finder.switches === 0;
    for (let k = 0; k < uncorrected.length; k++)
      correction[k] = to[first + at.correction + k] = isSame ? from[first + at.correction + k] : uncorrected[k];
    finder.propose();
    to[first + at.hasMode] = +isFound;
    to[first + at.hasBetter] = 0;
    narrow(best.quadratic, 0, to, first + at.quadratic, best.quadratic.length);
    this.rememberOthers(population, to, first);
    finder.occasions?.remember(to, first + at.occasions, first + at.occasionShares);
    return fruitful;
  }

  /** The z of a remembered phi. */
  private standardised({ factor }: Population, memory: Float32Array, first: number): Float64Array {
    const { p, finder, vector } = this;
    for (let j = 0; j < p; j++) vector[j] = memory[first + j] - finder.mean[j];
    solveLower(factor, p, vector);
    return vector;
  }

  private rememberOthers({ factor }: Population, memory: Float32Array, first: number): void {
    const { p, finder, vector } = this;
    const [{ at }, { others }] = [this.layout, finder];
    const logMass = finder.logMassOf(finder.best);
    let relative = 0;
    for (let k = 0; k < others.length; k++) {
      affine(finder.mean, factor, others[k].z, p, vector);
      narrow(vector, 0, memory, first + at.others + k * p, p);
      relative += Math.exp(others[k].logMass - logMass);
    }
    memory[first + at.otherCount] = others.length;
    memory[first + at.otherShare] = 1 - 1 / (1 + relative);
    memory[first + at.logLaplace] =
      logMass + (p * LOG_2PI) / 2 + (finder.occasions?.logRemainder ?? 0) + (relative > 0 ? Math.log1p(relative) : 0);
  }

  otherShareOf(memory: Float32Array, slot: number): number {
    return memory[slot * this.layout.size + this.layout.at.otherShare];
  }

  /** Copies out a slot's mode in z, and its correction. */
  recall(memory: Float32Array, slot: number, mode: Float64Array, correction: Float64Array): void {
    const { at, size, fields } = this.layout;
    widen(memory, slot * size + at.quadratic + fields.quadratic.at.z, mode, 0, mode.length);
    widen(memory, slot * size + at.correction, correction, 0, correction.length);
  }

  rememberCorrection(memory: Float32Array, slot: number, correction: Float64Array): void {
    narrow(correction, 0, memory, slot * this.layout.size + this.layout.at.correction, correction.length);
  }

  /** Whether a draw with this joint density shows that the slot's mode is not the highest. */
  isBeaten(memory: Float32Array, slot: number, logJoint: number): boolean {
    const { at, size, fields } = this.layout;
    const atMode = memory[slot * size + at.quadratic + fields.quadratic.at.logJoint];
    // With occasions, a draw's density is an integral and the mode's is not, so the two cannot be compared.
    if (this.finder.occasions) return atMode === -Infinity;
    return atMode === -Infinity || logJoint > atMode + BEATEN_BY.margin + BEATEN_BY.rounding * Math.abs(atMode);
  }

  rememberBetter(memory: Float32Array, slot: number, phi: Float64Array): void {
    const { at, size } = this.layout;
    memory[slot * size + at.hasBetter] = 1;
    copy(phi, 0, memory, slot * size + at.better, this.p);
  }
}
