/** When Newton's method has gone far enough. Distances are squared, and in standard errors. */
import { MAX_POINTS, type Run } from '../run.js';
import { hasNaturalUnit } from '../theta.js';
import type { Average } from './averaging.js';
import { affordableGain, largestPoints, pointsForErrors } from './draws.js';
import type { Measurement } from './measurement.js';
import type { NewtonStep } from './trust-region.js';

export const STOPPING = {
  /** Over a step, the information changes by about sqrt(decrement / subjects) of itself. This bounds that to 6%. */
  reachPerSubject: 0.004,
  /** With fewer subjects the reach is that of this many. */
  leastSubjects: 8,
  /** From this many subjects on, the reach grows faster than they do. */
  fewSubjects: 25,
  /** Monte Carlo error alone gives a decrement whose mean is `noise`, and seldom one above this many times that. */
  noiseAllowance: 4,
  /**
   * A parameter on its way to a limit keeps taking long steps, each of which gains only a part of what is left. A step
   * is long past this length in the trust region, or this change of a logarithm, and only a tiny decrement is then near.
   */
  longStep: { length: 0.5, change: 0.3, decrement: 0.01 },
  /** The information's squared relative error is up to this many times the score's noise for each subject. */
  informationNoise: 200,
  /** A step misses by about `skew` / sqrt(subjects) times its decrement, and by at most half of it. */
  skew: 3,
  /** The allowed error is that of at least this many parameters. */
  leastParameters: 4,
  /** Without random effects nothing is random, and users expect every digit. */
  deterministicError: 1e-8,
  /** With all the draws that a pass allows, this many passes are averaged before the precision is given up. */
  mostAveraged: { cheap: 24, dear: 3 },
  /** The fit still counts as converged then, with up to this error for each parameter. */
  tolerableError: 0.05,
  /** After a pass of this many points in all, variances may be this many times their goals. */
  hugePass: { points: 2 ** 22, shortfall: 1.5 },
};

/**
 * The largest decrement of a last step. A standard error changes half as much as the information does, which allows four
 * times the decrement. With few subjects the likelihood is too far from a parabola to count on that.
 */
function reachOf({ precision }: Run, subjects: number): number {
  const leeway = Math.min(4, Math.max(1, subjects / STOPPING.fewSubjects));
  return (
    Math.min(leeway * precision.estimates ** 2, STOPPING.reachPerSubject) * Math.max(subjects, STOPPING.leastSubjects)
  );
}

/** Close enough that one more step lands on the maximum, and that the information here is the information there. */
export function isNear(run: Run, { curvature, expectation }: Measurement, step: NewtonStep): boolean {
  const { decrement, noise, isConcave } = curvature;
  const { longStep } = STOPPING;
  const isLong =
    !step.isFull ||
    step.length > longStep.length ||
    step.change.some((change, k) => hasNaturalUnit(run.space.parameters[k]) && Math.abs(change) > longStep.change);
  const reach = isLong ? longStep.decrement : reachOf(run, expectation.subjects);
  return isConcave && decrement <= reach + STOPPING.noiseAllowance * noise;
}

/** The error left after a Newton step: the score's noise, the information's noise, and the likelihood's skew. */
export function errorAfterStep({ curvature: { decrement, noise }, expectation: { subjects } }: Measurement): number {
  return (
    noise +
    decrement * Math.min(1, (STOPPING.informationNoise * noise) / subjects) +
    (decrement * Math.min(0.5, STOPPING.skew / Math.sqrt(subjects))) ** 2
  );
}

/** Whether the pass after this step is likely to be near. */
export const landsNear = (run: Run, last: Measurement, step: NewtonStep): boolean =>
  step.isFull && errorAfterStep(last) < reachOf(run, last.expectation.subjects) + 2 * last.curvature.noise;

/** A rough fit has gone far enough once it is within the estimates' own sampling error, of 1 for each parameter, or its step lands well within that. */
export function isRoughlyThere(last: Measurement, step: NewtonStep): boolean {
  const {
    theta,
    curvature: { decrement, noise, isConcave },
  } = last;
  return (
    step.isFull && (decrement < theta.length + 2 * noise || (isConcave && errorAfterStep(last) < theta.length / 4))
  );
}

/** The squared distance from the maximum at which a fit may end. */
export const allowedError = ({ precision, space }: Run): number =>
  space.model.effects.length > 0
    ? precision.estimates ** 2 * Math.max(STOPPING.leastParameters, space.parameters.length)
    : STOPPING.deterministicError;

/** How many times too large the Monte Carlo variances still are, with this many points. */
export function shortfallOf(
  run: Run,
  { error, variance, seNoise }: Pick<Average, 'error' | 'variance' | 'seNoise'>,
  points: number,
): number {
  const { precision } = run;
  // A standard error is held to the same share of itself as its estimate is.
  const ofErrors = points >= pointsForErrors(run) ? 0 : Math.max(0, ...seNoise) / precision.estimates ** 2;
  return Math.max(
    error / allowedError(run),
    Math.min(Math.max(variance / precision.logLikelihood ** 2, ofErrors), affordableGain(run, points)),
  );
}

/** Whether the errors are small enough. A pass of millions of points is not made again for a last few percent. */
export const isEnough = ({ subjects }: Run, shortfall: number, points: number): boolean =>
  shortfall <= (subjects * points >= STOPPING.hugePass.points ? STOPPING.hugePass.shortfall : 1);

/** No pass can have more draws, and more passes would gain too little. */
export const isExhausted = (run: Run, { passes }: Average, points: number): boolean =>
  points >= largestPoints(run) && passes >= STOPPING.mostAveraged[points < MAX_POINTS ? 'dear' : 'cheap'];

export const isTolerable = ({ error, theta }: Average): boolean => error < STOPPING.tolerableError * theta.length;
