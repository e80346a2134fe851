/** The two schedules: the paper's f-SAEM, and the default that stops on evidence. */
import type { Schedule, SufficientStatistics } from './e-step/expectation.js';
import { converge, evaluateAt, type Ending } from './newton/converge.js';
import type { Run } from './run.js';
import { explore, type Visit } from './saem/explore.js';
import { approximate, maximise } from './saem/maximise.js';
import type { Theta } from './theta.js';

export const SCHEDULES = ['auto', 'paper'] as const;
export type ScheduleName = (typeof SCHEDULES)[number];

export const DEFAULT_ITERATIONS: Readonly<Record<ScheduleName, number>> = { auto: 300, paper: 200 };

const FAST_ITERATIONS = 20;
const STEP_DECAY = 0.7;
/** One draw of each subject can put an omega at almost 0 by chance, and it would never return. */
const SLOWEST_SHRINKING = 0.1;

/** The paper's Algorithm 3. With `rwm` throughout it is plain SAEM. */
export function* paperSchedule(run: Run, start: Theta): Schedule<Ending> {
  const burnIn = Math.ceil(run.maxIterations / 2);
  const chains = { count: run.chains ?? 1, warmUp: 0, isClassic: true };
  let theta = start;
  let statistics: SufficientStatistics | undefined;
  for (let k = 1; k <= run.maxIterations; k++) {
    const source = k > FAST_ITERATIONS ? 'rwm' : run.sampler === 'auto' ? 'imh' : run.sampler;
    const transitions =
      (source === run.sampler || k <= FAST_ITERATIONS ? run.transitions : undefined) ?? (source === 'rwm' ? 1 : 6);
    // Only the last state of each chain is a draw.
    const drawn = yield {
      theta,
      source,
      stride: 1,
      steps: 1 + transitions,
      chains: { ...chains, warmUp: transitions - 1 },
    };
    const gamma = k <= burnIn ? 1 : (k - burnIn) ** -STEP_DECAY;
    statistics = statistics ? approximate(statistics, drawn.statistics(), gamma) : drawn.statistics();
    ({ theta, statistics } = maximise(run, theta, statistics, drawn.subjects, SLOWEST_SHRINKING));
    run.record({ phase: k <= burnIn ? 'exploring' : 'converging', theta, progress: (0.9 * k) / run.maxIterations });
  }
  const ending = yield* evaluateAt(run, theta);
  // The schedule has a fixed length, so it counts as converged if it ended within its own Monte Carlo error of the maximum.
  return { ...ending, converged: ending.converged && ending.error <= Math.max(2, theta.length / 2) };
}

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
