/**
 * Where derivatives cost many plain points, a plain pass goes first. It fits the curves to the new theta, so that the
 * dear draws are even, and it finds out a bad step before any is spent on it.
 */
import { isWorse, type Expectation, type Schedule } from '../e-step/expectation.js';
import { eStep, type NewtonRequest, type Run } from '../run.js';
import { largestPoints } from './draws.js';

/** With fewer, the plain pass would often miss the gap in the curves that the dear one then meets. */
const PLAIN_FOR_EACH_DEAR = 2;

/** The pass that is asked for, or only the plain one if that is worse than `before`. */
export function* rehearsed(
  run: Run,
  { searches, startsAfresh, resumes, discardsLast, ...request }: NewtonRequest,
  points: number,
  before?: Expectation,
): Schedule<Expectation> {
  const { theta, stride, wantsCurves } = request;
  const plain = yield* eStep(
    run,
    { theta, stride, wantsCurves, searches, startsAfresh, resumes, discardsLast, isPlain: true },
    Math.min(PLAIN_FOR_EACH_DEAR * points, largestPoints(run, true)),
  );
  return before && isWorse(plain, before) ? plain : yield* eStep(run, request, points);
}
