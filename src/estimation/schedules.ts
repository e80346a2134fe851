/** The schedules by name, and the default one, which stops once it is at the maximum. */
import { refineHeight } from './newton/height.js';
import type { Schedule } from './e-step/expectation.js';
import { converge } from './newton/converge.js';
import { DerivativeForm } from './newton/derivative-form.js';
import type { Ending } from './newton/ending.js';
import { evaluateAt } from './newton/evaluate.js';
import { suggestsModes, type Run } from './run.js';
import { explore } from './saem/explore.js';
import { finish } from './search/corners.js';
import { Lookout } from './search/look-further.js';
import { briefly, roughFit } from './search/rough-fits.js';
import type { Theta } from './theta.js';

export const SCHEDULES = ['auto', 'paper'] as const;
export type ScheduleName = (typeof SCHEDULES)[number];

export const DEFAULT_ITERATIONS: Readonly<Record<ScheduleName, number>> = { auto: 300, paper: 200 };

/** In Newton steps. */
const HARDLY_MOVED = 2;
const SMALLEST_SUBSAMPLE = 400;
const SUBSAMPLE_GROWTH = 12;

/** Strides of growing subsamples, ending in 1. Primes, so that none falls in step with a design that cycles through groups. */
function stridesFor(subjects: number, parameters: number): number[] {
  const isPrime = (n: number): boolean =>
    Array.from({ length: Math.floor(Math.sqrt(n)) - 1 }).every((_, k) => n % (k + 2) !== 0);
  const strides: number[] = [];
  for (let wanted = subjects / Math.max(SMALLEST_SUBSAMPLE, 20 * parameters); wanted >= 4; wanted /= SUBSAMPLE_GROWTH) {
    let stride = Math.max(7, Math.floor(wanted));
    while (!isPrime(stride)) stride++;
    strides.push(stride);
  }
  return [...strides, 1];
}

export function* autoSchedule(run: Run, start: Theta): Schedule<Ending> {
  if (start.length === 0) return yield* evaluateAt(run, start);
  const strides = stridesFor(run.subjects, start.length);
  const explored = yield* explore(run, start, strides[0]);
  if (run.trace.length + 1 >= run.maxIterations)
    return yield* finish(run, explored, { form: new DerivativeForm(run), first: {} });
  const searchedAt = run.trace.length;
  const lookout = new Lookout(run, strides[0], yield* roughFit(run, explored, strides[0]));
  yield* lookout.look(start);
  let { ending } = lookout.best;
  // The log-likelihoods of a subsample are not those of the data.
  const scale = run.subjects / ending.expectation.subjects;
  const others = lookout.others.map(({ theta, logLikelihood, isFirst }) => ({
    theta,
    isFirst,
    lead: scale * (logLikelihood - ending.logLikelihood),
  }));
  // A search need not be made again where theta has hardly moved, unless the modes are forgotten or hold much mass.
  const { memory } = lookout.best;
  const isForgotten = lookout.hasWandered && !memory;
  const { otherShares, withOtherModes, subjects } = ending.expectation;
  const hasMoved = strides.length > 1 || run.trace.length - searchedAt > HARDLY_MOVED;
  const needsAll = memory
    ? otherShares > run.precision.logLikelihood
    : suggestsModes(run, ending.expectation, subjects);
  const searches = needsAll ? ('all' as const) : hasMoved || (!memory && withOtherModes > 0);
  const first = { searches, startsAfresh: isForgotten, resumes: lookout.hasWandered ? memory : undefined };
  const options = { form: lookout.best.form, first };
  for (const stride of strides.slice(1, -1))
    if (run.trace.length + 1 < run.maxIterations)
      ending = yield* converge(briefly(run), ending, {
        ...options,
        stride,
        isRough: true,
        leastPoints: Math.min(ending.points, 32),
      });
  const leastPoints = strides.length > 1 ? Math.min(ending.points, 16) : ending.points;
  const last = yield* finish(run, ending, {
    ...options,
    leastPoints,
    fallback: ending,
    leavesHeight: true,
    onRidge: strides.length > 1 ? [] : ending.ridge,
  });
  const latest = { points: last.points, variance: last.expectation.variance };
  return { ...last, ...(last.converged && (yield* refineHeight(run, last.theta, last, latest))), others };
}
