import { matrixField, vectorField, type MatrixField, type Struct, type VectorField } from '../ir/struct.js';
import { listOf } from '../math/lists.js';
import { copy } from '../math/small-matrix.js';
import { inFactor, type CheckedModel, type Link } from '../model/model.js';
import { kernelParameterCount } from '../model/parameters.js';
import type { CompiledProgram, Reals } from '../runtime/pass.js';
import type { ModeBuffers } from './modes/buffers.js';
import type { OccasionModel } from './occasions/sweep.js';

/** One value of theta, in the form that subjects use. */
export interface Population {
  /** The kernels' parameters. Those of the population are on the scale of their links. */
  readonly parameters: Float64Array;
  /** In a mixture, the class that a subject is taken to be in, from 0, and how many there are. */
  readonly inClass: number;
  readonly classes: number;
  /** The typical phi, and the coefficient of each covariate term. */
  readonly intercepts: Float64Array;
  readonly coefficients: Float64Array;
  /** The Cholesky factor L of Omega. */
  readonly factor: Float64Array;
}

/** The population as each class of a mixture sees it. */
export const byClass = (population: Population): Population[] =>
  population.classes === 1
    ? [population]
    : listOf(population.classes, (k) => ({
        ...population,
        inClass: k,
        parameters: population.parameters.with(-1, k + 1),
      }));

/** What the host needs to know of a problem to work on one subject. */
export interface SubjectModel {
  readonly links: readonly Link[];
  /** The effects in which the likelihood may jump. */
  readonly jumping: readonly number[];

  /** The effect of each covariate term, and each subject's covariates. */
  readonly termEffects: readonly number[];
  readonly covariates: Float64Array;
  readonly studentDf?: number;
  /** Those of modes/routines.ts, and their buffers. */
  readonly routines: CompiledProgram;
  readonly modeBuffers: ModeBuffers;
  readonly occasions?: OccasionModel;
}

/** The mean of a subject's phi: the typical value plus its covariate terms. */
export function subjectMean(
  { termEffects, covariates }: Pick<SubjectModel, 'termEffects' | 'covariates'>,
  { intercepts, coefficients, inClass, classes }: Population,
  subject: number,
  out: Float64Array,
): void {
  for (let j = 0; j < out.length; j++) out[j] = intercepts[j];
  for (let term = 0; term < termEffects.length; term++)
    out[termEffects[term]] +=
      coefficients[term] * covariates[(subject * classes + inClass) * termEffects.length + term];
}

/** A subject's view of theta, among a kernel's inputs: phi = mean + factor z. */
export interface PopulationFields {
  readonly parameters: VectorField;
  readonly mean: VectorField;
  readonly factor: MatrixField;
}

export function populationFields(model: CheckedModel): PopulationFields {
  const p = model.effects.length;
  return {
    parameters: vectorField(kernelParameterCount(model)),
    mean: vectorField(p),
    factor: matrixField(p, p, (j, k) => inFactor(model, j, k)),
  };
}

export function writePopulation(
  { at }: Struct<PopulationFields>,
  { parameters, factor }: Population,
  mean: Float64Array,
  inputs: Reals,
): void {
  copy(parameters, 0, inputs, at.parameters, parameters.length);
  copy(mean, 0, inputs, at.mean, mean.length);
  copy(factor, 0, inputs, at.factor, factor.length);
}
