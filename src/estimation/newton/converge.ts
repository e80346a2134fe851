/** The second phase of the `auto` schedule: damped Newton steps, with more draws as the maximum nears, until the evidence says stop. */
import { LANES } from '../../runtime/program.js';
import { isWorse, type Expectation, type Schedule } from '../e-step/expectation.js';
import { expect, MAX_POINTS, pointsFor, type Run } from '../run.js';
import type { Visit } from '../saem/explore.js';
import { hasNaturalUnit, type ScoreAndInformation, type Theta } from '../theta.js';
import { pool, type Pooled } from './averaging.js';
import { chooseNonCentred } from './centring.js';
import { analyse, covarianceOf, newtonStep, type Curvature, type NewtonStep } from './curvature.js';

/** Where a fit ended, and what is known there. */
export interface Ending extends Visit {
  readonly converged: boolean;
  readonly curvature: Curvature;
  /** The theta at which the curvature was found. */
  readonly origin: Theta;
  readonly logLikelihood: number;
  readonly variance: number;
  /** The expected squared distance from the maximum, in standard errors. */
  readonly error: number;
  readonly points: number;
  /** For each entry of theta, whether its standard error kept growing to the end, as it does on the way to a limit. */
  readonly isDrifting: readonly boolean[];
}

interface Measured extends Visit {
  readonly evidence: ScoreAndInformation;
  readonly curvature: Curvature;
  reanalyse(evidence: ScoreAndInformation): Curvature;
}

/** With every draw that a pass allows, this many passes near the maximum are averaged before giving up on the precision. */
const MOST_POOLED = 24;
const MOST_REJECTIONS = 12;
const DRIFT = { steps: 3, growth: 1.5 };

function measure(run: Run, { theta, expectation }: Visit, points: number): Measured {
  const byLever = expectation.evidence();
  const spreads = run.space.model.effects.map((_, j) =>
    Math.max(Math.abs(byLever.information[j][j]), byLever.scatter[j][j]),
  );
  const evidence = run.space.pullBack(theta, byLever);
  const reanalyse = (pooled: ScoreAndInformation): Curvature =>
    analyse(run.space, pooled, spreads, LANES * points, expectation.subjects);
  return { theta, expectation, evidence, curvature: reanalyse(evidence), reanalyse };
}

/** The largest decrement of a last step. The information changes over it by about sqrt(decrement / subjects) of itself. */
const reachOf = ({ precision }: Run, subjects: number): number =>
  Math.min(precision.estimates ** 2, 0.004) * Math.max(subjects, 8);

/** Close enough that one more step lands on the maximum, and that the information here is the information there. */
function isNear(run: Run, { curvature, expectation }: Measured, step: NewtonStep): boolean {
  const { decrement, noise, isConcave } = curvature;
  // A parameter on its way to a limit keeps taking long steps, each of which gains only a part of what is left.
  const creeps =
    !step.isFull ||
    step.length > 0.5 ||
    step.change.some((change, k) => hasNaturalUnit(run.space.parameters[k]) && Math.abs(change) > 0.3);
  return isConcave && decrement <= (creeps ? 0.002 : reachOf(run, expectation.subjects)) + 4 * noise;
}

/** The squared error left after a Newton step: the score's noise, the information's noise, and the likelihood's skew. */
function errorAfter({ decrement, noise }: Curvature, subjects: number): number {
  return (
    noise +
    decrement * Math.min(1, (200 * noise) / subjects) +
    (decrement * Math.min(0.5, 3 / Math.sqrt(subjects))) ** 2
  );
}

/** The standard errors need this many points, however precise the score is with fewer. Where points are dear, half will do. */
const pointsForInformation = (run: Run): number =>
  pointsFor(run, run.subjects, 16, (run.space.model.states.length > 0 ? 25 : 50) / run.precision.estimates);

/** A lattice's error falls faster than 1 / points in variance, so less than the shortfall is enough. */
function morePoints(points: number, shortfall: number): number {
  const doublings = shortfall > 1 ? Math.min(4, Math.max(1, Math.round(0.6 * Math.log2(shortfall) + 0.2))) : 0;
  return Math.min(MAX_POINTS, points * 2 ** doublings);
}

function driftOf(variances: readonly (readonly number[])[]): boolean[] {
  const recent = variances.slice(-DRIFT.steps - 1);
  return recent[0].map(
    (_, k) =>
      recent.length > DRIFT.steps && recent.slice(1).every((own, step) => own[k] > DRIFT.growth * recent[step][k]),
  );
}

function endingOf(
  last: Measured,
  pooled: Pooled | undefined,
  converged: boolean,
  points: number,
  isDrifting: boolean[],
): Ending {
  const { theta, expectation, curvature } = last;
  const base = { expectation, converged, points, isDrifting };
  if (!pooled)
    return {
      ...base,
      theta,
      origin: theta,
      curvature,
      logLikelihood: expectation.logLikelihood,
      variance: expectation.variance,
      error: curvature.decrement,
    };
  return { ...pooled, ...base, curvature: last.reanalyse(pooled.evidence) };
}

/** The likelihood's own error grows with the data. Past this many points, in all and for each subject, it is reported and left. */
const LIKELIHOOD_POINTS = { inAll: 2 ** 22, each: 64 };

/** How many times too large the Monte Carlo variances still are, with this many points. */
function shortfallOf(
  { precision, space, subjects }: Run,
  { error, variance }: Pick<Pooled, 'error' | 'variance'>,
  points: number,
): number {
  // Without random effects nothing is random, and users expect every digit.
  const allowed =
    space.model.effects.length > 0 ? precision.estimates ** 2 * Math.max(4, space.parameters.length) : 1e-8;
  const affordable = Math.max(LIKELIHOOD_POINTS.each, 2 ** Math.floor(Math.log2(LIKELIHOOD_POINTS.inAll / subjects)));
  return Math.max(
    error / allowed,
    Math.min(variance / precision.logLikelihood ** 2, (affordable / points) ** (1 / 0.6)),
  );
}

