/** Chooses which parameters to shear, and along what directions. e-step/shear.ts says what that means. */
import { listOf } from '../../math/lists.js';
import { inner, quadratic, timesVector, type Rows } from '../../math/symmetric.js';
import { kinkedVariables } from '../../model/kinks.js';
import { kernelParameterCount } from '../../model/parameters.js';
import type { Shear } from '../e-step/shear.js';
import type { Run } from '../run.js';
import type { ThetaSpace } from '../theta.js';
import { covarianceOf } from './curvature.js';
import type { Measurement } from './measurement.js';

export const SHEARING = {
  /**
   * Louis' information is the complete one less what is missing, and its noise is in proportion to those. A parameter is
   * sheared once they are this many times what is left for it.
   */
  missingRatio: 30,
  /** A direction will do if it has no more than this many times the information of the best one. */
  leftOver: 10,
  /** Below this share of a parameter's own information, f32 cannot tell a direction from a ridge. */
  resolution: 1e-11,
};

/** The parameters to shear from now on, in the order of the model. */
export function chooseSheared(
  { space, isScale }: Run,
  { curvature, expectation, atBounds }: Measurement,
  sheared: readonly number[],
): number[] {
  const isPlain = (entry: number): boolean => entry < 0 || isScale[entry] || atBounds.includes(entry);
  if (space.estimated.every((k) => sheared.includes(k) || isPlain(space.entryOf('population', k)))) return [...sheared];
  const [covariance, complete] = [covarianceOf(curvature), expectation.completeInformation()];
  return space.estimated.filter((k, position) => {
    const entry = space.entryOf('population', k);
    if (sheared.includes(k)) return true;
    if (isPlain(entry) || !(complete[position] > 0)) return false;
    const isOnRidge = curvature.flat.some(({ loadings }) => Math.abs(loadings[entry]) > 0.1);
    return isOnRidge || complete[position] * covariance[entry][entry] > SHEARING.missingRatio;
  });
}

/** A shear as a vector over the linear parameters. */
function vectorOfShear(space: ThetaSpace, { intercepts, parameters }: Shear): number[] {
  const vector = space.linearParameters.map(() => 0);
  intercepts.forEach((change, j) => (vector[space.linearIndexOf('intercept', j)] = change));
  for (const k of space.estimated) vector[space.linearIndexOf('parameter', k)] = parameters[k];
  return vector;
}

/**
 * Gram-Schmidt in the metric of the information: each sheared parameter is made orthogonal to the free typical values, to
 * the plain parameters and to those sheared before it. `isSettled` says whether the directions in `used` were good enough.
 */
export function chooseShears(
  space: ThetaSpace,
  information: Rows,
  sheared: readonly number[],
  used: readonly Shear[],
): { shears: Shear[]; isSettled: boolean } {
  const { effects } = space.model;
  // Draws must not be moved across a jump of the likelihood, of which derivatives know nothing.
  const kinked = kinkedVariables(space.model).effect;
  const plain = [
    ...effects.flatMap(({ typical }, j) =>
      typical.fixed || kinked.has(j) ? [] : [space.linearIndexOf('intercept', j)],
    ),
    ...space.estimated.flatMap((k) =>
      sheared.includes(k) || space.entryOf('population', k) < 0 ? [] : [space.linearIndexOf('parameter', k)],
    ),
  ];
  const basis: { vector: number[]; image: number[]; size: number }[] = [];
  const orthogonalised = (index: number): { vector: number[]; size: number } => {
    let vector = information.map((_, k) => +(k === index));
    for (const { vector: other, image, size } of basis) {
      const share = inner(vector, image) / size;
      vector = vector.map((value, k) => value - share * other[k]);
    }
    const image = timesVector(information, vector);
    const size = inner(vector, image);
    if (Math.abs(size) > SHEARING.resolution * Math.abs(information[index][index])) basis.push({ vector, image, size });
    return { vector, size };
  };
  plain.forEach(orthogonalised);

  let isSettled = true;
  const shears = sheared.map((parameter): Shear => {
    const index = space.linearIndexOf('parameter', parameter);
    const { vector, size } = orthogonalised(index);
    const last = used.find((shear) => shear.parameter === parameter);
    const enough = Math.max(
      SHEARING.leftOver * Math.abs(size),
      SHEARING.resolution * Math.abs(information[index][index]),
    );
    isSettled &&= last !== undefined && Math.abs(quadratic(information, vectorOfShear(space, last))) <= enough;
    return {
      parameter,
      intercepts: effects.map((_, j) => vector[space.linearIndexOf('intercept', j)]),
      parameters: listOf(kernelParameterCount(space.model), (k) =>
        space.estimated.includes(k) ? vector[space.linearIndexOf('parameter', k)] : 0,
      ),
    };
  });
  return { shears, isSettled };
}
