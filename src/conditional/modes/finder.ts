/** The modes of a subject's conditional distribution, by damped Newton steps in the standardised effects z. */
import { fieldArrays } from '../../ir/struct-host.js';
import { copyOf, listOf } from '../../math/lists.js';
import { affine, dot, invertLower, logDeterminant, widen } from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import { Machine } from '../../runtime/cpu/machine.js';
import { OccasionFinder } from '../occasions/finder.js';
import { subjectMean, type Population, type SubjectModel } from '../population.js';
import { MAX_MODES, type ModeInputs } from './buffers.js';
import { Expansion } from './expansion.js';
import { EXPANSIONS, ROUTINES } from './routines.js';

const [EVALUATE, SOLVE, PROPOSE] = (['evaluate', 'solve', 'propose'] as const).map((name) => ROUTINES.indexOf(name));

const [MAX_STEPS, MAX_HALVINGS] = [100, 12];
/** In prior SDs. It doubles after each full step, so a mode far out is still reached quickly. */
const FIRST_REACH = 2;
/** A step with a smaller Newton decrement than this is taken unchecked: rounding may hide its gain. */
const SAFE_DECREMENT = 1e-4;
/** Where the likelihood is not finite at the prior's centre, points are tried out to this many prior SDs. */
const RESCUE = { points: 96, farthest: 24 };

/** The occasion effects are found more closely than z, whose line search compares their heights. */
const OCCASION_TOLERANCE = { share: 0.5, least: 1e-8 };

/** A local maximum below the highest, with its Laplace approximation. */
export interface OtherMode {
  readonly z: Float64Array;
  readonly laplace: Float64Array;
  readonly logJoint: number;
  /** The log of the mass that the Laplace approximation gives it, up to a constant. */
  readonly logMass: number;
}

/** A point within this many of a mode's SDs is well covered by that mode's proposal, so it is no other mode. */
const DISTINCT = 3.5;
/** A climb that has come this near to the best mode, in its SDs, would end there. */
const SAME_BASIN = 2;
/** Where an effect's likelihood jumps, it has no slope to follow, so this many values are tried, out to so many prior SDs. */
const ACROSS_JUMPS = { points: 25, reach: 3.6 };
/** A mode with less than exp(-12) of the highest's mass is forgotten. Theta would have to move far for it to matter. */
const LEAST_LOG_SHARE = -12;

export class ModeFinder {
  /** The best point found for this subject. */
  best: Expansion;
  /** The point that was evaluated last, as by `logJointAt`. */
  current: Expansion;
  /** The other modes that were found, by falling mass. */
  others: OtherMode[] = [];
  /** Counts how often `best` has moved to another mode. */
  switches = 0;
  readonly mean: Float64Array;
  /** What `propose` applies to the Laplace approximation. */
  readonly correction: Float64Array;
  /** After `propose`, it holds the proposals of the occasion effects at the best point. */
  readonly occasions?: OccasionFinder;
  /** That of the last climb, which the occasion effects follow. */
  private tolerance = 1;
  private readonly inputs: Record<keyof ModeInputs, Float64Array>;

  private trial: Expansion;
  private population?: Population;
  private readonly p: number;
  private readonly machine: Machine;
  private readonly start: Float64Array;

  constructor(
    private readonly model: SubjectModel,
    packed: PackedData,
  ) {
    const p = (this.p = model.links.length);
    const { input, expansion } = model.modeBuffers;
    this.machine = new Machine(model.routines, packed);
    this.inputs = fieldArrays(input, this.machine.inputs as Float64Array);
    const work = this.machine.results as Float64Array;
    [this.best, this.current, this.trial] = listOf(
      EXPANSIONS,
      (k) => new Expansion(expansion, work, k * expansion.size),
    );
    ({ mean: this.mean, correction: this.correction } = this.inputs);
    this.start = new Float64Array(p);
    this.occasions = model.occasions && new OccasionFinder(model.occasions, packed);
  }

