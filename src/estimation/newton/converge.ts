/**
 * The last phase of the default schedule: Newton's method on the marginal likelihood. Each pass gives a score and an
 * information, trust-region.ts turns them into a step, next-points.ts sizes the next pass, averaging.ts combines the passes
 * near the maximum, and stopping.ts says when they are enough.
 */
import { isWorse, type Expectation, type Schedule, type Visit } from '../e-step/expectation.js';
import { algorithmOf } from '../phases.js';
import { eStep, type NewtonRequest, type Run } from '../run.js';
import type { Theta } from '../theta.js';
import { addToAverage, type Average } from './averaging.js';
import { cautious } from './caution.js';
import { hasDearDerivatives, hasManyDerivatives } from './cost.js';
import { covarianceOf } from './curvature.js';
import type { DerivativeForm } from './derivative-form.js';
import { firstPoints, mostRoughPoints, pointsForErrors, wantsCurves } from './draws.js';
import { driftOf, endingOf, type Ending } from './ending.js';
import { withRoughHeight, type Height } from './height.js';
import { measurementOf, standardErrorNoise, type Measurement } from './measurement.js';
import { leastFinalPoints, nextPoints } from './next-points.js';
import { PlateauWatch } from './plateau.js';
import { rehearsed } from './rehearsal.js';
import { alongRidge, heldOnRidge, isOnCrest } from './ridge.js';
import {
  errorAfterStep,
  isEnough,
  isExhausted,
  isNear,
  isRoughlyThere,
  isTolerable,
  landsNear,
  shortfallOf,
} from './stopping.js';
import { TrustRegion, upToBounds } from './trust-region.js';

/** The log-likelihood at the maximum, by the quadratic model. */
const heightOf = ({ expectation, curvature }: Measurement): number =>
  expectation.logLikelihood + (curvature.decrement - curvature.noise) / 2;

/** What one pass near the maximum says of it. `target` is where its Newton step leads. */
function estimateOf(run: Run, last: Measurement, target: Theta): Omit<Average, 'passes'> {
  const { theta: measuredAt, derivatives, expectation } = last;
  const logLikelihood = heightOf(last);
  return {
    theta: target,
    measuredAt,
    derivatives,
    error: errorAfterStep(last),
    seNoise: standardErrorNoise(run, last),
    logLikelihood,
    variance: expectation.variance,
  };
}

const hasGained = (now: Expectation, before: Expectation): boolean =>
  now.logLikelihood - before.logLikelihood > Math.sqrt(now.variance + before.variance);

/** By more than a difference between subsamples or between draws could explain. */
const hasFallen = (now: Expectation, before: Expectation): boolean =>
  (now.lostSubjects > 0 && before.lostSubjects === 0 && now.lostSubjects > now.subjects / 100) ||
  now.logLikelihood / now.subjects <
    before.logLikelihood / before.subjects - Math.max(1, Math.abs(before.logLikelihood / before.subjects) / 2);

export interface Convergence {
  /** Only every `stride`-th subject takes part. */
  readonly stride: number;
  /** Stop within the sampling error of the maximum, as on a subsample or before a look for a higher one. */
  readonly isRough: boolean;
  /** Only the height of the maximum is wanted, so the way there gets no more draws than a rough fit. */
  readonly isForHeight?: boolean;
  /** The caller will refine the log-likelihood by plain passes, so dear derivatives need not be taken for its sake. */
  readonly leavesHeight?: boolean;
  readonly form: DerivativeForm;
  readonly leastPoints?: number;
  /** The passes that have already followed a ridge to the start. */
  readonly onRidge?: readonly Height[];
  /** Give up after this many passes that are not near the maximum. */
  readonly patience?: number;
  /** Where to start instead if the first pass shows that the step to the start, which no pass has tried, was a bad one. */
  readonly fallback?: Ending;
  /** Ends a side fit that cannot win. It gets each pass that is kept. */
  givesUp?(expectation: Expectation): boolean;
  /** What the first pass does about the subjects' modes. */
  readonly first: Pick<NewtonRequest, 'searches' | 'startsAfresh' | 'resumes'>;
}

