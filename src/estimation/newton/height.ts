/** The log-likelihood at a theta that stays where it is. It needs no derivatives, so its passes are plain. */
import type { Schedule } from '../e-step/expectation.js';
import { eStep, type Run } from '../run.js';
import type { Theta } from '../theta.js';
import { weightOf, type Average } from './averaging.js';
import { lackOf, largestPoints, morePoints, wantsCurves } from './draws.js';
import { isEnough, shortfallOf } from './stopping.js';

export const HEIGHT = {
  /** Passes with dear derivatives know the log-likelihood to this many times its final error. That is enough to judge steps by. */
  roughError: 4,
  /** With all the draws that a pass may have. The error that is left is reported. */
  mostPasses: 4,
  tolerableShortfall: 4,
};

export type Height = Pick<Average, 'logLikelihood' | 'variance'>;

export const withRoughHeight = (run: Run): Run => ({
  ...run,
  precision: { ...run.precision, logLikelihood: HEIGHT.roughError * run.precision.logLikelihood },
});

/** To the run's precision. `known` is what is known so far, and the latest pass had `variance` with these `points`. */
export function* refineHeight(
  run: Run,
  theta: Theta,
  known: Height,
  latest: { points: number; variance: number },
): Schedule<Height> {
  let [{ logLikelihood, variance }, last] = [known, latest];
  for (let largest = 0; largest < HEIGHT.mostPasses;) {
    const shortfall = (own: number): number => shortfallOf(run, { variance: own, error: 0, seNoise: [] }, last.points);
    if (isEnough(run, shortfall(variance), last.points)) break;
    const isCurved = wantsCurves(run, last.points, last.variance);
    const points = morePoints(last.points, lackOf(shortfall(variance), shortfall(last.variance)), run, {
      isCurved,
      isPlain: true,
    });
    const next = yield* eStep(run, { theta, stride: 1, isPlain: true, wantsCurves: isCurved }, points);
    const share = weightOf(variance, next.variance);
    logLikelihood += share * (next.logLikelihood - logLikelihood);
    variance *= 1 - share;
    last = { points, variance: next.variance };
    if (points < largestPoints(run, true)) continue;
    // If the passes that are left would not even bring the error to twice its goal, they are not made.
    if (shortfall(variance) * ++largest > HEIGHT.tolerableShortfall * HEIGHT.mostPasses) break;
  }
  return { logLikelihood, variance };
}
