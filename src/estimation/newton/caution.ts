/** Where draws are dear, steps are taken from few of them. Newton's own step would then follow the noise along every weak direction. */
import { inner, quadratic } from '../../math/symmetric.js';
import type { Run } from '../run.js';
import type { Curvature } from './curvature.js';
import { informationNoise, type Measurement } from './measurement.js';

export const CAUTION = {
  /** The least of several noisy eigenvalues is too low by about this many SDs. */
  sds: 2,
  /** A slope is shrunk once its noise alone would move the estimate by this squared distance, in standard errors. */
  jitter: 0.02,
};

/** A curvature to step by: no information is less than its own noise, and a slope counts as far as it stands out from its noise. */
export function cautious(run: Run, last: Measurement): Curvature {
  const [noiseAlong, { curvature, derivatives }] = [informationNoise(run, last), last];
  const parts = curvature.axes.map((axis, k) => {
    const blur = CAUTION.sds ** 2 * noiseAlong(axis.direction);
    const size = Math.sqrt(axis.value ** 2 + blur);
    if (axis.value < -Math.sqrt(blur)) return { axis: { ...axis, value: -size }, slope: curvature.slopes[k] };
    const [slope, noise] = [
      inner(axis.direction, derivatives.score),
      quadratic(derivatives.scoreNoise, axis.direction),
    ];
    const share = noise > CAUTION.jitter * size ? slope ** 2 / (slope ** 2 + noise) : 1;
    return { axis: { ...axis, value: size }, slope: share * slope };
  });
  return {
    ...curvature,
    axes: parts.map(({ axis }) => axis),
    slopes: parts.map(({ slope }) => slope),
    decrement: parts.reduce((total, { axis, slope }) => total + slope ** 2 / Math.abs(axis.value), 0),
  };
}
