import { offsets, type Offsets } from '../../../math/offsets.js';

/**
 * Something that theta sets and that subjects are linear in: an intercept, a coefficient, an entry of L or a population
 * parameter. It moves one of a subject's coordinates, times a covariate if it is the coefficient of a `term`.
 */
export interface LinearParameter {
  readonly coordinate: number;
  /** -1 for none. */
  readonly term: number;
}

export type TotalsLayout = Offsets<
  | 'logLikelihood'
  | 'logLikelihoodVariance'
  /** Subjects with no usable draw, and draws whose likelihood was not finite. */
  | 'lostSubjects'
  | 'failedDraws'
  /** Sums of the modes' eta and its square, and of the conditional covariance of z. */
  | 'modes'
  | 'squaredModes'
  | 'covariance'
  /** The sufficient statistics, with x = (1, covariates). */
  | 'xx'
  | 'xz'
  | 'zz'
  | 'populationScore'
  | 'populationHessian'
  /** By linear: the score, Louis' information, the score's Monte Carlo covariance, and the subjects' outer products. Lower triangles. */
  | 'score'
  | 'information'
  | 'noise'
  | 'scatter'
>;

export function totalsLayout(p: number, terms: number, estimated: number, linearParameters: number): TotalsLayout {
  const [x, square] = [terms + 1, (linearParameters * (linearParameters + 1)) / 2];
  return offsets({
    logLikelihood: 1,
    logLikelihoodVariance: 1,
    lostSubjects: 1,
    failedDraws: 1,
    modes: p,
    squaredModes: p,
    covariance: p * p,
    xx: x * x,
    xz: x * p,
    zz: p * p,
    populationScore: estimated,
    populationHessian: estimated * estimated,
    score: linearParameters,
    information: square,
    noise: square,
    scatter: square,
  });
}
