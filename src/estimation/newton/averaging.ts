/** Near the maximum, each pass is an independent estimate of it. Their average, weighted by precision, is the stochastic approximation. */
import { blend, blendRows } from '../../math/symmetric.js';
import type { ScoreAndInformation, Theta } from '../theta.js';

export interface Pooled {
  readonly theta: Theta;
  /** The expected squared distance from the maximum, in standard errors. */
  readonly error: number;
  readonly evidence: ScoreAndInformation;
  /** Where the evidence was gathered. */
  readonly origin: Theta;
  readonly logLikelihood: number;
  readonly variance: number;
  readonly passes: number;
}

export function pool(old: Pooled | undefined, next: Omit<Pooled, 'passes'>): Pooled {
  if (!old) return { ...next, passes: 1 };
  const share = (before: number, now: number): number => (before + now > 0 ? before / (before + now) : 1);
  const gamma = share(old.error, next.error);
  // A pass far from the maximum also knows less of its height.
  const own = share(old.variance + old.error ** 2, next.variance + next.error ** 2);
  const [a, b] = [old.evidence, next.evidence];
  return {
    theta: blend(old.theta, next.theta, gamma),
    origin: blend(old.origin, next.origin, gamma),
    error: gamma * next.error,
    evidence: {
      ...b,
      score: blend(a.score, b.score, gamma),
      information: blendRows(a.information, b.information, gamma),
    },
    logLikelihood: old.logLikelihood + own * (next.logLikelihood - old.logLikelihood),
    variance: (1 - own) ** 2 * old.variance + own ** 2 * next.variance,
    passes: old.passes + 1,
  };
}
