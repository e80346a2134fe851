/** The paper's f-SAEM, with the settings of its experiments. */
import type { Schedule, SufficientStatistics } from '../e-step/expectation.js';
import type { Ending } from '../newton/ending.js';
import { evaluateAt } from '../newton/evaluate.js';
import { saemWith } from '../phases.js';
import type { Run } from '../run.js';
import type { Theta } from '../theta.js';
import { approximate, maximise, stepSize } from './maximise.js';

/** The first iterations draw by nlme-IMH, which gains most while theta is far from the maximum. */
const FAST_ITERATIONS = 20;
/** Transitions in an iteration. One of `rwm` is a whole sweep of moves. */
const TRANSITIONS = { fast: 6, rwm: 1 };

/** One draw of each subject can put an omega at almost 0 by chance, and it would never return. */
const SLOWEST_SHRINKING = 0.1;

/** The paper's Algorithm 3. With `rwm` throughout it is plain SAEM. */
export function* paperSchedule(run: Run, start: Theta): Schedule<Ending> {
  const burnIn = Math.ceil(run.maxIterations / 2);
  const chains = { count: run.chains ?? 1, warmUp: 0, keepsPhi: true };
  // The proposals of occasion effects and the weights of classes come from the modes.
  const needsModes = run.space.model.occasionEffects.length > 0 || run.space.model.mixture !== undefined;
  let theta = start;
  let statistics: SufficientStatistics | undefined;
  for (let k = 1; k <= run.maxIterations; k++) {
    const source = k > FAST_ITERATIONS ? 'rwm' : run.sampler === 'auto' ? 'imh' : run.sampler;
    const transitions =
      (source === run.sampler || k <= FAST_ITERATIONS ? run.transitions : undefined) ??
      TRANSITIONS[source === 'rwm' ? 'rwm' : 'fast'];
    // Only the last state of each chain is a draw.
    const drawn = yield {
      theta,
      source,
      stride: 1,
      steps: 1 + transitions,
      chains: { ...chains, warmUp: transitions - 1, skipsModes: source === 'rwm' && !needsModes },
    };
    const gamma = k <= burnIn ? 1 : stepSize(k - burnIn);
    statistics = statistics ? approximate(statistics, drawn.statistics(), gamma) : drawn.statistics();
    ({ theta, statistics } = maximise(run, theta, statistics, drawn.subjects, SLOWEST_SHRINKING));
    run.record({
      phase: k <= burnIn ? 'exploring' : 'converging',
      algorithm: saemWith(source),
      theta,
      progress: (0.9 * k) / run.maxIterations,
    });
  }
  const ending = yield* evaluateAt(run, theta);
  // The schedule has a fixed length, so it counts as converged if it ended within its own Monte Carlo error of the maximum.
  return { ...ending, converged: ending.converged && ending.error <= Math.max(2, theta.length / 2) };
}
