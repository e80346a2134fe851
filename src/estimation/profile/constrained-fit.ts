/**
 * The maximum of the likelihood with one coordinate kept in place. An entry of theta is simply held. Any other coordinate
 * x gets the penalty stiffness (x - centre)^2 / 2: wherever that fit ends, it is the highest point with its own x, and so
 * is exactly on the profile.
 */
import { inner, quadratic, rowsOf, timesVector } from '../../math/symmetric.js';
import type { Expectation, Schedule } from '../e-step/expectation.js';
import { covarianceOf } from '../newton/curvature.js';
import type { DerivativeForm } from '../newton/derivative-form.js';
import { firstPoints } from '../newton/draws.js';
import { refineHeight } from '../newton/height.js';
import { measurementOf, type Measurement } from '../newton/measurement.js';
import { STOPPING } from '../newton/stopping.js';
import { eStep, type Iterate, type Run } from '../run.js';
import { finish } from '../search/corners.js';
import type { ScoreAndInformation, Theta, ThetaSpace } from '../theta.js';
import { differenceSteps, spreadEntries, type Coordinate } from './coordinate.js';

export const CONSTRAINED = {
  /** It starts near its maximum, so one that has not arrived after this many Newton steps is on the wrong track. */
  mostIterations: 30,
  /** Without having converged, it will do if it is within this of its maximum in -2 log-likelihood. */
  nearEnough: 0.1,
};

/** A held coordinate has a stiffness of 0, and is at its centre. */
export interface Constraint {
  readonly coordinate: Coordinate;
  readonly centre: number;
  readonly stiffness: number;
}

/** The derivatives of the profile log-likelihood in its coordinate. `bend` is minus the second. */
export interface Slope {
  readonly slope: number;
  readonly bend: number;
  /** The Monte Carlo variance of `slope`. */
  readonly noise: number;
}

export interface ConstrainedFit {
  readonly theta: Theta;
  /** The log-likelihood with any prior, and without the penalty. */
  readonly height: number;
  readonly variance: number;
  /** If not, the profile is at least as high. */
  readonly isMaximum: boolean;
  slope(): Slope;
}

const penaltyAt = ({ coordinate, centre, stiffness }: Constraint, theta: Theta): number =>
  (stiffness * (coordinate.at(theta) - centre) ** 2) / 2;

function penalised(
  space: ThetaSpace,
  constraint: Constraint,
  theta: Theta,
  own: ScoreAndInformation,
): ScoreAndInformation {
  const { coordinate, centre, stiffness } = constraint;
  const [gradient, pull] = [coordinate.gradientAt(theta), stiffness * (coordinate.at(theta) - centre)];
  const [steps, entries] = [differenceSteps(space, theta), spreadEntries(space)];
  const bends = steps.map((h, j) => {
    if (!entries.includes(j)) return steps.map(() => 0);
    const [above, below] = [h, -h].map((change) => coordinate.gradientAt(theta.with(j, theta[j] + change)));
    return above.map((value, k) => (value - below[k]) / (2 * h));
  });
  return {
    ...own,
    score: own.score.map((value, k) => value - pull * gradient[k]),
    information: rowsOf(
      theta.length,
      theta.length,
      (j, k) =>
        own.information[j][k] + stiffness * gradient[j] * gradient[k] + (pull * (bends[j][k] + bends[k][j])) / 2,
    ),
  };
}

/**
 * The space as Newton's method is to see it. The omegas of a correlation stop at 0: past it they would change their sign,
 * and with it that of the correlation.
 */
function constrainedSpace(space: ThetaSpace, constraint: Constraint): ThetaSpace {
  const { kind, indices, scaledBy } = space.parameters[constraint.coordinate.entry];
  const stopping = kind === 'correlation' && !scaledBy ? indices.map((j) => space.entryOf('omega', j)) : [];
  const changes: Pick<ThetaSpace, 'limits' | 'pullBack'> = {
    limits: space.limits.map((own, k) => (stopping.includes(k) ? [0, Infinity] : own)),
    pullBack(theta, linear) {
      const own = space.pullBack(theta, linear);
      return constraint.stiffness > 0 ? penalised(space, constraint, theta, own) : own;
    },
  };
  return Object.assign(Object.create(space) as ThetaSpace, changes);
}

