import type { Visit } from '../e-step/expectation.js';
import type { Theta } from '../theta.js';
import type { Average } from './averaging.js';
import type { Curvature } from './curvature.js';
import type { Height } from './height.js';
import type { Measurement } from './measurement.js';

export interface OtherMaximum {
  readonly theta: Theta;
  /** About how much higher its log-likelihood is than that of the maximum that was taken. Mostly below 0. */
  readonly lead: number;
  /** Whether it is the one that the starting values led to. */
  readonly isFirst: boolean;
}

/** Where a fit ended, and what is known there. */
export interface Ending extends Visit {
  readonly converged: boolean;
  readonly curvature: Curvature;
  /** The theta at which the curvature was found. */
  readonly measuredAt: Theta;
  /** With the log prior. */
  readonly logLikelihood: number;
  readonly variance: number;
  /** The expected squared distance from the maximum, in standard errors. */
  readonly error: number;
  /** The Monte Carlo variance of each standard error, relative to its square. Absent if the fit never came near. */
  readonly seNoise?: readonly number[];
  readonly points: number;
  /** The entries of theta that sit on a corner of the likelihood. */
  readonly corners?: readonly number[];
  /** The entries of theta that are held where the likelihood levels off. */
  readonly level?: readonly number[];
  /** Its last passes, if they followed a ridge. */
  readonly ridge?: readonly Height[];
  /** The entries of theta that stand just short of values at which the likelihood is not finite. */
  readonly edges?: readonly number[];
  /** The entries of theta that are held on a bound. */
  readonly atBounds: readonly number[];
  /** The other maxima that were seen. */
  readonly others?: readonly OtherMaximum[];
  /** For each entry of theta, whether its standard error kept growing to the end, as it does on the way to a limit. */
  readonly isDrifting: readonly boolean[];
}

/** A variance drifts if it grew by this factor in each of the last so many steps. */
export const DRIFT = { steps: 3, growth: 1.5 };

/** `variances` has those of the estimates after each accepted pass. */
export function driftOf(variances: readonly (readonly number[])[]): boolean[] {
  const recent = variances.slice(-DRIFT.steps - 1);
  return recent[0].map(
    (_, k) =>
      recent.length > DRIFT.steps && recent.slice(1).every((own, step) => own[k] > DRIFT.growth * recent[step][k]),
  );
}

/** Without an average, the fit ends where its last pass was. */
export function endingOf(
  last: Measurement,
  average: Average | undefined,
  outcome: Pick<Ending, 'converged' | 'points' | 'isDrifting' | 'level' | 'ridge'>,
): Ending {
  const { theta, expectation, curvature, atBounds } = last;
  const base = { ...outcome, expectation, atBounds, converged: outcome.converged && expectation.lostSubjects === 0 };
  if (average) return { ...average, ...base, curvature: last.curvatureOf(average.derivatives) };
  const { logLikelihood, variance } = expectation;
  return { ...base, theta, measuredAt: theta, curvature, logLikelihood, variance, error: curvature.decrement };
}
