/** The mode of a subject's conditional distribution, by damped Newton steps in the standardised effects z. */
import { listOf } from '../../math/lists.js';
import { dot, widen } from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import { Machine } from '../../runtime/wasm/machine.js';
import { subjectMean, type Population, type SubjectModel } from '../population.js';
import { modeLayout, ROUTINE, SITES, type ModeLayout } from './routines.js';

/** A point, with the derivatives at or very near it. These are views of what the routines of kernels/modes.ts read and write. */
export class Expansion {
  readonly values: Float64Array;
  readonly z: Float64Array;
  readonly information: Float64Array;
  readonly precision: Float64Array;
  readonly step: Float64Array;
  readonly laplace: Float64Array;
  readonly centre: Float64Array;
  readonly scale: Float64Array;
  /** The prior's weight in `precision`, or 0 if that is not of the present derivatives. */
  priorWeight = 0;

  constructor(
    work: Float64Array,
    readonly offset: number,
    private readonly at: ModeLayout['site'],
    p: number,
  ) {
    const part = (first: number, size: number): Float64Array => work.subarray(offset + first, offset + first + size);
    this.values = part(0, at.size);
    [this.z, this.step, this.centre] = [at.z, at.step, at.centre].map((first) => part(first, p));
    [this.information, this.precision, this.laplace, this.scale] = [
      at.information,
      at.precision,
      at.laplace,
      at.scale,
    ].map((first) => part(first, p * p));
  }

  get logJoint(): number {
    return this.values[this.at.logJoint];
  }

  set logJoint(value: number) {
    this.values[this.at.logJoint] = value;
  }
}

const [MAX_STEPS, MAX_HALVINGS] = [100, 12];
/** In prior SDs. It doubles after each full step, so a mode far out is still reached quickly. */
const FIRST_REACH = 2;
/** A step with a smaller Newton decrement than this is taken unchecked: rounding may hide its gain. */
const SAFE_DECREMENT = 1e-4;
const SCATTERED_STARTS = 24;

export class ModeFinder {
  /** The best point found for this subject. */
  best: Expansion;
  readonly mean: Float64Array;
  readonly layout: ModeLayout;
  readonly inputs: Float64Array;
  private current: Expansion;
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
    const { input, site } = (this.layout = modeLayout(p, model.parameters));
    this.machine = new Machine(model.routines, packed);
    this.inputs = this.machine.inputs as Float64Array;
    [this.best, this.current, this.trial] = listOf(
      SITES,
      (k) => new Expansion(this.machine.results as Float64Array, k * site.size, site, p),
    );
    this.mean = this.inputs.subarray(input.mean, input.mean + p);
    this.start = new Float64Array(p);
  }

  begin(population: Population, subject: number): void {
    if (population !== this.population) {
      this.population = population;
      this.inputs.set(population.parameters, this.layout.input.population);
      this.inputs.set(population.factor, this.layout.input.factor);
    }
    subjectMean(this.model, population, subject, this.mean);
    this.best.logJoint = -Infinity;
    this.machine.load(subject);
  }

  /** Climbs from the prior's centre, or if the likelihood is not finite there, from points scattered around it. */
  fromPrior(tolerance: number): void {
    const { start, p } = this;
    for (let attempt = 0; attempt < SCATTERED_STARTS; attempt++) {
      for (let j = 0; j < p; j++) start[j] = attempt && (attempt / 6) * Math.sin(attempt * attempt * (j + 1) + j);
      if (this.from(start, tolerance) || p === 0) return;
    }
  }

  /** Climbs from the mode that the quadratic model of a site in `memory` has under the present prior. */
  fromSite(memory: Float32Array, first: number, tolerance: number): void {
    const { trial } = this;
    widen(memory, first, trial.values, 0, this.layout.site.isSolved);
    const weight = this.priorWeightAt(trial.z);
    for (let j = 0; j < this.p; j++) trial.z[j] = 0;
    this.solve(trial, weight);
    this.from(trial.step, tolerance);
  }

  /** Climbs from z, and keeps the result if it is the best so far. False if the likelihood is not finite at z. */
  from(z: Float64Array, tolerance: number): boolean {
    for (let j = 0; j < this.p; j++) this.current.z[j] = z[j];
    this.evaluate(this.current);
    if (!(this.current.logJoint > -Infinity)) return false;
    this.climb(tolerance);
    if (this.current.logJoint > this.best.logJoint) {
      const found = this.current;
      this.current = this.best;
      this.best = found;
    }
    return true;
  }

  /** Completes the best site with the Laplace approximation and its correction. If there is none, that is the prior. */
  propose(): void {
    const { best } = this;
    if (best.logJoint === -Infinity) best.values.fill(0, this.layout.site.z);
    if (best.logJoint === -Infinity || best.priorWeight !== 1) this.solve(best, 1);
    this.machine.call(ROUTINE.propose, best.offset);
  }

  private evaluate(site: Expansion): void {
    site.priorWeight = 0;
    this.machine.call(ROUTINE.evaluate, site.offset);
  }

  /** Finds a site's precision and step, with as much damping as makes the precision positive. */
  private solve(site: Expansion, priorWeight: number): void {
    const { inputs, layout } = this;
    site.priorWeight = priorWeight;
    inputs[layout.input.priorWeight] = priorWeight;
    for (let damping = priorWeight; damping < 1e300; damping *= 2) {
      inputs[layout.input.damping] = damping;
      this.machine.call(ROUTINE.solve, site.offset);
      if (site.values[layout.site.isSolved] === 1) return;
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
      const decrement = current.values[this.layout.site.decrement];
      if (decrement < tolerance) {
        for (let j = 0; j < p; j++) z[j] += step[j];
        current.logJoint += decrement / 2;
        return;
      }

      let length = Math.min(1, reach / Math.sqrt(dot(step, step, p)));
      for (let halvings = 0; ; halvings++, length /= 2) {
        if (halvings === MAX_HALVINGS) return;
        for (let j = 0; j < p; j++) trial.z[j] = z[j] + length * step[j];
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
