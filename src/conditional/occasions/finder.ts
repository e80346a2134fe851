/**
 * The mode of a subject's occasion effects at a given phi, and their proposals there, at a cost that is linear in the
 * segments. It is Newton's method on a chain: sweep.ts expands the segments going forward, and `eliminate` goes back
 * through them as a Kalman smoother does, and leaves a quadratic in phi alone.
 */
import { LOG_2PI } from '../../ir/special.js';
import { fieldArrays } from '../../ir/struct-host.js';
import {
  copy,
  dot,
  invertLower,
  logDeterminant,
  narrow,
  reverseCholesky,
  solveReversed,
} from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import type { Reals } from '../../runtime/pass.js';
import { Machine } from '../../runtime/cpu/machine.js';
import type { Expansion } from '../modes/expansion.js';
import { sizeOfX, type SegmentProposal } from './buffers.js';
import { trialsFor } from './integral.js';
import { countsVolume, SWEEPS, type OccasionModel, type SegmentExpansion, type SweepName } from './sweep.js';

const [MAX_STEPS, MAX_HALVINGS] = [40, 8];
/** In SDs of the occasions. */
const LONGEST_STEP = 3;
/** The least precision of u in any direction, against its prior's. Below it the quadratic model is not to be trusted. */
const LEAST_PRECISION = 0.2;
/** A step with a smaller Newton decrement than this is taken unchecked: rounding may hide its gain. */
const SAFE_DECREMENT = 1e-4;

/** With at most this many effects in all, a subject's occasions are plain dimensions of its lattice, with one trial each. */
const FEW_EFFECTS = 3;
/**
 * The scale of the logistic law that gives a Gaussian target the least variance. One trial wants it near the target's own.
 * A lattice wants it wider, the more so the closer its points lie in each dimension.
 */
const STRETCH = { single: 0.62, dense: 1, sparse: 0.72 };

/** The slope of the volume of u is taken by differences of this many prior SDs, and the search then ends at a decrement of no less than this. */
const VOLUME = { difference: 0.01, tolerance: 1e-3 };

export class OccasionFinder {
  /** The phi of the last expansion. */
  readonly phi: Float64Array;
  /** The log of the volume that the Laplace approximation gives u. */
  private logVolume = 0;
  private readonly saved: Float64Array;
  private readonly volumeSlopes: Float64Array;
  private count = 0;
  private readonly machine: Machine;
  private readonly parameters: Float64Array;
  private readonly proposals: Float64Array;
  private readonly own: Record<keyof SegmentProposal, Float64Array>[] = [];
  private readonly expansions: Record<keyof SegmentExpansion, Float64Array>[] = [];
  /** Each segment's u where it was expanded, and its Newton step from there. */
  private readonly origins: Float64Array;
  private readonly steps: Float64Array;
  /** The quadratic in x of the later segments, the one in (x, u) of this one too, and room for the algebra. */
  private readonly later: Record<'slope' | 'information', Float64Array>;
  private readonly both: Record<'slope' | 'information', Float64Array>;
  private readonly work: Record<'pulled' | 'block' | 'root' | 'column', Float64Array>;

  constructor(
    private readonly model: OccasionModel,
    packed: PackedData,
  ) {
    const { shape, buffers } = model;
    const [q, m] = [shape.occasionEffects, sizeOfX(shape)];
    const zeros = (length: number): Float64Array => new Float64Array(length);
    this.machine = new Machine(model.routine, packed);
    ({
      parameters: this.parameters,
      phi: this.phi,
      proposals: this.proposals,
    } = fieldArrays(buffers.input, this.machine.inputs as Float64Array));
    [this.origins, this.steps] = [zeros(shape.segments * q), zeros(shape.segments * q)];
    [this.saved, this.volumeSlopes] = [zeros(this.proposals.length), zeros(shape.segments * shape.effects)];
    this.later = { slope: zeros(m), information: zeros(m * m) };
    this.both = { slope: zeros(m + q), information: zeros((m + q) ** 2) };
    this.work = { pulled: zeros(m * (m + q)), block: zeros(q * q), root: zeros(q * q), column: zeros(q) };
  }

  begin(parameters: Float64Array, subject: number): void {
    const { input, header } = this.model.buffers;
    const [proposal, expansion] = [input.fields.proposals.fields.segments.item, header.fields.segments.item];
    this.parameters.set(parameters);
    this.machine.load(subject);
    this.count = this.model.counts[subject];
    for (let j = this.own.length; j < this.count; j++) {
      this.own.push(fieldArrays(proposal, this.proposals, input.fields.proposals.at.segments + j * proposal.size));
      this.expansions.push(
        fieldArrays(expansion, this.machine.results as Float64Array, header.at.segments + j * expansion.size),
      );
    }
    this.reset();
  }

  private get countsVolume(): boolean {
    return countsVolume(this.count, this.model.shape);
  }

  /** What the last expansion's density lacks of the Laplace approximation of p(y given phi). */
  get logRemainder(): number {
    return this.countsVolume ? 0 : this.logVolume;
  }

