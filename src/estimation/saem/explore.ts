/** The first phase of the `auto` schedule: SAEM with a step size of 1, whose closed forms are safe from any start. */
import { isWorse, type Schedule, type Visit } from '../e-step/expectation.js';
import { eStep, pointsFor, type Run } from '../run.js';
import type { Theta } from '../theta.js';
import { maximise } from './maximise.js';

const [LEAST_ITERATIONS, MOST_ITERATIONS] = [3, 60];
/** Omegas that shrink slowly let subjects keep up with the typical values, as in simulated annealing. */
const SLOWEST_SHRINKING = 0.7;
/** Below this gain for each subject, Newton's method is the quicker way on. */
const SMALL_GAIN = 0.05;
const MOST_HALVINGS = 6;

/** Returns the last theta that was evaluated and kept. */
export function* explore(run: Run, start: Theta, stride: number): Schedule<Visit> {
  const points = pointsFor(run, run.subjects / stride, 8, 256);
  let kept: Visit = { theta: start, expectation: yield* eStep(run, { theta: start, stride }, points) };
  for (
    let count = 1;
    start.length > 0 && count <= MOST_ITERATIONS && run.trace.length + 1 < run.maxIterations;
    count++
  ) {
    const before = kept;
    run.record({
      phase: 'exploring',
      theta: before.theta,
      logLikelihood: stride === 1 ? before.expectation.logLikelihood : undefined,
      progress: (0.3 * count) / (count + 6),
    });
    let { theta } = maximise(
      run,
      before.theta,
      before.expectation.statistics(),
      before.expectation.subjects,
      SLOWEST_SHRINKING,
    );
    for (let halvings = 0; kept === before; halvings++) {
      if (halvings === MOST_HALVINGS)
        return {
          theta: before.theta,
          expectation: yield* eStep(run, { theta: before.theta, stride, discardsLast: true }, points),
        };
      const expectation = yield* eStep(
        run,
        { theta, stride, discardsLast: halvings > 0, isThorough: count % 3 === 0 },
        points,
      );
      if (isWorse(expectation, before.expectation)) theta = theta.map((value, k) => (value + before.theta[k]) / 2);
      else kept = { theta, expectation };
    }
    const gain = kept.expectation.logLikelihood - before.expectation.logLikelihood;
    if (count >= LEAST_ITERATIONS && Math.abs(gain) < SMALL_GAIN * kept.expectation.subjects) break;
  }
  return kept;
}