/** Runs a schedule with the penalty in each of its likelihoods, and notes the theta of each. */
function* withPenalty<Outcome>(
  schedule: Schedule<Outcome>,
  constraint: Constraint,
  thetas: WeakMap<Expectation, Theta>,
): Schedule<Outcome> {
  for (let step = schedule.next(); ;) {
    if (step.done) return step.value;
    const own = yield step.value;
    const penalty = penaltyAt(constraint, step.value.theta);
    const expectation = {
      ...own,
      logLikelihood: own.logLikelihood - penalty,
      logLaplace: own.logLaplace - penalty,
      logPrior: own.logPrior - penalty,
    };
    thetas.set(expectation, step.value.theta);
    step = schedule.next(expectation);
  }
}

/** They are those along the direction in which the other parameters follow the coordinate, carried to the point `x`. */
function slopeOf(
  { coordinate, centre, stiffness }: Constraint,
  { theta, curvature, derivatives }: Measurement,
  x: number,
): Slope {
  const { score, information, scoreNoise } = derivatives;
  const [covariance, gradient] = [covarianceOf(curvature), coordinate.gradientAt(theta)];
  const follows = timesVector(covariance, coordinate.isEntry ? timesVector(information, gradient) : gradient);
  const direction = follows.map((value, k) =>
    coordinate.isEntry ? gradient[k] - value : value / inner(follows, gradient),
  );
  const [here, bend] = [coordinate.at(theta), quadratic(information, direction) - stiffness];
  return {
    slope: inner(direction, score) + stiffness * (here - centre) - bend * (x - here),
    bend,
    noise: quadratic(scoreNoise, direction),
  };
}

export interface ConstrainedOptions {
  readonly form: DerivativeForm;
  /** The subjects' modes to start from, if not those of the last pass. */
  readonly resumes?: Float32Array;
  /** Whether subjects may have several modes, which are then searched for. */
  readonly searches: boolean;
}

function* fitUnder(run: Run, theta: Theta, { form, resumes, searches }: ConstrainedOptions): ReturnType<typeof finish> {
  const request = { theta, stride: 1, isPlain: true, isThorough: true, resumes, searches };
  const expectation = yield* eStep(run, request, firstPoints(run, 1));
  if (expectation.lostSubjects > 0 || !Number.isFinite(expectation.logLikelihood))
    throw new RangeError('the likelihood is not finite');
  const ending = yield* finish(run, { theta, expectation }, { form, first: {}, leavesHeight: true, isForHeight: true });
  const latest = { points: ending.points, variance: ending.expectation.variance };
  return ending.converged ? { ...ending, ...(yield* refineHeight(run, ending.theta, ending, latest)) } : ending;
}

/** From `start`, in which a held coordinate is already in place. Undefined if the likelihood is not finite there. */
export function* constrainedFit(
  whole: Run,
  constraint: Constraint,
  start: Theta,
  options: ConstrainedOptions,
): Schedule<ConstrainedFit | undefined> {
  const { coordinate } = constraint;
  const trace: Iterate[] = [];
  const run: Run = {
    ...whole,
    space: constrainedSpace(whole.space, constraint),
    held: coordinate.isEntry ? [coordinate.entry] : [],
    maxIterations: CONSTRAINED.mostIterations,
    trace,
    record: (iterate) => void trace.push(iterate),
  };
  const thetas = new WeakMap<Expectation, Theta>();
  try {
    const ending = yield* withPenalty(fitUnder(run, run.space.canonical(start), options), constraint, thetas);
    const { theta, expectation, logLikelihood, variance, converged, curvature, points } = ending;
    if (expectation.lostSubjects > 0 || !Number.isFinite(logLikelihood + variance)) return undefined;
    const last = { theta: thetas.get(expectation) ?? ending.measuredAt, expectation };
    return {
      theta,
      height: logLikelihood + penaltyAt(constraint, theta),
      variance,
      isMaximum: converged || curvature.decrement < CONSTRAINED.nearEnough + STOPPING.noiseAllowance * curvature.noise,
      slope: () => slopeOf(constraint, measurementOf(run, last, points), coordinate.at(theta)),
    };
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
