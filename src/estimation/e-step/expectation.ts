/** What a schedule asks of an E-step, and what it gets back. */
import type { DrawSource } from '../../conditional/programs.js';
import { readField, type HostValue } from '../../ir/struct-host.js';
import type { Struct } from '../../ir/struct.js';
import { rowsOf, vectorOf, type Rows } from '../../math/symmetric.js';
import type { ScoreAndInformation, Theta } from '../theta.js';
import type { ChainSettings } from './job.js';
import type { TotalsFields } from './totals/totals.js';

export interface EStepRequest {
  readonly theta: Theta;
  readonly source: DrawSource;
  readonly steps: number;
  /** Only every `stride`-th subject takes part. */
  readonly stride: number;
  /** Present to ask for the score and information, in place of the sufficient statistics: the effects that are not centred. */
  readonly nonCentred?: readonly boolean[];
  /** Look for better modes than the remembered ones. */
  readonly isThorough?: boolean;
  /** Forget the modes of the pass before, whose theta was rejected. */
  readonly discardsLast?: boolean;
  readonly chains?: ChainSettings;
}

/** With x = (1, covariates), and each draw weighted by the Student weight if there is one. */
export interface SufficientStatistics {
  readonly xx: Rows;
  readonly xEta: Rows;
  readonly etaEta: Rows;
  /** The derivatives of E[log p(y given phi)] in the population parameters. */
  readonly score: number[];
  readonly information: Rows;
}

export interface Expectation {
  readonly subjects: number;
  /** The log-likelihood of the subjects that had a usable draw, and its Monte Carlo variance. Chains give neither. */
  readonly logLikelihood: number;
  readonly variance: number;
  readonly lostSubjects: number;
  readonly failedShare: number;
  /** The mean conditional covariance of z, and the SD over subjects of eta at their modes. */
  readonly covariance: Rows;
  readonly modeSds: number[];
  statistics(): SufficientStatistics;
  /** The score and the information, in the linear parameters of totals/totals.ts. */
  derivatives(): ScoreAndInformation;
}

/** A schedule yields requests, is resumed with their answers, and returns its outcome. Many can share each pass. */
export type Schedule<Outcome> = Generator<EStepRequest, Outcome, Expectation>;

export function readTotals(
  layout: Struct<TotalsFields>,
  totals: Float64Array,
  factor: Float64Array,
  subjects: number,
  draws: number,
): Expectation {
  const { at } = layout;
  const p = layout.fields.modes.size;
  const read = <Name extends keyof TotalsFields>(name: Name): HostValue<TotalsFields[Name]> =>
    readField(layout, name, totals);
  const timesFactor = (rows: Rows): Rows =>
    rows.map((z) => vectorOf(p, (j) => z.reduce((total, value, k) => total + factor[j * p + k] * value, 0)));
  const counted = Math.max(1, subjects - totals[at.lostSubjects]);
  return {
    subjects: counted,
    logLikelihood: totals[at.logLikelihood],
    variance: totals[at.logLikelihoodVariance],
    lostSubjects: totals[at.lostSubjects],
    failedShare: totals[at.failedDraws] / draws,
    covariance: rowsOf(p, p, (j, k) => totals[at.covariance + j * p + k] / counted),
    modeSds: vectorOf(p, (j) =>
      Math.sqrt(Math.max(0, totals[at.squaredModes + j] / counted - (totals[at.modes + j] / counted) ** 2)),
    ),
    statistics() {
      const zEta = timesFactor(read('zz'));
      return {
        xx: read('xx'),
        xEta: timesFactor(read('xz')),
        etaEta: timesFactor(rowsOf(p, p, (j, k) => zEta[k][j])),
        score: read('populationScore'),
        information: read('populationHessian').map((row) => row.map((value) => -value)),
      };
    },
    derivatives: () => ({
      score: read('score'),
      information: read('information'),
      scoreNoise: read('scoreNoise'),
      outerProduct: read('outerProduct'),
    }),
  };
}

/** True if `next` is worse than `before` by more than Monte Carlo error and f32 rounding explain. */
export function isWorse(next: Expectation, before: Expectation): boolean {
  if (next.lostSubjects !== before.lostSubjects) return next.lostSubjects > before.lostSubjects;
  const allowance = 3 * Math.sqrt(next.variance + before.variance) + 0.02 + 2e-6 * Math.abs(before.logLikelihood);
  return !(next.logLikelihood > before.logLikelihood - allowance);
}

/** A theta, and an E-step there. */
export interface Visit {
  readonly theta: Theta;
  readonly expectation: Expectation;
}
