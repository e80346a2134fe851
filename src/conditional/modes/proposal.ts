/**
 * A subject's proposal. It starts as the paper's: Gaussian at the mode, with covariance (L' H L + I)^-1 in z. The moments
 * of weighted draws then correct its centre and scale. The correction is kept in the Laplace approximation's own frame,
 * so it still fits after theta has moved.
 */
import { offsets, type Offsets } from '../../math/offsets.js';
import { copy, narrow, setIdentity, solveLower, widen } from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import type { Reals } from '../../runtime/pass.js';
import type { Layout } from '../buffers.js';
import type { Population, SubjectModel } from '../population.js';
import { ModeFinder } from './finder.js';
import { modeLayout } from './routines.js';

export type MemoryLayout = Offsets<'status' | 'site' | 'correction' | 'better'>;

/** What is remembered of a subject between passes. A site is kept as far as `evaluate` fills it. */
export const memoryLayout = (p: number): MemoryLayout =>
  offsets({ status: 1, site: modeLayout(p, 0).site.isSolved, correction: p + p * p, better: p });

/** A draw that beat the mode is remembered as a `better` place to search from. */
const [HAS_SITE, HAS_BETTER] = [1, 2];

export interface Search {
  /** The Newton decrement at which the search for the mode stops. */
  readonly tolerance: number;
  /** Search from the prior's centre too, in case the remembered mode is only a local one. */
  readonly isThorough: boolean;
}

export class Proposal {
  /** After `update`, its best site holds the Laplace approximation and the corrected centre and scale. */
  readonly finder: ModeFinder;
  private readonly p: number;
  private readonly layout: MemoryLayout;
  private readonly vector: Float64Array;
  /** A shift of 0 and a stretch of I. */
  private readonly uncorrected: Float64Array;

  constructor(model: SubjectModel, packed: PackedData) {
    const p = (this.p = model.links.length);
    this.finder = new ModeFinder(model, packed);
    this.layout = memoryLayout(p);
    this.vector = new Float64Array(p);
    this.uncorrected = new Float64Array(p + p * p);
    setIdentity(this.uncorrected.subarray(p), p);
  }

  /** Finds the subject's mode and proposal, starting from what `from` remembers of the slot, and remembers them in `to`. */
  update(
    population: Population,
    subject: number,
    slot: number,
    from: Float32Array,
    to: Float32Array,
    { tolerance, isThorough }: Search,
  ): void {
    const { p, finder, layout, uncorrected } = this;
    const at = slot * layout.size;
    const status = from[at + layout.status];
    finder.begin(population, subject);
    if (status & HAS_SITE) finder.fromSite(from, at + layout.site, tolerance);
    const followed = finder.best.logJoint;
    if (status & HAS_BETTER) {
      for (let j = 0; j < p; j++) this.vector[j] = from[at + layout.better + j] - finder.mean[j];
      solveLower(population.factor, p, this.vector);
      finder.from(this.vector, tolerance);
    }
    if (isThorough || finder.best.logJoint === -Infinity) finder.fromPrior(tolerance);

    const { best, inputs } = finder;
    const isFound = best.logJoint > -Infinity;
    // A correction belongs to one mode.
    const isSame = isFound && best.logJoint < followed + 0.3;
    const { shift } = finder.layout.input;
    for (let k = 0; k < uncorrected.length; k++)
      inputs[shift + k] = to[at + layout.correction + k] = isSame ? from[at + layout.correction + k] : uncorrected[k];
    finder.propose();

    to[at + layout.status] = isFound ? HAS_SITE : 0;
    narrow(best.values, 0, to, at + layout.site, layout.correction - layout.site);
  }

  /** Copies out a slot's mode in z, and its correction. */
  recall(memory: Float32Array, slot: number, mode: Float64Array, correction: Float64Array): void {
    const at = slot * this.layout.size;
    widen(memory, at + this.layout.site + this.finder.layout.site.z, mode, 0, mode.length);
    widen(memory, at + this.layout.correction, correction, 0, correction.length);
  }

  rememberCorrection(memory: Float32Array, slot: number, correction: Float64Array): void {
    narrow(correction, 0, memory, slot * this.layout.size + this.layout.correction, correction.length);
  }

  /** Whether a draw with this joint density shows that the slot's mode is not the highest. */
  isBeaten(memory: Float32Array, slot: number, logJoint: number): boolean {
    const atMode = memory[slot * this.layout.size + this.layout.site + this.finder.layout.site.logJoint];
    return atMode === -Infinity || logJoint > atMode + 0.5 + 1e-5 * Math.abs(atMode);
  }

  rememberBetter(memory: Float32Array, slot: number, phi: Float64Array): void {
    const at = slot * this.layout.size;
    memory[at + this.layout.status] |= HAS_BETTER;
    copy(phi, 0, memory, at + this.layout.better, this.p);
  }
}

/** The inputs that every sampling kernel starts with. */
export function writePopulation(
  { effects: p, input }: Layout,
  population: Population,
  mean: Float64Array,
  inputs: Reals,
): void {
  copy(population.parameters, 0, inputs, input.population, population.parameters.length);
  copy(mean, 0, inputs, input.mean, p);
  copy(population.factor, 0, inputs, input.factor, p * p);
}
