/**
 * Sums a mixture's classes out. Each class of a subject has had a slot of its own, with its own mode and draws, and so
 * has totals of its own. With w the classes' conditional probabilities, and s a class's score with that of its share:
 *
 *   score = sum w s,    information = sum w (its own, less the Hessian of its log share) - Var_w(s).
 */
import { triangleIndex, type Struct } from '../../../ir/struct.js';
import { listOf } from '../../../math/lists.js';
import type { ShareTable } from '../../../problem/shares.js';
import type { TotalsFields } from './totals.js';

/** The shares of a range's subjects, each followed by the gradient and the Hessian of its logarithm. */
export interface RangeShares extends ShareTable {
  /** For each variable of those derivatives: its place among the estimated parameters, and among the linear ones. */
  readonly positions: readonly number[];
  readonly linear: readonly number[];
}

/** A class that is less likely than this does not ask for the kernels of several modes. */
const NEGLIGIBLE = 1e-4;

export class ClassCombiner {
  /** The totals of each class of the present subject. */
  readonly own: Float64Array[];
  /** After `weigh`. They are all 0 if the subject is lost. */
  readonly probabilities: Float64Array;
  private readonly scores: Float64Array[];
  private readonly score: Float64Array;

  constructor(
    private readonly layout: Struct<TotalsFields>,
    classes: number,
    private readonly totals: Float64Array,
  ) {
    this.own = listOf(classes, () => new Float64Array(layout.size));
    this.probabilities = new Float64Array(classes);
    this.scores = listOf(classes, () => new Float64Array(layout.fields.score.size));
    this.score = new Float64Array(layout.fields.score.size);
  }

  /** Finds the probabilities from the classes' values of a total, and returns the subject's own value of it. */
  weigh({ values, perClass }: ShareTable, first: number, total: 'logLikelihood' | 'logLaplace'): number {
    const { own, probabilities } = this;
    const { at } = this.layout;
    let [peak, shares] = [-Infinity, 0];
    own.forEach((totals, k) => {
      const share = values[first + k * perClass];
      shares += share;
      // A class's log-likelihood has had its bias taken off, which its likelihood must not have.
      const value = totals[at[total]] - totals[at.logLikelihoodVariance] / 2;
      probabilities[k] = Math.log(share) + (totals[at.lostSubjects] > 0 ? -Infinity : value);
      peak = Math.max(peak, probabilities[k]);
    });
    if (!(peak > -Infinity)) return (probabilities.fill(0), -Infinity);
    let sum = 0;
    for (let k = 0; k < own.length; k++) sum += probabilities[k] = Math.exp(probabilities[k] - peak);
    for (let k = 0; k < own.length; k++) probabilities[k] /= sum;
    return peak + Math.log(sum / shares);
  }

  /** Adds the subject to the totals. `share` is this slot's part of the subject's chains. */
  add(shares: RangeShares, first: number, logs: Record<'logLikelihood' | 'logLaplace', number>, share: number): void {
    const { own, probabilities, totals } = this;
    const { at, fields } = this.layout;
    if (!probabilities.some((w) => w > 0)) return void totals[at.lostSubjects]++;
    const [before, estimated] = [totals[at.logLikelihood], fields.populationScore.size];
    const kept = [at.logLikelihoodVariance, at.logLaplace, at.withOtherModes, at.withSeveralModes].map(
      (k) => totals[k],
    );
    let [variance, hasOthers, hasSeveral] = [0, 0, 0];
    own.forEach((values, k) => {
      const w = probabilities[k];
      if (w === 0) return;
      variance += w * w * values[at.logLikelihoodVariance];
      hasOthers ||= values[at.withOtherModes];
      hasSeveral ||= w > NEGLIGIBLE ? values[at.withSeveralModes] : 0;
      const { positions } = shares;
      const from = first + k * shares.perClass + 1;
      positions.forEach((a, j) => {
        values[at.populationScore + a] += share * shares.values[from + j];
        positions.forEach(
          (b, l) =>
            (values[at.populationHessian + a * estimated + b] +=
              share * shares.values[from + (j + 1) * positions.length + l]),
        );
      });
    });
    if (this.score.length > 0) this.combineScores(shares, first, variance);
    own.forEach((values, k) => {
      const w = probabilities[k];
      for (let j = 0; w > 0 && j < values.length; j++) totals[j] += w * values[j];
    });
    totals[at.logLikelihood] = before + logs.logLikelihood + variance / 2;
    totals[at.logLikelihoodVariance] = kept[0] + variance;
    totals[at.logLaplace] = kept[1] + logs.logLaplace;
    totals[at.withOtherModes] = kept[2] + hasOthers;
    totals[at.withSeveralModes] = kept[3] + hasSeveral;
  }

  /** Changes each class's derivatives so that their weighted mean is the subject's. */
  private combineScores({ values, perClass, linear }: RangeShares, first: number, variance: number): void {
    const { own, probabilities, scores, score } = this;
    const { at } = this.layout;
    const size = score.length;
    score.fill(0);
    own.forEach((totals, k) => {
      if (probabilities[k] === 0) return;
      const from = first + k * perClass + 1;
      scores[k].set(totals.subarray(at.score, at.score + size));
      linear.forEach((a, j) => {
        scores[k][a] += values[from + j];
        for (let l = 0; l <= j; l++)
          totals[at.information + triangleIndex(a, linear[l])] -= values[from + (j + 1) * linear.length + l];
      });
      for (let a = 0; a < size; a++) score[a] += probabilities[k] * scores[k][a];
    });
    own.forEach((totals, k) => {
      const [w, noise] = [probabilities[k], totals[at.logLikelihoodVariance]];
      if (w === 0) return;
      for (let [a, pair] = [0, 0]; a < size; a++) {
        const deviation = scores[k][a] - score[a];
        // A ratio of noisy likelihoods is too high by w (variance - w noise), which would add up over many subjects.
        totals[at.score + a] = scores[k][a] - (variance - w * noise) * deviation;
        for (let b = 0; b <= a; b++, pair++) {
          const between = deviation * (scores[k][b] - score[b]);
          // The estimated scores differ by their Monte Carlo errors too.
          totals[at.information + pair] -= between - (1 - w) * totals[at.scoreNoise + pair];
          totals[at.scoreNoise + pair] = w * (totals[at.scoreNoise + pair] + noise * between);
          totals[at.outerProduct + pair] = score[a] * score[b];
        }
      }
    });
  }
}
