/** The likelihood-ratio test between a study's model and its rival. */
import { criticalValue } from '../../math/chi-square.js';
import { orNull, shareErrorOf } from '../../math/monte-carlo.js';
import type { Plan } from './plan.js';
import type { Replicate } from './replicate.js';

export interface TestSummary {
  /** Which of the two has more parameters. If it is the rival, the null hypothesis is true and `rate` is a type I error. */
  readonly larger: 'model' | 'rival';
  readonly df: number;
  readonly alpha: number;
  readonly criticalValue: number;
  /** Replicates in which both fits converged. */
  readonly tested: number;
  readonly rejected: number;
  readonly rate: number | null;
  readonly rateError: number | null;
  /** Tested replicates in which the larger model fits clearly worse. */
  readonly reversed: number;
}

/** Beyond the Monte Carlo error of a statistic, which is under 0.3. */
const CLEARLY_NEGATIVE = -1;

/** How many more parameters the model has than its rival. */
export const surplusOf = ({ model, rival }: Plan): number =>
  rival ? model.parameters.length - rival.parameters.length : 0;

/** Twice the larger model's gain in log-likelihood. NaN unless both fits converged. */
export function statisticOf(plan: Plan, { fit, rival }: Replicate): number {
  if (!rival || fit.failure || rival.failure) return NaN;
  return 2 * Math.sign(surplusOf(plan)) * (fit.logLikelihood! - rival.logLikelihood!);
}

export function summariseTest(plan: Plan, replicates: readonly Replicate[], alpha: number): TestSummary {
  const df = Math.abs(surplusOf(plan));
  const critical = criticalValue(alpha, df);
  const statistics = replicates.map((own) => statisticOf(plan, own)).filter(Number.isFinite);
  const [tested, rejected] = [statistics.length, statistics.filter((value) => value > critical).length];
  return {
    larger: surplusOf(plan) > 0 ? 'model' : 'rival',
    df,
    alpha,
    criticalValue: critical,
    tested,
    rejected,
    rate: orNull(rejected / tested),
    rateError: orNull(shareErrorOf(rejected / tested, tested)),
    reversed: statistics.filter((value) => value < CLEARLY_NEGATIVE).length,
  };
}
