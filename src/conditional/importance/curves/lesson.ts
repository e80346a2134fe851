/** What a subject's weighted draws teach: each curve's own sums over them, and where the curves have left a gap. */
import { fieldArrays } from '../../../ir/struct-host.js';
import { listOf } from '../../../math/lists.js';
import type { PackedData } from '../../../problem/fields.js';
import type { Reals } from '../../../runtime/pass.js';
import { headerIndex, rowIndex, SEQUENCES } from '../../../runtime/program.js';
import type { DrawBuffers } from '../../buffers.js';
import { LaneMachine } from '../../lane-machine.js';
import type { Curve } from './curve.js';
import type { WeightedDraws } from './regression.js';
import { LESSON_STAGE, type LessonBuffers, type LessonRoutines } from './routines.js';

/** A draw marks a gap if it holds this share of the weight, and is this many times heavier than the mean. */
const GAP = { share: 0.004, ratio: 25 };

export class Lesson implements WeightedDraws {
  /** If the heaviest draw marks a gap: that draw, and its share of the weight, which is otherwise 0. */
  readonly heaviest: Float64Array;
  gap = 0;
  effective = 0;
  /** The weight that falls to each curve, and what is left of the chosen one's as a share of that. */
  private totals: number[] = [];
  private kept = 1;
  private readonly machine: LaneMachine;
  private readonly own: LessonBuffers;
  private readonly inputs: Record<keyof LessonBuffers['input']['fields'], Reals>;
  private readonly curve: Record<keyof Curve, Reals>;

  constructor(
    private readonly buffers: Pick<DrawBuffers, 'effects' | 'input' | 'header' | 'row'>,
    { buffers: own, program }: LessonRoutines,
    packed: PackedData,
    private readonly steps: number,
  ) {
    this.heaviest = new Float64Array(buffers.effects);
    this.own = own;
    this.machine = new LaneMachine(program, own, packed, steps);
    this.inputs = fieldArrays(own.input, this.machine.inputs);
    this.curve = fieldArrays(own.input.fields.curve, this.inputs.curve);
  }

  /** Takes the kernels' results, and returns the share of the weight that falls to each of the curves with these masses. */
  read(results: Reals, masses: readonly number[]): number[] {
    const { buffers, own, machine, steps } = this;
    const take = (from: number, to: number, rows: number): void => {
      for (let k = 0; k < rows; k++) machine.fill(to + k, 0, results, rowIndex(buffers, steps, from + k, 0, 0), steps);
    };
    take(buffers.row.at.z, own.row.at.z, buffers.effects);
    take(buffers.row.at.weight, own.row.at.weight, 1);
    take(buffers.row.at.logCurves, own.row.at.parts, masses.length);
    const peaks = listOf(SEQUENCES, (sequence) => results[headerIndex(buffers.header.at.peak, sequence)]);
    const highest = peaks.indexOf(Math.max(...peaks));
    peaks.forEach((peak, k) => (machine.work[headerIndex(own.header.at.scale, k)] = Math.exp(peak - peaks[highest])));

    this.inputs.masses.fill(0).set(masses);
    this.run('share');
    this.totals = masses.map((_, k) => this.sum(k));
    const total = this.totals.reduce((a, b) => a + b);
    // On this scale the heaviest draw has a weight of 1.
    this.gap = 1 / total > Math.max(GAP.share, GAP.ratio / (SEQUENCES * steps)) ? 1 / total : 0;
    if (this.gap > 0) this.findHeaviest(highest);
    return this.totals.map((part) => part / total);
  }

  private findHeaviest(sequence: number): void {
    const { machine, own, heaviest } = this;
    const weights = machine.row(own.row.at.weight);
    let top = sequence;
    for (let k = sequence; k < weights.length; k += SEQUENCES) if (weights[k] > weights[top]) top = k;
    heaviest.forEach((_, j) => (heaviest[j] = machine.row(own.row.at.z + j)[top]));
  }

  /** After `read`, turns to the draws of one curve. No weight is left above the root of their number times the mean (Ionides, 2008). */
  choose(curve: number): void {
    const { inputs } = this;
    inputs.row[0] = this.own.row.at.parts + curve;
    inputs.unit[0] = 1 / this.totals[curve];
    inputs.most[0] = 1 / Math.sqrt(SEQUENCES * this.steps);
    this.run('weigh');
    this.kept = this.sum(0);
    this.effective = this.kept ** 2 / this.sum(1);
  }

  describe({ centre, inverse, loadings }: Curve): void {
    this.curve.centre.set(centre);
    this.curve.inverse.set(inverse);
    this.curve.loadings.set(loadings);
    this.run('describe');
  }

  products(feature: number, into: Float64Array, first: number): void {
    this.inputs.row[0] = this.own.row.at.features + feature;
    this.run('products');
    for (let k = 0; k <= feature; k++) into[first + k] = this.sum(k) / this.kept;
  }

  cubes({ coefficients }: Curve): number[] {
    this.curve.coefficients.set(coefficients);
    this.run('cubes');
    return listOf(this.buffers.effects, (j) => this.sum(j) / this.kept);
  }

  private run(routine: keyof typeof LESSON_STAGE): void {
    this.machine.call(LESSON_STAGE[routine], 0, this.steps);
  }

  private sum(index: number): number {
    return this.machine.total(this.own.header.at.sums + index);
  }
}