  /** The least Newton decrement in phi that its expansions can resolve. */
  get resolution(): number {
    return this.countsVolume ? VOLUME.tolerance : 0;
  }

  /** Makes each proposal the prior. */
  reset(): void {
    const { at, fields } = this.model.buffers.input.fields.proposals;
    const q = this.model.shape.occasionEffects;
    this.proposals.fill(0, at.phi, at.phi + fields.phi.size);
    this.proposals.fill(0, at.segments, at.segments + this.count * fields.segments.item.size);
    for (let j = 0; j < this.count; j++) for (let k = 0; k < q; k++) this.own[j].scale[k * q + k] = 1;
    this.phi.fill(NaN);
    this.logVolume = 0;
  }

  /** Starts from the effects that `remember` left in `memory`. */
  recall(memory: Float32Array, first: number): void {
    const q = this.model.shape.occasionEffects;
    for (let j = 0; j < this.count; j++) copy(memory, first + j * q, this.own[j].centre, 0, q);
  }

  /** Also leaves, from `shares` on, each effect's sum over the segments of the share of its variance that the data take away. */
  remember(memory: Float32Array, first: number, shares: number): void {
    const q = this.model.shape.occasionEffects;
    memory.fill(this.count, shares, shares + q);
    for (let j = 0; j < this.count; j++) {
      const { centre, scale } = this.own[j];
      narrow(centre, 0, memory, first + j * q, q);
      for (let k = 0; k < q * q; k++) memory[shares + Math.floor(k / q)] -= scale[k] ** 2;
    }
  }

  /** Writes the proposals among a kernel's inputs. A chain always takes a lattice of trials, since noisy estimates make it stick. */
  write(to: Reals, first: number, isChain: boolean): void {
    const { at, fields } = this.model.buffers.input.fields.proposals;
    const q = this.model.shape.occasionEffects;
    const isSingle = !isChain && this.count * q <= FEW_EFFECTS;
    copy(this.proposals, at.phi, to, first + at.phi, fields.phi.size);
    to.set(
      this.proposals.subarray(at.segments, at.segments + this.count * fields.segments.item.size),
      first + at.segments,
    );
    to[first + at.trials] = isSingle ? 1 : trialsFor(q);
    to[first + at.stretch] = isSingle ? STRETCH.single : q <= 2 ? STRETCH.dense : STRETCH.sparse;
  }

  /** Each segment's kappa, along the centres of the proposals at this phi. */
  kappaAt(phi: Float64Array): Float64Array[] {
    this.phi.set(phi);
    this.sweep();
    return this.expansions.slice(0, this.count).map(({ kappa }) => kappa);
  }

  /** Fills in the point's log p(y, u given phi) and its derivatives in phi, with u at its mode. `factor` is L. */
  expand(point: Expansion, factor: Float64Array, tolerance: number): void {
    const { effects: p } = this.model.shape;
    const m = sizeOfX(this.model.shape);
    let value = -Infinity;
    for (let attempt = 0; attempt < 2 && !(value > -Infinity); attempt++) {
      if (attempt > 0) this.reset();
      this.phi.set(point.phi);
      value = this.sweep();
    }
    for (let steps = 0; value > -Infinity; steps++) {
      const decrement = this.eliminate();
      if (decrement < tolerance || steps === MAX_STEPS) {
        if (decrement < tolerance) value += decrement / 2;
        this.move(decrement < tolerance ? 1 : 0);
        break;
      }
      const next =
        decrement < Infinity ? this.advance(value - (decrement < SAFE_DECREMENT ? SAFE_DECREMENT : 0)) : -Infinity;
      if (next === undefined) break;
      value = next;
    }
    point.logJoint = value > -Infinity ? value : -Infinity;
    for (let j = 0; j < p; j++) {
      point.gradient[j] = this.later.slope[j];
      copy(this.later.information, j * m, point.information, j * p, p);
    }
    if (this.countsVolume && value > -Infinity) this.addVolume(point, factor);
  }

  /** The outer product of each segment's slope stands for the information that the size of its effects carries. */
  private addVolume(point: Expansion, factor: Float64Array): void {
    const { proposals, saved, volumeSlopes: slopes, logVolume, count } = this;
    const { effects: p, occasionEffects: q } = this.model.shape;
    const { at, fields } = this.model.buffers.input.fields.proposals;
    const {
      size,
      at: { logScale },
    } = fields.segments.item;
    const centres = this.own.slice(0, count).map(({ centre }) => centre.slice());
    this.move(0);
    saved.set(proposals);
    for (let k = 0; k < p; k++) {
      const step = VOLUME.difference * Math.hypot(...factor.subarray(k * p, (k + 1) * p));
      this.phi[k] += step;
      const isSound =
        step > 1e-9 * Math.max(1, Math.abs(point.phi[k])) &&
        this.sweep('volume') > -Infinity &&
        this.eliminate() < Infinity;
      for (let j = 0; j < count; j++)
        slopes[j * p + k] = isSound ? (this.own[j].logScale[0] - saved[at.segments + j * size + logScale]) / step : 0;
      this.phi[k] = point.phi[k];
      proposals.set(saved);
    }
    centres.forEach((centre, j) => this.own[j].centre.set(centre));

    point.logJoint += this.logVolume = logVolume;
    for (let j = 0; j < count; j++)
      for (let a = 0; a < p; a++) {
        point.gradient[a] += slopes[j * p + a];
        for (let b = 0; b < p; b++) point.information[a * p + b] += (slopes[j * p + a] * slopes[j * p + b]) / q;
      }
  }

