/** What the score and the information of the marginal likelihood say of its maximum. */
import { axesOf, inner, quadratic, rowsOf, type Axis, type Rows } from '../../math/symmetric.js';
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

/** `spreads` gives, for each effect, the information of its typical value: the scale on which its omega matters, even at 0. */
export function analyse(
  space: ThetaSpace,
  derivatives: ScoreAndInformation,
  spreads: readonly number[],
  drawsPerSubject: number,
  subjects: number,
): Curvature {
  const { score, information, scoreNoise, outerProduct } = derivatives;
  const diagonal = space.parameters.map(({ kind, indices }, k) =>
    Math.max(
      Math.abs(information[k][k]),
      outerProduct[k][k],
      kind === 'omega' ? 0.1 * spreads[indices[0]] : kind === 'correlation' ? 1e-3 : 0,
    ),
  );
  const measured = axesOf(information, diagonal).map((axis) => ({
    axis,
    slope: inner(axis.direction, score),
    noise: quadratic(scoreNoise, axis.direction),
    outerProduct: quadratic(outerProduct, axis.direction),
  }));
  const WELL_INFORMED = 0.05;
  const remaining = measured.reduce(
    (total, { axis, slope }) => total + (axis.value > WELL_INFORMED ? slope ** 2 / axis.value : 0),
    0,
  );

  // Along a ridge no subject has a score beyond Monte Carlo error. The curvature there is that error, and the ridge's bend times the distance from it.
  const isFlat = ({ axis, noise: own, outerProduct: spread }: (typeof measured)[number]): boolean => {
    const blur = 10 * own * Math.sqrt(drawsPerSubject / subjects) + Math.sqrt(remaining) + 2e-6;
    return (
      Math.abs(axis.value) < Math.min(WELL_INFORMED, blur) && spread < 4 * own + 0.1 * Math.abs(axis.value) + 1e-11
    );
  };
  const informed = measured.filter((entry) => !isFlat(entry));
  // At a saddle the score is small too, so the step is made to leave it.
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
