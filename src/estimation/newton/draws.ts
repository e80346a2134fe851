/** How many points each subject's lattices get in the next pass. */
import { MAX_POINTS, pointsFor, type Run } from '../run.js';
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
  /** A shortfall is itself an estimate, so the points grow by at most this many doublings at once, and fewer where they are dear. */
  mostDoublings: { cheap: 4, dear: 2 },
  /** A subject's records, times the second derivatives on each, cost about as much as a solver once they are this many. */
  dearDerivatives: 3000,
  /** Where points are dear, standard errors get no more than this many. Any Monte Carlo error that is left in them is reported. */
  forErrors: { each: 128, inAll: 2 ** 14 },
  /** The likelihood's own error grows with the data. Past this many points it is reported and left. */
  forLikelihood: { each: 64, inAll: 2 ** 22 },
  /** A rough fit has at most this many times the points of its first pass. */
  roughGrowth: 8,
  /** A step is mostly noise if Monte Carlo error makes up more than one part in this many of its decrement. */
  clearStep: 10,
};

/** A point then costs the solution of differential equations, an integral over occasions, or very many derivatives. */
const isDear = ({ space: { model, estimated }, entriesPerSubject }: Run): boolean =>
  model.states.length + model.occasionEffects.length > 0 ||
  entriesPerSubject * (estimated.length + model.effects.length) ** 2 > DRAWS.dearDerivatives;

export const pointsForErrors = (run: Run): number =>
  isDear(run) ? pointsFor(run, run.subjects, DRAWS.forErrors.each, DRAWS.forErrors.inAll) : Infinity;

export const firstPoints = (run: Run, stride: number): number =>
  pointsFor(run, run.subjects / stride, DRAWS.first.each, DRAWS.first.inAll);

export const mostRoughPoints = (run: Run, stride: number): number => DRAWS.roughGrowth * firstPoints(run, stride);

export function pointsForInformation(run: Run): number {
  const inAll = DRAWS.forInformation[run.space.model.states.length > 0 ? 'equations' : 'closedForm'];
  return pointsFor(run, run.subjects, DRAWS.first.each, inAll / run.precision.estimates);
}

/** The points that lower the variance by the factor `shortfall`. The rounding leans upwards, since a pass more costs more. */
export function morePoints(points: number, shortfall: number, run: Run): number {
  const wanted = Math.round(DRAWS.rate * Math.log2(shortfall) + 0.2);
  return Math.min(
    MAX_POINTS,
    points *
      2 ** (shortfall > 1 ? Math.min(DRAWS.mostDoublings[isDear(run) ? 'dear' : 'cheap'], Math.max(1, wanted)) : 0),
  );
}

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
): boolean => isDear(run) && isConcave && points > pointsForInformation(run) && 8 * noise < decrement / DRAWS.clearStep;