export function* converge(
  run: Run,
  start: Visit,
  {
    stride,
    isRough,
    isForHeight,
    leavesHeight,
    onRidge = [],
    form,
    leastPoints = 0,
    patience = Infinity,
    first,
    fallback,
    givesUp,
  }: Convergence,
): Schedule<Ending> {
  const { space } = run;
  let [watch, level] = [new PlateauWatch(run), [] as number[]];
  const region = new TrustRegion(space);
  const variances: number[][] = [];
  let points = Math.max(leastPoints, firstPoints(run, stride));

  const isVeryDear = hasManyDerivatives(run);
  let ridge = onRidge;
  let { theta } = start;
  let [misses, isCurved] = [0, wantsCurves(run, points, start.expectation.variance)];
  let [last, average]: [Measurement?, Average?] = [];

  for (;;) {
    const request = {
      theta,
      stride,
      wantsCurves: isCurved,
      ...form.at(theta, last ?? start),
      discardsLast: region.rejections > 0,
      ...(!last && first),
    };
    const hasMoved = theta !== last?.theta;
    const expectation: Expectation = yield* isVeryDear && isCurved && !space.model.mixture
      ? rehearsed(run, request, points, hasMoved ? last?.expectation : undefined)
      : eStep(run, request, points);

    const aim = leavesHeight && hasDearDerivatives(run, request) ? withRoughHeight(run) : run;

    if (!last && fallback && theta !== fallback.measuredAt && hasFallen(expectation, fallback.expectation)) {
      [theta, first] = [fallback.measuredAt, { ...first, startsAfresh: true, resumes: undefined }];
      continue;
    }

    const isRejected = last !== undefined && hasMoved && isWorse(expectation, last.expectation);
    let isSound = !isRejected;
    if (isRejected) region.reject();
    else {
      if (hasMoved) region.accept(!isCurved || !last || hasGained(expectation, last.expectation));
      const before = last;
      last = measurementOf(run, { theta, expectation }, points);
      if (String(last.atBounds) !== String(before?.atBounds)) average = undefined;
      isSound = form.update(last);
      ridge = alongRidge(run, ridge, last, points);
      if (isSound || variances.length === 0) variances.push(covarianceOf(last.curvature).map((row, k) => row[k]));
    }
    const known: Measurement = last!;
    const steering = isCurved || isVeryDear || ridge.length > 0 ? cautious(run, known) : known.curvature;
    const step = upToBounds(space, known.theta, region.step(steering, known.expectation.subjects));
    const target = known.theta.map((value, k) => value + step.change[k]);

    const record = (progress: number): void =>
      run.record({
        phase: 'converging',
        algorithm: algorithmOf(run, 'converging'),
        theta: known.theta,
        logLikelihood: stride === 1 ? known.expectation.logLikelihood - known.expectation.logPrior : undefined,
        progress,
      });
    const end = (converged: boolean): Ending =>
      endingOf(known, average && { ...average, theta: space.canonical(average.theta) }, {
        converged,
        points,
        isDrifting: driftOf(variances),
        level,
        ridge,
      });

    if (!isRejected && isOnCrest(run, ridge, steering)) {
      record(isRough ? 0.4 : 1);
      const { measurement, held } = heldOnRidge(run, known, points);
      const outcome = {
        converged: true,
        points,
        isDrifting: theta.map(() => false),
        level: [...level, ...held],
        ridge,
      };
      return { ...endingOf(measurement, undefined, outcome), seNoise: standardErrorNoise(run, measurement) };
    }

    if (isRough && isSound && isRoughlyThere(known, step)) {
      record(0.4);
      // Noise in the information can make the promised gain wild, in either direction.
      const promised = Math.min(known.expectation.logLikelihood + steering.decrement / 2, heightOf(known));
      const logLikelihood = Math.max(known.expectation.logLikelihood, promised);
      return { ...end(true), logLikelihood, theta: space.canonical(target) };
    }
    average = isSound && isNear(run, known, step) ? addToAverage(average, estimateOf(run, known, target)) : undefined;
    if (average) {
      const shortfall = shortfallOf(aim, average, points);
      record(0.5 + 0.5 / Math.sqrt(Math.max(1, shortfall)));
      if (isEnough(run, shortfall, points) && points >= leastFinalPoints(run)) return end(true);
      if (isExhausted(run, average, points)) return end(isTolerable(average));
    } else record(0.3 + 0.2 / (1 + Math.log1p(known.curvature.decrement)));

    const wanderers = isRough ? [] : watch.after(known, average !== undefined);
    if (wanderers.length > 0 && run.trace.length < run.maxIterations) {
      level = [...level, ...wanderers];
      run = { ...run, held: [...(run.held ?? []), ...wanderers] };
      [watch, theta, last] = [new PlateauWatch(run), known.theta, measurementOf(run, known, points)];
      region.restart();
      continue;
    }

    const mayBeLast = !isRough && landsNear(run, known, step);
    isCurved ||= wantsCurves(run, points, expectation.variance);
    points = nextPoints(aim, points, known, { average, mayBeLast, isCurved, rejections: region.rejections });
    if (isRough || (isForHeight && !average))
      points = Math.min(points, Math.max(leastPoints, mostRoughPoints(run, stride)));
    if (isVeryDear && ridge.length > 0)
      points = Math.min(points, Math.max(leastFinalPoints(run), pointsForErrors(run)));
    if (!average) misses++;
    if (
      run.trace.length >= run.maxIterations ||
      region.hasCollapsed ||
      run.hasCollapsed(known.theta) ||
      misses >= patience ||
      givesUp?.(known.expectation)
    )
      return end(false);
    theta = isRejected && region.doubtsOrigin ? known.theta : space.canonical(average?.theta ?? target);
  }
}
