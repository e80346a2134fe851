/**
 * Along a curved ridge the likelihood creeps up for ever, by less than would matter to any test, and its curvature is lost
 * in the noise. Once passes are dear, or have all the draws that they may, the fit ends when it is on the crest and has
 * stopped gaining, and says which parameters are not determined.
 */
import { MAX_POINTS, type Run } from '../run.js';
import { hasManyDerivatives } from './cost.js';
import type { Curvature } from './curvature.js';
import type { Height } from './height.js';
import { measurementOf, standardErrorNoise, type Measurement } from './measurement.js';
import { bendingEntries, hasVagueValue } from './plateau.js';

interface RidgeRule {
  /** So many passes in a row were on a ridge, and gained less log-likelihood than this beyond their errors. */
  readonly passes: number;
  readonly gain: number;
  /** A cautious step promises less than this in -2 log-likelihood. Across the ridge, those passes have already converged. */
  readonly decrement: number;
  /** A standard error with more Monte Carlo error than this share of itself is not known. */
  readonly blur: number;
}

export const RIDGE: Record<'dear' | 'cheap', RidgeRule> = {
  dear: { passes: 3, gain: 0.15, decrement: 0.25, blur: 0.3 },
  cheap: { passes: 5, gain: 0.05, decrement: 0.05, blur: 0.1 },
};

const ruleOf = (run: Run): RidgeRule => RIDGE[hasManyDerivatives(run) ? 'dear' : 'cheap'];

/** The entry whose standard error is noisiest, if that is not known. */
function blurredEntries(run: Run, last: Measurement): number[] {
  const noise = standardErrorNoise(run, last);
  const most = Math.max(...noise);
  return most > ruleOf(run).blur ** 2 ? [noise.indexOf(most)] : [];
}

function isOnRidge(run: Run, last: Measurement, points: number): boolean {
  const { curvature, atBounds, expectation } = last;
  if (hasManyDerivatives(run))
    return (
      !curvature.isConcave ||
      curvature.flat.length > atBounds.length + (run.held?.length ?? 0) ||
      hasVagueValue(run.space, curvature)
    );
  // Draws that give a precise likelihood are not to blame for a curvature that is not.
  return (
    points === MAX_POINTS &&
    expectation.variance < run.precision.logLikelihood ** 2 &&
    (!curvature.isConcave || blurredEntries(run, last).length > 0)
  );
}

/** The latest passes on a ridge, with this one if it is on one too. */
export const alongRidge = (run: Run, before: readonly Height[], last: Measurement, points: number): Height[] =>
  isOnRidge(run, last, points) ? [...before, last.expectation].slice(-ruleOf(run).passes) : [];

export function isOnCrest(run: Run, passes: readonly Height[], { decrement }: Curvature): boolean {
  const rule = ruleOf(run);
  if (passes.length < rule.passes) return false;
  const [first, last] = [passes[0], passes.at(-1)!];
  return (
    Math.abs(last.logLikelihood - first.logLikelihood) < rule.gain + Math.sqrt(first.variance + last.variance) &&
    decrement < rule.decrement
  );
}

/** The pass as it is with enough entries held that the rest have a maximum and standard errors, and those entries. */
export function heldOnRidge(run: Run, last: Measurement, points: number): { measurement: Measurement; held: number[] } {
  for (let [measurement, held] = [last, [] as number[]]; ;) {
    const more = measurement.curvature.isConcave
      ? blurredEntries(run, measurement)
      : bendingEntries(measurement.curvature);
    if (more.every((entry) => held.includes(entry))) return { measurement, held };
    held = [...new Set([...held, ...more])];
    measurement = measurementOf({ ...run, held: [...(run.held ?? []), ...held] }, last, points);
  }
}
