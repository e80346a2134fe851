/** The stochastic Newton step on the marginal likelihood, and what its information says of the maximum. */
import { along, axesOf, inner, quadratic, rowsOf, timesVector, type Axis, type Rows } from '../../math/symmetric.js';
import { hasNaturalUnit, type ScoreAndInformation, type Theta, type ThetaSpace } from '../theta.js';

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
  evidence: ScoreAndInformation,
  spreads: readonly number[],
  drawsPerSubject: number,
  subjects: number,
): Curvature {
  const { score, information, noise, scatter } = evidence;
  const diagonal = space.parameters.map(({ kind, indices }, k) =>
    Math.max(
      Math.abs(information[k][k]),
      scatter[k][k],
      kind === 'omega' ? 0.1 * spreads[indices[0]] : kind === 'correlation' ? 1e-3 : 0,
    ),
  );
  const measured = axesOf(information, diagonal).map((axis) => ({
    axis,
    slope: inner(axis.direction, score),
    noise: quadratic(noise, axis.direction),
    scatter: quadratic(scatter, axis.direction),
  }));
  const WELL_INFORMED = 0.05;
  const remaining = measured.reduce(
    (total, { axis, slope }) => total + (axis.value > WELL_INFORMED ? slope ** 2 / axis.value : 0),
    0,
  );

  // Along a ridge no subject has a score beyond Monte Carlo error. The curvature there is that error, and the ridge's bend times the distance from it.
  const isFlat = ({ axis, noise: own, scatter: spread }: (typeof measured)[number]): boolean => {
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

export interface NewtonStep {
  readonly change: Theta;
  /** In the trust region's metric, where 1 is about what one subject can tell apart. */
  readonly length: number;
  readonly isFull: boolean;
}

/** No step changes a logarithm, a logit or an angle by more. */
const LARGEST_CHANGE = 1.5;

/** The Newton step, damped as in Levenberg and Marquardt's method until it is no longer than `radius`. */
export function newtonStep(
  space: ThetaSpace,
  { axes, slopes, diagonal }: Curvature,
  subjects: number,
  radius: number,
): NewtonStep {
  const metric = diagonal.map((value, k) => Math.max(value / subjects, +hasNaturalUnit(space.parameters[k])));
  const lengthOf = (change: Theta): number =>
    Math.sqrt(change.reduce((total, value, k) => total + metric[k] * value ** 2, 0));
  const isBounded = (k: number): boolean => hasNaturalUnit(space.parameters[k]);
  const fits = (change: Theta): boolean =>
    lengthOf(change) <= radius && change.every((value, k) => !isBounded(k) || Math.abs(value) <= LARGEST_CHANGE);
  const full = along(
    diagonal.length,
    axes,
    axes.map(({ value }, k) => slopes[k] / Math.max(Math.abs(value), 1e-14)),
  );
  if (fits(full)) return { change: full, length: lengthOf(full), isFull: true };

  // In units where the information is the identity, damping by the metric is again diagonal along its eigenvectors.
  const whitened = axes.map(({ value, direction }) =>
    direction.map((part) => part / Math.sqrt(Math.max(Math.abs(value), 1e-14))),
  );
  const weighted = whitened.map((vector) => vector.map((part, k) => part * metric[k]));
  const turned = axesOf(
    whitened.map((vector) => timesVector(weighted, vector)),
    axes.map(() => 1),
  );
  const gradient = axes.map(({ value }, k) => slopes[k] / Math.sqrt(Math.max(Math.abs(value), 1e-14)));
  for (let damping = 1e-8; ; damping *= 1.5) {
    const weights = along(
      axes.length,
      turned,
      turned.map(({ value, direction }) => inner(direction, gradient) / (1 + damping * Math.abs(value))),
    );
    const change = diagonal.map((_, j) => whitened.reduce((total, vector, k) => total + weights[k] * vector[j], 0));
    if (fits(change) || damping > 1e30) return { change, length: lengthOf(change), isFull: false };
  }
}
