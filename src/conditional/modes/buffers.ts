/** The buffers of the routines that find a subject's mode and proposal. */
import {
  lowerTriangularField,
  matrixField,
  scalarField,
  struct,
  vectorField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type VectorField,
} from '../../ir/struct.js';
import type { CheckedModel } from '../../model/model.js';
import { populationFields, type PopulationFields } from '../population.js';

/** A point, with the gradient and the information of log p(y given phi) at `phi`, which is at or very near it. */
export interface QuadraticFields {
  readonly logJoint: ScalarField;
  readonly z: VectorField;
  readonly phi: VectorField;
  readonly gradient: VectorField;
  readonly information: MatrixField;
}

/** A correction of the Laplace approximation, in its own frame: its centre moves by `shift`, and its scale gains `stretch`. */
export interface CorrectionFields {
  readonly shift: VectorField;
  readonly stretch: MatrixField;
}

export interface ExpansionFields {
  /** From `evaluate`. */
  readonly quadratic: Struct<QuadraticFields>;
  /** From `solve`: the lower-triangular M with M' M = L' H L + damping I, and the Newton step from z. */
  readonly isSolved: ScalarField;
  readonly precision: MatrixField;
  readonly step: VectorField;
  readonly decrement: ScalarField;
  /** From `propose`: M^-1, the corrected centre and scale, and the log of that scale's determinant. */
  readonly laplace: MatrixField;
  readonly centre: VectorField;
  readonly scale: MatrixField;
  readonly logScale: ScalarField;
}

export interface ModeInputs extends PopulationFields {
  /** For `solve`: the prior's precision, and what goes on the diagonal in its place, which is no less. */
  readonly priorWeight: ScalarField;
  readonly damping: ScalarField;
  readonly correction: Struct<CorrectionFields>;
}

export interface ModeBuffers {
  readonly input: Struct<ModeInputs>;
  /** A routine works on one of these, wherever in the work buffer it is told that it starts. */
  readonly expansion: Struct<ExpansionFields>;
}

export function quadraticStruct(p: number): Struct<QuadraticFields> {
  const vector = vectorField(p);
  return struct({ logJoint: scalarField(), z: vector, phi: vector, gradient: vector, information: matrixField(p) });
}

export const correctionStruct = (p: number): Struct<CorrectionFields> =>
  struct({ shift: vectorField(p), stretch: lowerTriangularField(p) });

export function modeBuffers(model: CheckedModel): ModeBuffers {
  const p = model.effects.length;
  const [scalar, vector, lower] = [scalarField(), vectorField(p), lowerTriangularField(p)];
  return {
    input: struct({
      ...populationFields(model),
      priorWeight: scalar,
      damping: scalar,
      correction: correctionStruct(p),
    }),
    expansion: struct({
      quadratic: quadraticStruct(p),
      isSolved: scalar,
      precision: lower,
      step: vector,
      decrement: scalar,
      laplace: lower,
      centre: vector,
      scale: lower,
      logScale: scalar,
    }),
  };
}

/** The most modes of one subject that are followed, with the highest. */
export const MAX_MODES = 4;
