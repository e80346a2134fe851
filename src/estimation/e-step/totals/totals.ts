/** What an E-step adds up over the subjects. */
import {
  listField,
  matrixField,
  scalarField,
  struct,
  symmetricField,
  vectorField,
  type ListField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type SymmetricField,
  type VectorField,
} from '../../../ir/struct.js';
import { SEQUENCES } from '../../../runtime/program.js';

/**
 * A number that theta sets and that a subject's phi or likelihood takes directly: an intercept, a coefficient, an entry of
 * L or a population parameter. Derivatives are found in these, and theta.ts then applies the chain rule.
 */
export interface LinearParameter {
  /** The subject's coordinate that it changes. */
  readonly coordinate: number;
  /** The covariate term whose covariate multiplies that change, or -1 for none. */
  readonly term: number;
}

export interface TotalsFields {
  readonly logLikelihood: ScalarField;
  readonly logLikelihoodVariance: ScalarField;
  /** Subjects with no usable draw, and draws whose likelihood was not finite. */
  readonly lostSubjects: ScalarField;
  readonly failedDraws: ScalarField;
  /** The Laplace approximation of the log-likelihood. */
  readonly logLaplace: ScalarField;
  /** Subjects with another mode, and with others that hold enough mass to be counted. */
  readonly withOtherModes: ScalarField;
  readonly withSeveralModes: ScalarField;
  /** The sum of those modes' shares, which is about what the log-likelihood would lack without them. */
  readonly otherShares: ScalarField;
  /** Sums of the modes' eta and its square, and of the conditional covariance of z. */
  readonly modes: VectorField;
  readonly squaredModes: VectorField;
  readonly covariance: MatrixField;
  /** For each occasion effect, the sum over occasions of the share of its variance that the data take away. */
  readonly occasionShares: VectorField;

  /** The sufficient statistics, with x = (1, covariates). */
  readonly xx: MatrixField;
  readonly xz: MatrixField;
  readonly zz: MatrixField;
  readonly populationScore: VectorField;
  readonly populationHessian: MatrixField;

  /** The fields of `ScoreAndInformation`, in the linear parameters. */
  readonly score: VectorField;
  readonly information: SymmetricField;
  readonly scoreNoise: SymmetricField;
  readonly outerProduct: SymmetricField;
  /** Each sequence's part in the Monte Carlo error of the information. */
  readonly informationErrors: ListField<{ readonly error: SymmetricField }>;
}

export function totalsStruct(
  p: number,
  terms: number,
  estimated: number,
  linearParameters: number,
  occasionEffects: number,
): Struct<TotalsFields> {
  return struct({
    logLikelihood: scalarField(),
    logLikelihoodVariance: scalarField(),
    lostSubjects: scalarField(),
    failedDraws: scalarField(),
    logLaplace: scalarField(),
    withOtherModes: scalarField(),
    withSeveralModes: scalarField(),
    otherShares: scalarField(),
    modes: vectorField(p),
    squaredModes: vectorField(p),
    covariance: matrixField(p),
    occasionShares: vectorField(occasionEffects),
    xx: matrixField(terms + 1),
    xz: matrixField(terms + 1, p),
    zz: matrixField(p),
    populationScore: vectorField(estimated),
    populationHessian: matrixField(estimated),
    score: vectorField(linearParameters),
    information: symmetricField(linearParameters),
    scoreNoise: symmetricField(linearParameters),
    outerProduct: symmetricField(linearParameters),
    informationErrors: listField(SEQUENCES, struct({ error: symmetricField(linearParameters) })),
  });
}
