/** Near the maximum, each pass is an independent estimate of it. Their average, weighted by precision, is the stochastic approximation. */
import { blend, blendRows } from '../../math/symmetric.js';
import type { ScoreAndInformation, Theta } from '../theta.js';

/** An estimate of the maximum, from one pass or from several. */
export interface Average {
  readonly theta: Theta;
  /** The expected squared distance from the maximum, in standard errors. */
  readonly error: number;
  readonly derivatives: ScoreAndInformation;
  /** The Monte Carlo variance of each standard error, relative to its square. */
  readonly seNoise: readonly number[];
  /** Where the derivatives were taken. */
  readonly measuredAt: Theta;
  /** At the maximum, and the Monte Carlo variance of that. */
  readonly logLikelihood: number;
  readonly variance: number;
  readonly passes: number;
}

/** The weight that an estimate with variance `next` gets beside one with variance `old`. */
export const weightOf = (old: number, next: number): number => (old + next > 0 ? old / (old + next) : 1);

export function addToAverage(old: Average | undefined, next: Omit<Average, 'passes'>): Average {
  if (!old) return { ...next, passes: 1 };
  const gamma = weightOf(old.error, next.error);
  // A pass far from the maximum also knows less of its height.
  const own = weightOf(old.variance + old.error ** 2, next.variance + next.error ** 2);
  const [a, b] = [old.derivatives, next.derivatives];
  return {
    theta: blend(old.theta, next.theta, gamma),
    measuredAt: blend(old.measuredAt, next.measuredAt, gamma),
    error: gamma * next.error,
    seNoise: old.seNoise.map((noise, k) => (1 - gamma) ** 2 * noise + gamma ** 2 * next.seNoise[k]),
    derivatives: {
      ...b,
      score: blend(a.score, b.score, gamma),
      information: blendRows(a.information, b.information, gamma),
    },
    logLikelihood: old.logLikelihood + own * (next.logLikelihood - old.logLikelihood),
    variance: (1 - own) ** 2 * old.variance + own ** 2 * next.variance,
    passes: old.passes + 1,
  };
}
