import type { Link } from '../model/model.js';
import type { CompiledProgram } from '../runtime/pass.js';

/** One value of theta, in the form that subjects use. */
export interface Population {
  /** The population parameters, on the scale of their links. */
  readonly parameters: Float64Array;
  /** The typical phi, and the coefficient of each covariate term. */
  readonly intercepts: Float64Array;
  readonly coefficients: Float64Array;
  /** The Cholesky factor L of Omega. */
  readonly factor: Float64Array;
}

/** What the host needs to know of a problem to work on one subject. */
export interface SubjectModel {
  readonly links: readonly Link[];
  readonly parameters: number;
  /** The effect of each covariate term, and each subject's covariates. */
  readonly termEffects: readonly number[];
  readonly covariates: Float64Array;
  readonly studentDf?: number;
  /** Those of kernels/modes.ts. */
  readonly routines: CompiledProgram;
}

/** The mean of a subject's phi: the typical value plus its covariate terms. */
export function subjectMean(
  { termEffects, covariates }: Pick<SubjectModel, 'termEffects' | 'covariates'>,
  { intercepts, coefficients }: Population,
  subject: number,
  out: Float64Array,
): void {
  for (let j = 0; j < out.length; j++) out[j] = intercepts[j];
  for (let term = 0; term < termEffects.length; term++)
    out[termEffects[term]] += coefficients[term] * covariates[subject * termEffects.length + term];
}
