/** What the score and the information of the marginal likelihood say of its maximum. */
import { along, axesOf, inner, quadratic, rowsOf, type Axis, type Rows } from '../../math/symmetric.js';
import type { ScoreAndInformation, ThetaSpace } from '../theta.js';

export interface Curvature {
  /** The directions that the data inform. One with a negative value shows that this is no maximum. */
  readonly axes: readonly Axis[];
  /** The directions in which the likelihood does not change. */
  readonly flat: readonly Axis[];
  /** The score along each of `axes`. */
  readonly slopes: readonly number[];
  /** The diagonal that scales the axes. */
  readonly diagonal: readonly number[];
  /** The squared distance to the maximum in standard errors, which is also the excess of -2 log-likelihood. */
  readonly decrement: number;
  /** The part of that which Monte Carlo error alone would give. */
  readonly noise: number;
  readonly isConcave: boolean;
}

export const CURVATURE = {
  /**
   * An omega of 0 has no information of its own, nor has a correlation of an effect that vanished. They are scaled as if
   * they had this share of their typical value's, and as if a standard error of the angle were 30, ten half turns.
   * Nor has a share of classes that coincide, which is scaled as if each subject had this much on its log odds.
   */
  leastScale: { omega: 0.1, correlation: 1e-3, share: 1e-3 },
  /** In units where each parameter's own information is 1, a direction with more than this is never flat. */
  wellInformed: 0.05,
  /** A mean over n draws of a term with variance v is off by sqrt(v / n). This many times that covers Louis' squares. */
  informationBlur: 10,
  /** The information's sums have about 16 times the rounding of f32, and the scores' squares that of a direction of shearing.ts. */
  rounding: { information: 2e-6, outerProduct: 1e-11 },
  /**
   * Along a real direction the subjects' squared scores add up to about the information. Along a ridge they are Monte
   * Carlo error, so below this many times their estimate of it, and below this share of the information.
   */
  ridgeScores: { noise: 4, share: 0.1 },
};

/** `spreads` gives, for each effect, the information of its typical value: the scale on which its omega matters, even at 0. */
export function analyse(
  space: ThetaSpace,
  derivatives: ScoreAndInformation,
  spreads: readonly number[],
  drawsPerSubject: number,
  subjects: number,
): Curvature {
  const { score, information, scoreNoise, outerProduct } = derivatives;
  const { leastScale, wellInformed, informationBlur, rounding, ridgeScores } = CURVATURE;
  const diagonal = space.parameters.map(({ kind, link, indices }, k) =>
    Math.max(
      Math.abs(information[k][k]),
      outerProduct[k][k],
      kind === 'omega' ? leastScale.omega * spreads[indices[0]] : kind === 'correlation' ? leastScale.correlation : 0,
      kind === 'population' && link === 'logit' && space.model.mixture ? leastScale.share * subjects : 0,
    ),
  );
  const measured = axesOf(information, diagonal).map((axis) => ({
    axis,
    slope: inner(axis.direction, score),
    noise: quadratic(scoreNoise, axis.direction),
    outerProduct: quadratic(outerProduct, axis.direction),
  }));

  const remaining = measured.reduce(
    (total, { axis, slope }) => total + (axis.value > wellInformed ? slope ** 2 / axis.value : 0),
    0,
  );

  // Along a ridge no subject has a score beyond Monte Carlo error. The curvature there is that error, and the ridge's bend times the distance from it.
  const isFlat = ({ axis, noise: own, outerProduct: spread }: (typeof measured)[number]): boolean => {
    const blur =
      informationBlur * own * Math.sqrt(drawsPerSubject / subjects) + Math.sqrt(remaining) + rounding.information;
    return (
      Math.abs(axis.value) < Math.min(wellInformed, blur) &&
      spread < ridgeScores.noise * own + ridgeScores.share * Math.abs(axis.value) + rounding.outerProduct
    );
  };
  const informed = measured.filter((entry) => !isFlat(entry));
  // At a saddle the score is small too, so the step is made to leave it, by at least half a standard error.
  const slopes = informed.map(({ axis, slope }) =>
    axis.value < 0 ? (slope < 0 ? -1 : 1) * Math.max(Math.abs(slope), Math.sqrt(-axis.value) / 2) : slope,
  );
  const size = ({ value }: Axis): number => Math.max(Math.abs(value), 1e-14);
  return {
    axes: informed.map(({ axis }) => axis),
    flat: measured.filter(isFlat).map(({ axis }) => axis),
    slopes,
    diagonal,
    decrement: informed.reduce((total, { axis }, k) => total + slopes[k] ** 2 / size(axis), 0),
    noise: informed.reduce((total, { axis, noise: own }) => total + own / size(axis), 0),
    isConcave: informed.every(({ axis }) => axis.value > 0),
  };
}

/** The inverse of the information over the informed directions. */
export const covarianceOf = ({ axes, diagonal }: Curvature): Rows =>
  rowsOf(diagonal.length, diagonal.length, (j, k) =>
    axes.reduce((total, { value, direction }) => total + (direction[j] * direction[k]) / Math.abs(value), 0),
  );

/** Newton's own step, uphill also where the likelihood is not concave. */
export const fullStepOf = ({ axes, slopes, diagonal }: Curvature): number[] =>
  along(
    diagonal.length,
    axes,
    axes.map(({ value }, k) => slopes[k] / Math.max(Math.abs(value), 1e-14)),
  );
