import type { Schedule } from '../e-step/expectation.js';
import { eStep, type Run } from '../run.js';
import type { Theta } from '../theta.js';
import { addToAverage, type Average } from './averaging.js';
import { DerivativeForm } from './derivative-form.js';
import { morePoints, pointsForInformation } from './draws.js';
import { endingOf, type Ending } from './ending.js';
import { measurementOf, standardErrorNoise } from './measurement.js';
import { isExhausted, shortfallOf, STOPPING } from './stopping.js';

/** The likelihood and the information at a theta that stays where it is. */
export function* evaluateAt(run: Run, theta: Theta): Schedule<Ending> {
  const weighted = { ...run, sampler: 'auto' as const };
  const form = new DerivativeForm(weighted);
  let points = pointsForInformation(run);
  let expectation = yield* eStep(weighted, { theta, stride: 1, isThorough: true, searches: true }, points);
  let average: Average | undefined;
  for (;;) {
    expectation = yield* eStep(weighted, { theta, stride: 1, ...form.at(theta, { theta, expectation }) }, points);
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
    // Values that were only given, and are plainly no maximum, get no standard errors. Only their likelihood need be precise.
    const isElsewhere =
      run.trace.length === 0 && last.curvature.decrement > 1 + STOPPING.noiseAllowance * last.curvature.noise;
    const shortfall = shortfallOf(run, isElsewhere ? { ...average, error: 0, seNoise: [] } : average, points);
    if (shortfall <= 1 || isExhausted(average, points)) {
      const ending = endingOf(last, average, { converged: true, points, isDrifting: theta.map(() => false) });
      return { ...ending, theta, error: ending.curvature.decrement };
    }
    points = morePoints(points, shortfall);
  }
}