  begin(population: Population, subject: number): void {
    if (population !== this.population) {
      this.population = population;
      this.inputs.parameters.set(population.parameters);
      this.inputs.factor.set(population.factor);
    }
    subjectMean(this.model, population, subject, this.mean);
    this.best.logJoint = -Infinity;
    this.switches = 0;
    if (this.others.length > 0) this.others = [];
    this.machine.load(subject);
    this.occasions?.begin(population.parameters, subject);
  }

  /** Climbs from the prior's centre, or if the likelihood is not finite there, from points scattered around it. */
  fromPrior(tolerance: number): void {
    const { start, p } = this;
    if (this.from(start.fill(0), tolerance) || p === 0) return;
    // The first point that is finite may be barely so, and too far out to climb from.
    let [highest, found] = [-Infinity, start];
    for (let attempt = 1; attempt <= RESCUE.points; attempt++) {
      const radius = RESCUE.farthest * (attempt / RESCUE.points) ** 2;
      for (let j = 0; j < p; j++) start[j] = radius * Math.sin(attempt * attempt * (j + 1) + j);
      const logJoint = this.logJointAt(start);
      if (logJoint > highest) [highest, found] = [logJoint, start.slice()];
    }
    if (highest > -Infinity) this.from(found, tolerance);
  }

  /**
   * Climbs from where another mode was or should be. There may only be a shoulder in its place, with as much mass.
   * The climb then slides off to the best mode, and z itself is kept.
   */
  follow(z: Float64Array, tolerance: number): void {
    const [count, switches] = [this.others.length, this.switches];
    if (!this.from(z, tolerance) || this.others.length > count || this.switches > switches) return;
    this.logJointAt(z);
    this.solve(this.current, this.priorWeightAt(z));
    if (this.current.logJoint < this.best.logJoint) this.sortOut(false);
  }

  /** Climbs from the best of many values of one effect, with the others at the mode. */
  acrossJumps(effect: number, tolerance: number): void {
    const { points, reach } = ACROSS_JUMPS;
    const starts = listOf(points, (k) => this.best.z.with(effect, reach * ((2 * k) / (points - 1) - 1)));
    const heights = starts.map((z) => this.logJointAt(z));
    const top = Math.max(...heights);
    if (top > this.best.logJoint) this.from(starts[heights.indexOf(top)], tolerance);
  }

  /** Climbs from the mode that the quadratic expansion in `memory` has under the present prior. */
  fromRemembered(memory: Float32Array, first: number, tolerance: number): void {
    const { trial } = this;
    widen(memory, first, trial.quadratic, 0, trial.quadratic.length);
    const weight = this.priorWeightAt(trial.z);
    for (let j = 0; j < this.p; j++) trial.z[j] = 0;
    this.solve(trial, weight);
    this.from(trial.step, tolerance);
  }

  /** Climbs from z, and keeps the result if it is the best so far. False if the likelihood is not finite at z. */
  from(z: Float64Array, tolerance: number): boolean {
    this.tolerance = Math.max(tolerance, this.occasions?.resolution ?? 0);
    if (!(this.logJointAt(z) > -Infinity)) return false;
    this.climb(this.tolerance);
    const { current: found, best } = this;
    const isHigher = found.logJoint > best.logJoint;
    if (isHigher) [this.best, this.current] = [found, best];
    if (best.logJoint > -Infinity) this.sortOut(isHigher);
    return true;
  }

  /** The log of the mass that the Laplace approximation gives a point that has been climbed to, up to a constant. */
  logMassOf({ logJoint, precision }: Expansion): number {
    return logJoint - logDeterminant(precision, this.p);
  }

  /** log p(y, z), or minus infinity where it or a derivative is not finite. */
  logJointAt(z: Float64Array): number {
    for (let j = 0; j < this.p; j++) this.current.z[j] = z[j];
    this.evaluate(this.current);
    return this.current.logJoint;
  }

