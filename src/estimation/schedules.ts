/** The schedules by name, and the default one, which stops once it is at the maximum. */
import type { Schedule } from './e-step/expectation.js';
import { converge } from './newton/converge.js';
import { DerivativeForm } from './newton/derivative-form.js';
import type { Ending } from './newton/ending.js';
import { evaluateAt } from './newton/evaluate.js';
import { refineHeight } from './newton/height.js';
import { suggestsModes, type Run } from './run.js';
import { explore, exploreOnce } from './saem/explore.js';
import { finish } from './search/corners.js';
import { Lookout } from './search/look-further.js';
import { kinkedEntries } from './search/probes.js';
import { briefly, roughFit } from './search/rough-fits.js';
import { broughtBack } from './search/runaways.js';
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

/** Passes that are not near the maximum, after which a start is taken to have been far from it after all. */
const SHORT_WAY = 8;

/** Where a start is known to be good, and nothing else needs to be tried, the way to the maximum is short. Absent if it was not. */
function* shortSchedule(run: Run, start: Theta): Schedule<Ending | undefined> {
  const explored = yield* exploreOnce(run, start);
  if (explored.expectation.lostSubjects > 0) return undefined;
  const options = { stride: 1, isRough: false, leavesHeight: true, patience: SHORT_WAY, first: { searches: true } };
  const ending = yield* converge(run, explored, { ...options, form: new DerivativeForm(run) });
  return ending.converged ? ending : undefined;
}

export function* autoSchedule(run: Run, start: Theta): Schedule<Ending> {
  if (start.length === 0) return yield* evaluateAt(run, start);
  const strides = stridesFor(run.subjects, start.length);
  const {
    space: { model },
    otherStarts,
    sampler,
  } = run;
  const isSimple =
    !otherStarts &&
    sampler === 'auto' &&
    strides.length === 1 &&
    !model.mixture &&
    kinkedEntries(run.space).length === 0;
  const ending =
    (isSimple && run.maxIterations > 2 * SHORT_WAY ? yield* shortSchedule(run, start) : undefined) ??
    (yield* longSchedule(run, start, strides));
  const latest = { points: ending.points, variance: ending.expectation.variance };
  return ending.converged ? { ...ending, ...(yield* refineHeight(run, ending.theta, ending, latest)) } : ending;
}

function* longSchedule(run: Run, start: Theta, strides: readonly number[]): Schedule<Ending> {
  const explored = yield* explore(run, start, strides[0]);
  if (run.trace.length + 1 >= run.maxIterations)
    return yield* finish(run, explored, { form: new DerivativeForm(run), first: {} });
  const searchedAt = run.trace.length;
  // Out on a level, Newton's method has no slope to follow, and a solver's steps are short.
  const { theta, resumes } = yield* broughtBack(run, start, explored.theta, strides[0]);
  const lookout = new Lookout(run, strides[0], yield* roughFit(run, { ...explored, theta }, strides[0], resumes));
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
  return { ...last, others };
}
