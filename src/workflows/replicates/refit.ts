/** Fits a batch of replicates, and keeps of each fit what a summary needs. */
import type { Prepared } from '../../conditional/prepare.js';
import { Fitter, type Assignment, type Fitted, type Method } from '../../estimation/fitter.js';
import type { Run } from '../../estimation/run.js';
import type { ThetaSpace } from '../../estimation/theta.js';
import type { Engine } from '../../runtime/engine.js';
import type { ReplicateFit } from './replicate.js';

export const NOT_CONVERGED = 'the fit did not converge';

export interface Refitting {
  readonly engine: Engine;
  readonly method: Method;
  readonly seed: number;
  readonly precision: Run['precision'];
}

/**
 * A Monte Carlo error of a tenth of a standard error widens the spread of the estimates by half a percent. An error s in
 * each log-likelihood raises a 5% test's rate by about 0.08 s^2 at one degree of freedom, so under a test s stops at 0.1.
 */
export function precisionFor(subjects: number, isTested: boolean): Run['precision'] {
  const growth = Math.sqrt(Math.max(1, subjects / 200));
  return { estimates: 0.1, logLikelihood: isTested ? Math.min(0.1, 0.05 * growth) : 0.1 * growth };
}

function keptOf(fitted: Fitted | Error): ReplicateFit {
  if (fitted instanceof Error) return { failure: `the fit broke down: ${fitted.message}` };
  const { ending, inference, trace } = fitted;
  if (ending.expectation.lostSubjects > 0) return { failure: 'the likelihood of a subject is not finite' };
  if (fitted.isRounded)
    return { failure: 'the residual error is too small for single precision, which replicates use' };
  const unidentified = [...new Set(inference.ridges.flat().map(({ entry }) => entry))];
  return {
    ...(!ending.converged && { failure: NOT_CONVERGED }),
    estimates: inference.estimates,
    ...(unidentified.length > 0 && { unidentified }),
    logLikelihood: fitted.logLikelihood,
    iterations: trace.length,
  };
}

export async function refit(
  { engine, method, seed, precision }: Refitting,
  prepared: Prepared,
  space: ThetaSpace,
  assignments: readonly Assignment[],
  onEnd: (replicate: number, fit: ReplicateFit) => void | Promise<void>,
  onAdvance: (gain: number) => void,
): Promise<void> {
  const fractions = assignments.map(() => 0);
  const advance = (k: number, fraction: number): void => {
    if (!(fraction > fractions[k])) return;
    onAdvance(fraction - fractions[k]);
    fractions[k] = fraction;
  };
  await new Fitter(engine, prepared, space, assignments, method, seed, true).run(
    precision,
    (k, fitted) => (advance(k, 1), onEnd(assignments[k].key, keptOf(fitted))),
    (k, trace) => advance(k, trace.at(-1)!.progress),
  );
}
