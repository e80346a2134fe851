/** What a schedule asks of an E-step, and what it gets back. */
import type { DrawSource } from '../../conditional/programs.js';
import { readField, type HostValue } from '../../ir/struct-host.js';
import type { Struct } from '../../ir/struct.js';
import { listOf } from '../../math/lists.js';
import { congruence, rowsOf, timesVector, vectorOf, type Rows } from '../../math/symmetric.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { ScoreAndInformation, Theta } from '../theta.js';
import type { Shear } from './shear.js';
import type { ChainSettings } from './spec.js';
import type { TotalsFields } from './totals/totals.js';

export interface EStepRequest {
  readonly theta: Theta;
  readonly source: DrawSource;
  readonly steps: number;
  /** Only every `stride`-th subject takes part. */
  readonly stride: number;
  /** Present to ask for the score and information, in place of the sufficient statistics: the effects that are not centred. */
  readonly nonCentred?: readonly boolean[];
  /** The same for the occasion effects. */
  readonly nonCentredOccasions?: readonly boolean[];
  /** With `nonCentred`, the parameters whose derivatives are taken along other directions. */
  readonly shears?: readonly Shear[];
  /** Take no derivatives at all, which costs far less where many parameters have no random effect. */
  readonly isPlain?: boolean;
  /** From this pass on, draw from curves that are fitted to each subject. They cost host time and memory, and save draws. */
  readonly wantsCurves?: boolean;
  /** Also climb from the prior's centre, in case a remembered mode is not the highest. */
  readonly isThorough?: boolean;
  /** Search one subject in this many for more modes, from scattered points. */
  readonly searchesEvery?: number;
  /** The kinds of start to search from, if not all. */
  readonly searchesFrom?: number;
  /** Forget all modes and chains, since theta has jumped. */
  readonly startsAfresh?: boolean;
  /** Go on from the modes that were kept here, and not from those of the pass before. */
  readonly resumes?: Float32Array;
  /** Forget the modes of the pass before, whose theta was rejected. */
  readonly discardsLast?: boolean;
  readonly chains?: ChainSettings;
}

/** With x = (1, covariates), and each draw weighted by the Student weight if there is one. */
export interface SufficientStatistics {
  readonly xx: Rows;
  readonly xEta: Rows;
  readonly etaEta: Rows;
  /** The same of the occasion effects, and how many occasions each has. */
  readonly kappaKappa: Rows;
  readonly occasions: readonly number[];
  /** The derivatives of E[log p(y given phi)] in the population parameters. */
  readonly score: number[];
  readonly information: Rows;
}

export interface Expectation {
  readonly subjects: number;
  /** The log-likelihood of the subjects that had a usable draw, and its Monte Carlo variance. Chains give neither. */
  readonly logLikelihood: number;
  readonly variance: number;
  /** Its Laplace approximation, which every pass with modes gives. */
  readonly logLaplace: number;
  /** These subjects' share of the log prior, which both of those include: the fit maximises the sum. */
  readonly logPrior: number;
  /** Subjects that have another mode, the sum of those modes' shares, and whether they are worth draws of their own. */
  readonly withOtherModes: number;
  readonly otherShares: number;
  readonly hasSeveralModes: boolean;
  /** True if the draws came from one mode of each subject, and some turned out to have several. */
  readonly missedModes: boolean;
  /** The kinds of start from which the searches of this fit have found another mode. */
  readonly fruitfulStarts: number;
  readonly lostSubjects: number;
  readonly failedShare: number;
  /** Whether the information lacks the second derivatives of the solution. */
  readonly isFirstOrder: boolean;
  /** The mean conditional covariance of z, and the SD over subjects of eta at their modes. */
  readonly covariance: Rows;
  readonly modeSds: number[];
  /** For each occasion effect, the mean share of its variance that the data take away. */
  readonly occasionShares: number[];
  statistics(): SufficientStatistics;
  /** The score and the information, in the linear parameters of totals/totals.ts. */
  derivatives(): ScoreAndInformation;
  /** Each sequence's part in the Monte Carlo error of that information. */
  informationErrors(): Rows[];
  /** For each estimated parameter, the information that it would have if every subject's phi were known. */
  completeInformation(): number[];
}

/** A schedule yields requests, is resumed with their answers, and returns its outcome. Many can share each pass. */
export type Schedule<Outcome> = Generator<EStepRequest, Outcome, Expectation>;

