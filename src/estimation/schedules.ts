/** The schedules by name, and the default one, which stops once it is at the maximum. */
import type { Schedule, Visit } from './e-step/expectation.js';
import { converge } from './newton/converge.js';
import type { Ending } from './newton/ending.js';
import { evaluateAt } from './newton/evaluate.js';
import type { Run } from './run.js';
import { explore } from './saem/explore.js';
import type { Theta } from './theta.js';

export const SCHEDULES = ['auto', 'paper'] as const;
export type ScheduleName = (typeof SCHEDULES)[number];

export const DEFAULT_ITERATIONS: Readonly<Record<ScheduleName, number>> = { auto: 300, paper: 200 };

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
  let visit: Visit = yield* explore(run, start, strides[0]);
  let points = 0;
  for (const stride of strides.slice(0, -1)) {
    const maxIterations = Math.min(run.maxIterations - 1, run.trace.length + 20);
    ({ points, ...visit } = yield* converge({ ...run, maxIterations }, visit, stride, Math.min(points, 32)));
  }
  return yield* converge(run, visit, 1, Math.min(points, 16));
}