  /** Keeps `current`, which is below `best`, if it is a mode of its own. */
  private sortOut(wasBest: boolean): void {
    const { current, best, p } = this;
    const isDistinct = current.distanceTo(best.z) > DISTINCT && best.distanceTo(current.z) > DISTINCT;
    if (isDistinct) {
      const laplace = new Float64Array(p * p);
      invertLower(current.precision, p, laplace);
      const rival = this.others.find(({ z }) => current.distanceTo(z) < DISTINCT);
      const mode = { z: copyOf(current.z), laplace, logJoint: current.logJoint, logMass: this.logMassOf(current) };
      if (!rival || rival.logJoint < mode.logJoint) this.others = [...this.others.filter((own) => own !== rival), mode];
      this.switches += +wasBest;
    }
    if (this.others.length === 0) return;
    const least = this.logMassOf(best) + LEAST_LOG_SHARE;
    this.others = this.others
      .filter(({ z, logMass }) => logMass > least && best.distanceTo(z) > DISTINCT)
      .sort((a, b) => b.logMass - a.logMass)
      .slice(0, MAX_MODES - 1);
  }

  /** Completes the best point with the Laplace approximation and its correction. If there is none, that is the prior. */
  propose(): void {
    const { best, occasions } = this;
    if (best.logJoint === -Infinity) {
      best.values.fill(0);
      best.logJoint = -Infinity;
    }
    if (best.logJoint === -Infinity) occasions?.reset();
    else if (occasions?.phi.some((value, j) => value !== best.phi[j])) this.logJointAt(best.z);
    if (best.logJoint === -Infinity || best.priorWeight !== 1) this.solve(best, 1);
    this.machine.call(PROPOSE, best.offset);
  }

  private evaluate(point: Expansion): void {
    point.priorWeight = 0;
    if (this.occasions) {
      affine(this.mean, this.inputs.factor, point.z, this.p, point.phi);
      this.occasions.expand(
        point,
        this.inputs.factor,
        Math.max(OCCASION_TOLERANCE.least, OCCASION_TOLERANCE.share * this.tolerance),
      );
    }
    this.machine.call(EVALUATE, point.offset);
  }

  /** Finds a point's precision and step, with as much damping as makes the precision positive. */
  private solve(point: Expansion, priorWeight: number): void {
    const { inputs } = this;
    point.priorWeight = priorWeight;
    inputs.priorWeight[0] = priorWeight;
    for (let damping = priorWeight; damping < 1e300; damping *= 2) {
      inputs.damping[0] = damping;
      this.machine.call(SOLVE, point.offset);
      if (point.isSolved) return;
    }
  }

  private priorWeightAt(z: Float64Array): number {
    const df = this.model.studentDf;
    return df === undefined ? 1 : (df + this.p) / (df - 2 + dot(z, z, this.p));
  }

  private climb(tolerance: number): void {
    const { p } = this;
    let reach = FIRST_REACH;
    for (let count = 0; count < MAX_STEPS; count++) {
      const { current, trial } = this;
      const { z, step } = current;
      this.solve(current, this.priorWeightAt(z));
      const { decrement } = current;
      if (current.logJoint < this.best.logJoint && this.best.distanceTo(z) < SAME_BASIN) return;
      if (decrement < tolerance) {
        for (let j = 0; j < p; j++) z[j] += step[j];
        current.logJoint += decrement / 2;
        return;
      }

      let length = Math.min(1, reach / Math.sqrt(dot(step, step, p)));
      for (let halvings = 0; ; halvings++, length /= 2) {
        // With occasions the heights are only as exact as the tolerance, so a smaller gain cannot be seen.
        if (halvings === MAX_HALVINGS || (this.occasions && length * decrement < tolerance)) return;
        for (let j = 0; j < p; j++) trial.z[j] = z[j] + length * step[j];
        // So near the best mode, the trial is sure to be higher than a point that is far below it, and the climb would end there.
        if (current.logJoint < this.best.logJoint - SAME_BASIN ** 2 && this.best.distanceTo(trial.z) < SAME_BASIN)
          return z.set(trial.z);
        const least = decrement < SAFE_DECREMENT ? -SAFE_DECREMENT : 0.1 * length * decrement;
        this.evaluate(trial);
        if (!(trial.logJoint - current.logJoint > least)) continue;
        if (halvings === 0 && length < 1) reach *= 2;
        break;
      }
      this.current = trial;
      this.trial = current;
    }
  }
}
