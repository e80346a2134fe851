import type { Schedule } from '../e-step/expectation.js';
import { eStep, type Run } from '../run.js';
import type { Theta } from '../theta.js';
import { addToAverage, type Average } from './averaging.js';
import { DerivativeForm } from './derivative-form.js';
import { firstPoints, morePoints, pointsForInformation, wantsCurves } from './draws.js';
import { endingOf, type Ending } from './ending.js';
import { refineHeight } from './height.js';
import { measurementOf, standardErrorNoise } from './measurement.js';
import { isExhausted, shortfallOf, STOPPING } from './stopping.js';

/** Given values count as the maximum if -2 log-likelihood is less than this above its least. */
export const AT_MAXIMUM = 0.1;

/** With fewer points, curves have not yet found the tails, and the score's noise may be far more than it seems. */
const LEARNT = 256;

/** The likelihood and the information at a theta that stays where it is. */
export function* evaluateAt(run: Run, theta: Theta): Schedule<Ending> {
  const weighted = { ...run, sampler: 'auto' as const };
  const form = new DerivativeForm(weighted);
  // Values that were only given are often no maximum, which few draws can show.
  const isGiven = run.trace.length === 0;
  let points = isGiven ? firstPoints(run, 1) : pointsForInformation(run);
  let expectation = yield* eStep(
    weighted,
    { theta, stride: 1, isThorough: true, searches: true, isPlain: true },
    points,
  );
  let average: Average | undefined;
  let isCurved = wantsCurves(run, points, expectation.variance);
  for (;;) {
    expectation = yield* eStep(
      weighted,
      { theta, stride: 1, wantsCurves: isCurved, ...form.at(theta, { theta, expectation }) },
      points,
    );
    const last = measurementOf(run, { theta, expectation }, points);
    if (!form.update(last)) continue;
    const { logLikelihood, variance } = expectation;
    average = addToAverage(average, {
      theta,
      measuredAt: theta,
      logLikelihood,
      variance,
      derivatives: last.derivatives,
      error: last.curvature.noise,
      seNoise: standardErrorNoise(run, last),
    });
    const ending: Ending = {
      ...endingOf(last, average, { converged: true, points, isDrifting: theta.map(() => false) }),
      theta,
    };
    // Values that are plainly no maximum get no standard errors. Only their likelihood need be precise.
    // One heavy draw can make a late pass say so wrongly, so all the passes are asked.
    const [{ decrement }, noise] = [ending.curvature, average.error];
    const least = isCurved && points < LEARNT ? theta.length : AT_MAXIMUM;
    if (isGiven && theta.length > 0 && decrement > least + STOPPING.noiseAllowance * noise)
      return { ...ending, error: decrement, ...(yield* refineHeight(run, theta, expectation, { points, variance })) };
    const shortfall = shortfallOf(run, average, points);
    const fewest = pointsForInformation(run);
    if (points >= fewest && (shortfall <= 1 || isExhausted(run, average, points)))
      return { ...ending, error: decrement };
    isCurved ||= wantsCurves(run, points, variance);
    points = Math.max(fewest, morePoints(points, shortfall, run, { isCurved }));
  }
}
