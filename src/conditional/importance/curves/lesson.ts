/** What a subject's weighted draws teach: each curve's own draws, and where the curves have left a gap. */
import type { Reals } from '../../../runtime/pass.js';
import { headerIndex, rowIndex, SEQUENCES } from '../../../runtime/program.js';
import type { DrawBuffers } from '../../buffers.js';
import type { WeightedDraws } from './regression.js';

export const LESSON = {
  /** A fit takes at most this many draws for each of its features. With more, the light ones are thinned. */
  drawsPerFeature: 100,
  /** A draw marks a gap if it holds this share of the weight, and is this many times heavier than the mean. */
  gap: { share: 0.004, ratio: 25 },
};

export class Lesson {
  /** The heaviest draw, and its share of the weight if it marks a gap, or else 0. */
  readonly heaviest: Float64Array;
  gap = 0;
  private readonly count: number;
  private readonly weights: Float64Array;
  private readonly kept: Int32Array;
  private keptCount = 0;
  /** For each draw that is kept, its weight times each curve's responsibility for it. */
  private readonly parts: Float64Array[] = [];
  private readonly own: { z: Float64Array; weights: Float64Array };

  constructor(
    private readonly buffers: DrawBuffers,
    private readonly steps: number,
    private readonly features: number,
  ) {
    this.count = SEQUENCES * steps;
    this.heaviest = new Float64Array(buffers.effects);
    this.weights = new Float64Array(this.count);
    this.kept = new Int32Array(Math.min(this.count, LESSON.drawsPerFeature * features + 1));
    this.own = {
      z: new Float64Array(this.kept.length * buffers.effects),
      weights: new Float64Array(this.kept.length + 3),
    };
  }

  /** Takes the kernels' results, and returns the share of the weight that falls to each of the curves with these masses. */
  read(results: Reals, masses: readonly number[]): number[] {
    const { weights, kept, parts } = this;
    this.weigh(results);
    this.thin();
    while (parts.length < masses.length) parts.push(new Float64Array(kept.length));
    const [shares, rows] = [masses.map(() => 0), masses.map((_, k) => this.rowOf('logCurves', k))];
    for (let i = 0; i < this.keptCount; i++) {
      let [peak, total] = [-Infinity, 0];
      for (let k = 0; k < rows.length; k++) peak = Math.max(peak, results[rows[k] + kept[i]]);
      for (let k = 0; k < rows.length; k++)
        total += parts[k][i] = rows.length === 1 ? 1 : masses[k] * Math.exp(results[rows[k] + kept[i]] - peak);
      for (let k = 0; k < rows.length; k++) shares[k] += parts[k][i] *= weights[kept[i]] / total;
    }
    const total = shares.reduce((a, b) => a + b);
    return shares.map((share) => share / total);
  }

  /** After `read`, the draws of one curve. No weight is left above the root of their number times the mean (Ionides, 2008). */
  drawsOf(results: Reals, curve: number): WeightedDraws {
    const [{ effects: p }, { z, weights }, parts] = [this.buffers, this.own, this.parts[curve]];
    let total = 0;
    for (let i = 0; i < this.keptCount; i++) total += parts[i];
    const [least, most] = [total * 1e-6, total / Math.sqrt(this.count)];
    const [first, spacing] = [this.rowOf('z', 0), this.rowOf('z', 1) - this.rowOf('z', 0)];
    let [count, sum, squares] = [0, 0, 0];
    for (let i = 0; i < this.keptCount; i++) {
      if (!(parts[i] > least)) continue;
      for (let j = 0; j < p; j++) z[count * p + j] = results[first + j * spacing + this.kept[i]];
      const weight = (weights[count++] = Math.min(most, parts[i]));
      sum += weight;
      squares += weight * weight;
    }
    for (let i = 0; i < count; i++) weights[i] /= sum;
    return { count, z, weights, effective: count > 0 ? (sum * sum) / squares : 0 };
  }

  private rowOf(name: 'z' | 'weight' | 'logCurves', index: number): number {
    return rowIndex(this.buffers, this.steps, this.buffers.row.at[name] + index, 0, 0);
  }

  /** Brings the sequences' weights to one scale, on which they add up to 1. */
  private weigh(results: Reals): void {
    const { count, weights, buffers } = this;
    const peaks = [...results.subarray(headerIndex(buffers.header.at.peak, 0)).subarray(0, SEQUENCES)];
    const scales = peaks.map((peak) => Math.exp(peak - Math.max(...peaks)));
    const first = this.rowOf('weight', 0);
    let [total, top] = [0, 0];
    for (let i = 0; i < count; i++) {
      total += weights[i] = scales[i % SEQUENCES] * results[first + i];
      if (weights[i] > weights[top]) top = i;
    }
    for (let i = 0; i < count; i++) weights[i] /= total;
    this.gap = weights[top] > Math.max(LESSON.gap.share, LESSON.gap.ratio / count) ? weights[top] : 0;
    for (let j = 0; j < buffers.effects; j++) this.heaviest[j] = results[this.rowOf('z', j) + top];
  }

  /** Systematic resampling of the draws that are lighter than a step, which keeps every expectation. */
  private thin(): void {
    const { count, weights, kept } = this;
    const step = count > kept.length ? 1 / (LESSON.drawsPerFeature * this.features) : 0;
    let [next, owed] = [0, step / 2];
    for (let i = 0; i < count; i++) {
      if (weights[i] > step) kept[next++] = i;
      else if (step > 0 && (owed += weights[i]) >= step) {
        owed -= weights[i] = step;
        kept[next++] = i;
      }
    }
    this.keptCount = next;
  }
}
