/**
 * The first phase of the default schedule is f-SAEM, the paper's Algorithm 3: nlme-IMH draws each subject's phi, a
 * stochastic approximation follows their statistics, and the M-step's closed forms are safe from any start. It differs
 * from paper-schedule.ts only in that the burn-in ends by itself.
 */
import { blend } from '../../math/symmetric.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { EStepRequest, Expectation, Schedule, SufficientStatistics, Visit } from '../e-step/expectation.js';
import { algorithmOf } from '../phases.js';
import type { Run } from '../run.js';
import type { Theta } from '../theta.js';
import { approximate, maximise, stepSize } from './maximise.js';

export const EXPLORING = {
  /** Of each chain in an iteration, as in the paper. The states after the first `warmUp` are the draws. */
  transitions: 6,
  warmUp: 2,
  /** The burn-in, whose step size is 1, ends when an iteration gains less than this for each subject. */
  smallGain: 0.05,
  /** Omegas that shrink as slowly as they may have fallen by 10^9 after the most, so no start needs more. */
  burnIn: { least: 2, most: 60 },
  /** The iterations with a falling step size. Two of them take about two thirds off the variance of the last iterate. */
  averaged: 2,
  /** Omegas that shrink slowly let subjects keep up with the typical values, as in simulated annealing. */
  slowestShrinking: 0.7,
  /** A step that loses likelihood is halved. If even a 32nd of it loses, the direction is wrong, and Newton's method takes over. */
  mostHalvings: 6,
};

/** An iterate from so few draws is up to about one unit of log-likelihood a parameter below the last, by chance alone. */
function hasLost(next: Expectation, { theta, expectation: before }: Visit): boolean {
  if (next.lostSubjects !== before.lostSubjects) return next.lostSubjects > before.lostSubjects;
  return !(next.logLaplace > before.logLaplace - theta.length - EXPLORING.smallGain * before.subjects);
}

function* draw(run: Run, request: Omit<EStepRequest, 'source' | 'steps'>): Schedule<Visit> {
  const { theta } = request;
  if (run.space.model.effects.length === 0)
    return { theta, expectation: yield { ...request, source: 'lattice', steps: 1 } };
  const source = run.sampler === 'auto' ? 'imh' : run.sampler;
  const chains = { count: SEQUENCES, warmUp: EXPLORING.warmUp, keepsPhi: true };
  return { theta, expectation: yield { ...request, source, chains, steps: 1 + EXPLORING.transitions } };
}

/** Draws at the M-step's theta, or on the way there. Nothing if even a short step loses likelihood. */
function* advance(
  run: Run,
  from: Visit,
  target: Theta,
  request: Pick<EStepRequest, 'stride' | 'isThorough'>,
): Schedule<Visit | undefined> {
  for (let [halvings, theta] = [0, target]; halvings < EXPLORING.mostHalvings; halvings++) {
    const next = yield* draw(run, { ...request, theta, discardsLast: halvings > 0 });
    if (!hasLost(next.expectation, from)) return next;
    theta = blend(theta, from.theta, 0.5);
  }
  return undefined;
}

/** One iteration, which from a start near the maximum goes most of the way there. */
export function* exploreOnce(run: Run, theta: Theta): Schedule<Visit> {
  const { expectation } = yield* draw(run, { theta, stride: 1, startsAfresh: true });
  run.record({ phase: 'exploring', algorithm: algorithmOf(run, 'exploring'), theta, progress: 0.2 });
  return {
    expectation,
    theta: maximise(run, theta, expectation.statistics(), expectation.subjects, EXPLORING.slowestShrinking).theta,
  };
}

/** Returns the last iterate, with the last E-step, which was at or just before it. */
export function* explore(run: Run, start: Theta, stride: number): Schedule<Visit> {
  let visit = yield* draw(run, { theta: start, stride, startsAfresh: true });
  let statistics: SufficientStatistics | undefined;
  let burnIn = EXPLORING.burnIn.most;
  for (let k = 1; run.trace.length + 1 < run.maxIterations; k++) {
    const { theta, expectation } = visit;
    run.record({ phase: 'exploring', algorithm: algorithmOf(run, 'exploring'), theta, progress: (0.3 * k) / (k + 6) });
    const drawn = expectation.statistics();
    statistics = k > burnIn ? approximate(statistics!, drawn, stepSize(k - burnIn + 1)) : drawn;
    const step = maximise(run, theta, statistics, expectation.subjects, EXPLORING.slowestShrinking);
    if (k === burnIn + EXPLORING.averaged) return { theta: step.theta, expectation };

    const next = yield* advance(run, visit, step.theta, { stride, isThorough: k % 3 === 0 });
    if (!next) return yield* draw(run, { theta, stride, startsAfresh: true });
    const gain = next.expectation.logLaplace - expectation.logLaplace;
    const isSmall =
      gain < EXPLORING.smallGain * expectation.subjects && next.expectation.lostSubjects === expectation.lostSubjects;
    if (k >= EXPLORING.burnIn.least && isSmall) burnIn = Math.min(burnIn, k);
    // The statistics are about the means of the full step, so after a shorter one the approximation starts again.
    statistics = next.theta === step.theta ? step.statistics : next.expectation.statistics();
    visit = next;
  }
  return visit;
}
