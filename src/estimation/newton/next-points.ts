/** Sizes the next pass of Newton's method, from what the last one lacked. */
import type { Run } from '../run.js';
import type { Average } from './averaging.js';
import { isBent, isBlurred, isLavish, lackOf, morePoints, pointsForErrors, pointsForInformation } from './draws.js';
import type { Measurement } from './measurement.js';
import { allowedError, shortfallOf } from './stopping.js';

/** The points of the next pass. `average` is present near the maximum, and `mayBeLast` says that the next pass may be. */
export function nextPoints(
  run: Run,
  points: number,
  last: Measurement,
  {
    average,
    mayBeLast,
    rejections,
    isCurved,
  }: { average?: Average; mayBeLast: boolean; rejections: number; isCurved: boolean },
): number {
  const ofOnePass = shortfallOf(
    run,
    { error: last.curvature.noise, variance: last.expectation.variance, seNoise: average?.seNoise ?? [] },
    points,
  );
  // The next pass need only bring what the average still lacks.
  if (average)
    return Math.max(
      leastFinalPoints(run),
      morePoints(points, lackOf(shortfallOf(run, average, points), ofOnePass), run, { isCurved }),
    );
  if (!mayBeLast && isLavish(run, last, points)) return points / 2;
  const isNoisy =
    points < (isCurved ? pointsForErrors(run) : Infinity) &&
    isBlurred(last) &&
    last.curvature.noise > allowedError(run) / 2;
  const isInDoubt = (rejections > 1 || isBent(last)) && points < pointsForErrors(run);
  const shortfall = Math.max(mayBeLast ? ofOnePass : 1, isNoisy || isInDoubt ? 2 : 0);
  return Math.max(mayBeLast ? leastFinalPoints(run) : 0, morePoints(points, shortfall, run, { isCurved }));
}

export const leastFinalPoints = (run: Run): number =>
  run.space.model.effects.length > 0 ? pointsForInformation(run) : 0;
