/** A variant is a member of a batch that holds some entries of theta. It starts near its maximum, so Newton's method is all that it needs. */
import type { Schedule, Visit } from '../e-step/expectation.js';
import { DerivativeForm } from '../newton/derivative-form.js';
import { firstPoints } from '../newton/draws.js';
import type { Ending } from '../newton/ending.js';
import { refineHeight } from '../newton/height.js';
import { eStep, type Run } from '../run.js';
import { finish } from '../search/corners.js';
import type { Theta } from '../theta.js';

/** A pass nearby, and the subjects' modes that it found. */
export interface Neighbour {
  readonly visit: Visit;
  readonly memory: Float32Array;
}

/** Finds the subjects' modes, and how much their data tell of each effect. */
export function* firstVisit(run: Run, theta: Theta): Schedule<Visit> {
  const request = { theta, stride: 1, isThorough: true, searches: true, isPlain: true };
  return { theta, expectation: yield* eStep(run, request, firstPoints(run, 1)) };
}

export function* variantSchedule(run: Run, theta: Theta, neighbour?: Neighbour): Schedule<Ending> {
  const visit = neighbour?.visit ?? (yield* firstVisit(run, theta));
  const options = { form: new DerivativeForm(run), first: { resumes: neighbour?.memory }, leavesHeight: true };
  const ending = yield* finish(run, { theta, expectation: visit.expectation }, options);
  const latest = { points: ending.points, variance: ending.expectation.variance };
  return ending.converged ? { ...ending, ...(yield* refineHeight(run, ending.theta, ending, latest)) } : ending;
}
