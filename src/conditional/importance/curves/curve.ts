/**
 * A curve is a law that follows a bent and skewed ridge. With z = centre + frame y and the widest coordinates first, each
 * y_j is a polynomial in those before it, plus scale_j times a skewed variable of its own. The map is triangular, so its
 * inverse and its density cost no more than a draw.
 */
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
} from '../../../ir/struct.js';

export interface CurveFields {
  /** Its share of the subject's conditional law, and the effective draws that it was fitted to, which are 0 for a Gaussian guess. */
  readonly mass: ScalarField;
  readonly evidence: ScalarField;
  /** log |det frame| and the logarithms of the scales, added up. */
  readonly logVolume: ScalarField;
  readonly centre: VectorField;
  readonly frame: MatrixField;
  readonly inverse: MatrixField;
  /** Row j gives the effect that y_j stands for, in its own SDs, from y_0 to y_j. */
  readonly loadings: MatrixField;
  /** For each y_j in turn, one for each feature before it. */
  readonly coefficients: VectorField;
  readonly scales: VectorField;
  /** A symmetric variable s becomes s + skew (sqrt(1 + s^2) - `MEAN_ROOT`). */
  readonly skews: VectorField;
}

export const MAX_CURVES = 6;

/** The mean of sqrt(1 + s^2) for a standard normal s, so that a skew leaves the mean in place. */
export const MEAN_ROOT = 1.35;

/** Products take each coordinate up to this size. Further out no draws have shown a bend, and nested squares would overflow. */
export const LARGEST_BENT = 4;

/** How many of the widest coordinates bend the others by all their products. More would need more draws than they save. */
export const bendingOf = (p: number): number => Math.min(3, Math.ceil(p / 2), p - 1);

/**
 * Where y_j is among the features, which is also how many come before it. They are 1, and then each y_j followed, if it
 * bends, by its products with y_0 to y_j. Any other is followed by the square of the effect that it stands for, since the
 * links bend each effect by itself. A square is less 1.
 */
export function featureOf(p: number, j: number): number {
  const bending = Math.min(j, bendingOf(p));
  return 1 + 2 * j + (bending * (bending - 1)) / 2;
}

/** The features up to the last coordinate. */
export const featureCount = (p: number): number => featureOf(p, p - 1) + 1;

/** Where the coefficients of y_j start. */
export const coefficientsOf = (p: number, j: number): number =>
  j === 0 ? 0 : coefficientsOf(p, j - 1) + featureOf(p, j - 1);

export const curveStruct = (p: number): Struct<CurveFields> =>
  struct({
    mass: scalarField(),
    evidence: scalarField(),
    logVolume: scalarField(),
    centre: vectorField(p),
    frame: matrixField(p),
    inverse: matrixField(p),
    loadings: lowerTriangularField(p),
    coefficients: vectorField(coefficientsOf(p, p)),
    scales: vectorField(p),
    skews: vectorField(p),
  });

/** A curve on the host, as views of one array. */
export type Curve = Record<keyof CurveFields, Float64Array>;
