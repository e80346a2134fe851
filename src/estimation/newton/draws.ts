/** How many points each subject's lattices get in the next pass. */

import { pointsFor, type Run } from '../run.js';
import { derivativeExcess, isDear, mostPoints } from './cost.js';
import type { Measurement } from './measurement.js';

export const DRAWS = {
  /** In the first pass: for each subject, and in all if the subjects are few. */
  first: { each: 16, inAll: 256 },
  /**
   * The standard errors need this many points in all, over the precision of the estimates, however precise the score is
   * with fewer. Where differential equations make points dear, half will do.
   */
  forInformation: { closedForm: 50, equations: 25 },
  /** A lattice's variance falls like points^(-1 / 0.6), so a shortfall s is made up by s^0.6 times the points. */
  rate: 0.6,
  /** A shortfall is itself an estimate, so the points grow by at most this many doublings at once, and fewer where they are dear or curves are being learnt. */
  mostDoublings: { cheap: 4, dear: 2 },
  /** Where points are dear, standard errors get no more than this many, and fewer with many derivatives. Any Monte Carlo error that is left in them is reported. */
  forErrors: { each: 128, inAll: 2 ** 14 },
  /** The likelihood's own error grows with the data. Past this many points it is reported and left. */
  forLikelihood: { each: 64, inAll: 2 ** 22 },
  /** A rough fit has at most this many times the points of its first pass. */
  roughGrowth: 8,
  /** A step is mostly noise if Monte Carlo error makes up more than one part in this many of its decrement. */
  clearStep: 10,
  /** A last pass aims at this many times the precision that is asked for. */
  margin: 1.15,
  /** Dear points are halved if the step would be clear with this many times the noise. */
  lavish: 8,
  /** Curves pay for their fitting where points are dear, or where the likelihood would need this many without them. */
  forCurves: 1024,
  /** Curves that have learnt from one more pass lower the variance by about this factor. */
  learning: 1.6,
};

/** `variance` is that of the log-likelihood with this many points. */
export const wantsCurves = (run: Run, points: number, variance: number): boolean =>
  run.allowsCurves &&
  (isDear(run) || points * (variance / run.precision.logLikelihood ** 2) ** DRAWS.rate >= DRAWS.forCurves);

export function pointsForErrors(run: Run): number {
  const { each, inAll } = DRAWS.forErrors;
  return isDear(run)
    ? Math.min(largestPoints(run), pointsFor(run, run.subjects, each, inAll / derivativeExcess(run) ** 2))
    : Infinity;
}

/** The most points of any pass, which is fewer than a lattice allows only for the largest problems. */
export const largestPoints = (run: Run, isPlain: boolean = false): number =>
  mostPoints(run, Math.max(pointsForInformation(run), DRAWS.forLikelihood.each), isPlain);

export const firstPoints = (run: Run, stride: number): number =>
  pointsFor(run, run.subjects / stride, DRAWS.first.each, DRAWS.first.inAll);

export const mostRoughPoints = (run: Run, stride: number): number => DRAWS.roughGrowth * firstPoints(run, stride);

export function pointsForInformation(run: Run): number {
  const inAll = DRAWS.forInformation[run.space.model.states.length > 0 ? 'equations' : 'closedForm'];
  return pointsFor(run, run.subjects, DRAWS.first.each, inAll / run.precision.estimates);
}

/** The points that lower the variance by the factor `shortfall`. The rounding leans upwards, since a pass more costs more. */
export function morePoints(
  points: number,
  shortfall: number,
  run: Run,
  { isCurved = false, isPlain = false } = {},
): number {
  const left = isCurved ? shortfall / DRAWS.learning : shortfall;
  const wanted = Math.round(DRAWS.rate * Math.log2(left) + 0.2);
  return Math.min(
    Math.max(points, largestPoints(run, isPlain)),
    points *
      2 **
        (left > 1 ? Math.min(DRAWS.mostDoublings[isDear(run) || isCurved ? 'dear' : 'cheap'], Math.max(1, wanted)) : 0),
  );
}

/**
 * Precisions add up. If an average falls short by one factor, and a pass of the present size by another, the next pass must
 * lower its variance by the factor that is returned. Both are estimates, so it aims a little past the goal.
 */
export const lackOf = (ofAverage: number, ofOnePass: number): number =>
  Math.min(ofAverage, ofOnePass) * (DRAWS.margin - 1 / ofAverage);

/** The factor by which the likelihood's variance can still be lowered with the points that it is worth. */
export function affordableGain({ subjects }: Run, points: number): number {
  const { each, inAll } = DRAWS.forLikelihood;
  return (Math.max(each, 2 ** Math.floor(Math.log2(inAll / subjects))) / points) ** (1 / DRAWS.rate);
}

/** Whether noise hides the way on, as a good part of the step. */
export const isBlurred = ({ curvature: { noise, decrement } }: Measurement): boolean =>
  noise > decrement / DRAWS.clearStep;

/** Whether noise may be why the likelihood does not look concave. */
export const isBent = ({ theta, curvature: { decrement, isConcave } }: Measurement): boolean =>
  !isConcave && decrement < theta.length;

/** Whether the fit has turned out to be on its way still, with dear points to spare. */
export const isLavish = (
  run: Run,
  { curvature: { noise, decrement, isConcave } }: Measurement,
  points: number,
): boolean =>
  isDear(run) && isConcave && points > pointsForInformation(run) && DRAWS.lavish * noise < decrement / DRAWS.clearStep;