/** What was asked of a pass. `unshear` gives each linear parameter in the directions that were measured. */
export interface PassShape {
  readonly factor: Float64Array;
  readonly subjects: number;
  readonly draws: number;
  readonly severalModes: boolean;
  readonly isFirstOrder: boolean;
  readonly fruitfulStarts: number;
  readonly unshear?: Rows;
  readonly logPrior: number;
  /** How many occasions each effect has, and the sum of kappa kappa' that a score stands for. */
  readonly occasions: readonly number[];
  kappaSquares(score: readonly number[]): Rows;
}

/**
 * A tenth of the Monte Carlo error that a fit's log-likelihood may have, which grows with the root of the subjects. With very
 * many, a mean share of 1 in 50,000 is left to the draws around the prior, which reach such a mode in some of the subjects.
 */
export const negligibleShares = (subjects: number): number =>
  Math.max(0.0025 * Math.sqrt(subjects / 100), 2e-5 * subjects);

export function readTotals(
  layout: Struct<TotalsFields>,
  totals: Float64Array,
  {
    factor,
    subjects,
    draws,
    severalModes,
    isFirstOrder,
    fruitfulStarts,
    unshear,
    logPrior,
    occasions,
    kappaSquares,
  }: PassShape,
): Expectation {
  const { at } = layout;
  const p = layout.fields.modes.size;
  const read = <Name extends keyof TotalsFields>(name: Name): HostValue<TotalsFields[Name]> =>
    readField(layout, name, totals);
  const timesFactor = (rows: Rows): Rows =>
    rows.map((z) => vectorOf(p, (j) => z.reduce((total, value, k) => total + factor[j * p + k] * value, 0)));
  const unsheared = (rows: Rows): Rows => (unshear ? congruence(rows, unshear) : rows);
  const counted = Math.max(1, subjects - totals[at.lostSubjects]);
  const hasSeveralModes = totals[at.withSeveralModes] > 0 && totals[at.otherShares] > negligibleShares(counted);
  return {
    subjects: counted,
    isFirstOrder,
    logPrior,
    occasionShares: read('occasionShares').map((total, k) => total / occasions[k]),
    logLikelihood: totals[at.logLikelihood] + logPrior,
    variance: totals[at.logLikelihoodVariance],
    logLaplace: totals[at.logLaplace] + logPrior,
    withOtherModes: totals[at.withOtherModes],
    hasSeveralModes,
    fruitfulStarts,
    otherShares: totals[at.otherShares],
    missedModes: !severalModes && hasSeveralModes,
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
        occasions,
        kappaKappa: kappaSquares(read('populationScore')),
        score: read('populationScore'),
        information: read('populationHessian').map((row) => row.map((value) => -value)),
      };
    },
    derivatives: () => ({
      score: unshear ? timesVector(unshear, read('score')) : read('score'),
      information: unsheared(read('information')),
      scoreNoise: unsheared(read('scoreNoise')),
      outerProduct: unsheared(read('outerProduct')),
    }),
    informationErrors() {
      const { item } = layout.fields.informationErrors;
      return listOf(SEQUENCES, (k) =>
        unsheared(readField(item, 'error', totals, at.informationErrors + k * item.size)),
      );
    },
    completeInformation: () => read('populationHessian').map((row, k) => Math.abs(row[k])),
  };
}

/**
 * What may part two log-likelihoods that are truly equal: three SDs of Monte Carlo error, a margin for an SD that four
 * sequences have underestimated, and about 16 roundings of f32.
 */
export const CHANCE = { sds: 3, margin: 0.02, rounding: 2e-6 };

/** True if `next` is worse than `before` by more than Monte Carlo error and f32 rounding explain. */
export function isWorse(next: Expectation, before: Expectation): boolean {
  if (next.lostSubjects !== before.lostSubjects) return next.lostSubjects > before.lostSubjects;
  const allowance =
    CHANCE.sds * Math.sqrt(next.variance + before.variance) +
    CHANCE.margin +
    CHANCE.rounding * Math.abs(before.logLikelihood);
  return !(next.logLikelihood > before.logLikelihood - allowance);
}

/** A theta, and an E-step there. */
export interface Visit {
  readonly theta: Theta;
  readonly expectation: Expectation;
}