/** On a subsample (`stride` above 1) it stops once the subsample has no more to tell. */
export function* converge(run: Run, start: Visit, stride: number, firstPoints: number = 0): Schedule<Ending> {
  const { space } = run;
  let points = Math.max(firstPoints, pointsFor(run, run.subjects / stride, 16, 256));
  let nonCentred = space.model.effects.map(() => false);
  let [theta, kept, radius, rejections] = [start.theta, start, 1, 0];
  let [last, pooled, step]: [Measured?, Pooled?, NewtonStep?] = [];
  const variances: number[][] = [];
  const enough = space.model.effects.length > 0 ? pointsForInformation(run) : 0;

  for (;;) {
    nonCentred = chooseNonCentred(
      kept.expectation.covariance,
      space.population(kept.theta).factor,
      space.population(theta).factor,
      nonCentred,
    );
    const expectation: Expectation = yield* expect(
      run,
      { theta, stride, nonCentred, discardsLast: rejections > 0, isThorough: !last && firstPoints === 0 },
      points,
    );
    const isRejected = last !== undefined && theta !== last.theta && isWorse(expectation, last.expectation);
    if (isRejected) {
      [radius, pooled] = [Math.min(radius, step!.length) / 3, undefined];
      rejections++;
    } else {
      if (step && !step.isFull && rejections === 0) radius *= 2.5;
      if (theta !== last?.theta) rejections = 0;
      kept = last = measure(run, { theta, expectation }, points);
      variances.push(covarianceOf(last.curvature).map((row, k) => row[k]));
    }
    const { curvature, evidence, expectation: known, theta: origin } = last!;
    const { decrement, noise } = curvature;
    step = newtonStep(space, curvature, known.subjects, radius);
    const target = origin.map((value, k) => value + step!.change[k]);
    const end = (converged: boolean): Ending =>
      endingOf(
        last!,
        pooled && { ...pooled, theta: space.canonical(pooled.theta) },
        converged && known.lostSubjects === 0,
        points,
        driftOf(variances),
      );
    const record = (progress: number): void =>
      run.record({
        phase: 'converging',
        theta: origin,
        logLikelihood: stride === 1 ? known.logLikelihood : undefined,
        progress,
      });

    if (stride > 1 && !isRejected && step.isFull && decrement < theta.length + 2 * noise) {
      record(0.4);
      return { ...end(false), theta: space.canonical(target) };
    }
    if (!isRejected && isNear(run, last!, step)) {
      const logLikelihood = known.logLikelihood + (decrement - noise) / 2;
      pooled = pool(pooled, {
        theta: target,
        origin,
        evidence,
        error: errorAfter(curvature, known.subjects),
        logLikelihood,
        variance: known.variance,
      });
      const shortfall = shortfallOf(run, pooled, points);
      record(0.5 + 0.5 / Math.sqrt(Math.max(1, shortfall)));
      if (shortfall <= 1 && points >= enough) return end(true);
      if (points === MAX_POINTS && pooled.passes >= MOST_POOLED) return end(pooled.error < 0.05 * theta.length);
      points = Math.max(
        enough,
        morePoints(points, Math.min(shortfall, shortfallOf(run, { error: noise, variance: known.variance }, points))),
      );
    } else {
      record(0.3 + 0.2 / (1 + Math.log1p(decrement)));
      pooled = undefined;
      const isBlurred = noise > decrement / 10 || (!curvature.isConcave && decrement < theta.length);
      const mayBeLast =
        stride === 1 && step.isFull && errorAfter(curvature, known.subjects) < reachOf(run, known.subjects) + 2 * noise;
      const shortfall = mayBeLast ? shortfallOf(run, { error: noise, variance: known.variance }, points) : 1;
      points = Math.max(
        mayBeLast ? enough : 0,
        morePoints(points, isBlurred || rejections > 1 ? Math.max(2, shortfall) : shortfall),
      );
    }
    if (run.trace.length >= run.maxIterations || rejections >= MOST_REJECTIONS) return end(false);
    // After two rejections in a row, it may be the kept pass that was wrong, so it is made again.
    theta = isRejected && rejections % 2 === 0 ? origin : space.canonical(pooled?.theta ?? target);
  }
}

/** The likelihood and the information at a theta that stays where it is. */
export function* evaluateAt(run: Run, theta: Theta): Schedule<Ending> {
  const still = { ...run, sampler: 'auto' as const };
  const { factor } = run.space.population(theta);
  let points = pointsForInformation(run);
  let expectation = yield* expect(still, { theta, stride: 1, isThorough: true }, points);
  let pooled: Pooled | undefined;
  for (;;) {
    const nonCentred = chooseNonCentred(
      expectation.covariance,
      factor,
      factor,
      run.space.model.effects.map(() => false),
    );
    expectation = yield* expect(still, { theta, stride: 1, nonCentred }, points);
    const last = measure(run, { theta, expectation }, points);
    pooled = pool(pooled, {
      ...expectation,
      theta,
      origin: theta,
      evidence: last.evidence,
      error: last.curvature.noise,
    });
    const shortfall = shortfallOf(run, pooled, points);
    if (shortfall <= 1 || (points === MAX_POINTS && pooled.passes >= MOST_POOLED)) {
      const ending = endingOf(
        last,
        pooled,
        expectation.lostSubjects === 0,
        points,
        theta.map(() => false),
      );
      return { ...ending, theta, error: ending.curvature.decrement };
    }
    points = morePoints(points, shortfall);
  }
}
