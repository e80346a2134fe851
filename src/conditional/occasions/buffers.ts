/**
 * The proposal of a subject's occasion effects. With kappa = G u, the standardised u of a segment is drawn given phi and
 * the state that the segment inherits, from a law whose centre is linear in both. So no matrix grows with the occasions.
 */
import {
  listField,
  lowerTriangularField,
  matrixField,
  scalarField,
  struct,
  vectorField,
  type ListField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type VectorField,
} from '../../ir/struct.js';
import type { Problem } from '../../problem/problem.js';
import { likelihoodParameters, scaleParameters } from '../../problem/roles.js';

/** A segment's proposal follows x = (phi, the population parameters in `followed`, the inherited state). */
export interface OccasionShape {
  readonly effects: number;
  readonly followed: readonly number[];
  readonly states: number;
  readonly occasionEffects: number;
  /** The most segments of one subject. */
  readonly segments: number;
}

export function occasionShape(problem: Problem): OccasionShape {
  const { model, occasions } = problem;
  const q = model.occasionEffects.length;
  if (!occasions) return { effects: 0, followed: [], states: 0, occasionEffects: 0, segments: 0 };
  const isScale = scaleParameters(problem);
  const inherited =
    model.compartments.length +
    model.memories.length +
    (occasions.columns.length > 1 ? q : 0) +
    occasions.ofLateDoses.length;
  return {
    effects: model.effects.length,
    // A residual error hardly moves the centre, and following it would have the whole model differentiated by it.
    followed: likelihoodParameters(problem).filter((k) => !isScale[k]),
    states: occasions.carriesOver ? inherited : 0,
    occasionEffects: q,
    segments: occasions.most,
  };
}

export const sizeOfX = ({ effects, followed, states }: OccasionShape): number => effects + followed.length + states;

export interface SegmentProposal {
  /** u is about centre + gain (x less its value at the mode), with the Cholesky factor `scale`. */
  readonly centre: VectorField;
  readonly gain: MatrixField;
  readonly scale: MatrixField;
  readonly logScale: ScalarField;
  /** At the mode, the state that the segment inherits and the one that it leaves. */
  readonly inherited: VectorField;
  readonly left: VectorField;
  /** The log-likelihood of all later segments as a quadratic in x: its slope and its information, in the rows of the state. */
  readonly laterSlope: VectorField;
  readonly laterInformation: MatrixField;
}

export interface OccasionProposals {
  /** The phi of the mode. */
  readonly phi: VectorField;
  /** How many values of u each segment tries for one draw of phi, and the scale of the logistic law that they come from. */
  readonly trials: ScalarField;
  readonly stretch: ScalarField;
  readonly segments: ListField<SegmentProposal>;
}

export function occasionProposals(shape: OccasionShape): Struct<OccasionProposals> {
  const { effects, states: d, occasionEffects: q, segments } = shape;
  const segment = struct({
    centre: vectorField(q),
    gain: matrixField(q, sizeOfX(shape)),
    scale: lowerTriangularField(q),
    logScale: scalarField(),
    inherited: vectorField(d),
    left: vectorField(d),
    laterSlope: vectorField(d),
    laterInformation: matrixField(d, sizeOfX(shape)),
  });
  return struct({
    phi: vectorField(effects),
    trials: scalarField(q > 0),
    stretch: scalarField(q > 0),
    segments: listField(segments, segment),
  });
}