  private sweep(name: SweepName = 'whole'): number {
    this.machine.call(SWEEPS.indexOf(name), 0);
    return this.machine.results[this.model.buffers.header.at.logJoint];
  }

  /** Takes as much of the Newton step as ends above `least`, and returns the value there. If none does, it stays. */
  private advance(least: number): number | undefined {
    for (let halvings = 0; halvings < MAX_HALVINGS; halvings++) {
      this.move(2 ** -halvings);
      const value = this.sweep();
      if (value > least) return value;
    }
    this.move(0);
    return undefined;
  }

  private move(length: number): void {
    const q = this.model.shape.occasionEffects;
    for (let j = 0; j < this.count; j++)
      for (let k = 0; k < q; k++) {
        const step = Math.max(-LONGEST_STEP, Math.min(LONGEST_STEP, this.steps[j * q + k]));
        this.own[j].centre[k] = this.origins[j * q + k] + length * step;
      }
  }

  /** Turns the expansions into proposals and Newton steps, from the last segment to the first. Returns the decrement. */
  private eliminate(): number {
    const { later, both, steps } = this;
    const { block, root, column } = this.work;
    const { shape, buffers } = this.model;
    const [q, d, m] = [shape.occasionEffects, shape.states, sizeOfX(shape)];
    const n = m + q;
    this.proposals.set(this.phi, buffers.input.fields.proposals.at.phi);
    later.slope.fill(0);
    later.information.fill(0);
    let decrement = (this.logVolume = 0);
    for (let j = this.count - 1; j >= 0; j--) {
      const [own, expansion] = [this.own[j], this.expansions[j]];
      copy(expansion.u, 0, this.origins, j * q, q);
      copy(expansion.inherited, 0, own.inherited, 0, d);
      copy(expansion.left, 0, own.left, 0, d);
      copy(later.slope, m - d, own.laterSlope, 0, d);
      copy(later.information, (m - d) * m, own.laterInformation, 0, d * m);
      this.join(expansion);

      for (let a = 0; a < q; a++) copy(both.information, (m + a) * n + m, block, a * q, q);
      let damping = 0;
      while (!reverseCholesky(block, q, damping, root, LEAST_PRECISION))
        if ((damping = 2 * damping + 1) > 1e40) return NaN;
      invertLower(root, q, own.scale);
      own.logScale[0] = -logDeterminant(root, q);
      this.logVolume += own.logScale[0] + (q * LOG_2PI) / 2;

      copy(both.slope, m, column, 0, q);
      solveReversed(root, q, column);
      copy(column, 0, steps, j * q, q);
      for (let a = 0; a < q; a++) decrement += column[a] * both.slope[m + a];
      for (let b = 0; b < m; b++) {
        copy(both.information, b * n + m, column, 0, q);
        solveReversed(root, q, column);
        let slope = both.slope[b];
        for (let a = 0; a < q; a++) slope += (own.gain[a * m + b] = -column[a]) * both.slope[m + a];
        later.slope[b] = slope;
        for (let c = 0; c < m; c++) {
          let value = both.information[c * n + b];
          for (let a = 0; a < q; a++) value -= both.information[c * n + m + a] * column[a];
          later.information[c * m + b] = value;
        }
      }
    }
    return dot(later.slope, later.slope, m) < Infinity ? decrement : NaN;
  }

  /** Adds the later segments' quadratic to this one's. Their x is its own, but for the state, which its Jacobian gives. */
  private join({ gradient, information, jacobian }: Record<keyof SegmentExpansion, Float64Array>): void {
    const { later, both } = this;
    const { pulled } = this.work;
    const { shape } = this.model;
    const [d, m] = [shape.states, sizeOfX(shape)];
    const [n, kept] = [m + shape.occasionEffects, m - d];
    for (let b = 0; b < n; b++) {
      let slope = gradient[b] + (b < kept ? later.slope[b] : 0);
      for (let i = 0; i < d; i++) slope += later.slope[kept + i] * jacobian[i * n + b];
      both.slope[b] = slope;
      for (let a = 0; a < m; a++) {
        let value = b < kept ? later.information[a * m + b] : 0;
        for (let i = 0; i < d; i++) value += later.information[a * m + kept + i] * jacobian[i * n + b];
        pulled[a * n + b] = value;
      }
      for (let a = 0; a < n; a++) {
        let value = information[a * n + b] + (a < kept ? pulled[a * n + b] : 0);
        for (let i = 0; i < d; i++) value += jacobian[i * n + a] * pulled[(kept + i) * n + b];
        both.information[a * n + b] = value;
      }
    }
  }
}
