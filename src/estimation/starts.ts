import { HOST_STREAM } from '../ir/host-random.js';
import { normalOf, threefry, uniformOf } from '../ir/random.js';
import { spreadOf } from '../model/parameters.js';
import type { Theta, ThetaSpace } from './theta.js';

/** Start number 0 is the model's own. The others scatter around it, by a factor of about e, and less for omegas. */
export function dispersedStart(space: ThetaSpace, seed: number, start: number): Theta {
  const values = space.decode(space.start);
  const scattered = space.start.map((value, k) => {
    const { kind, link, indices, isGaussian } = space.parameters[k];
    if (start === 0 || kind === 'correlation') return value;
    const z = normalOf(uniformOf(threefry([0, k, HOST_STREAM.starts, 0], [seed, start, 0, 0])[0])).value!;
    if (kind === 'omega') return value * Math.exp(z / 2);
    if (link !== 'identity' || isGaussian) return value + z;
    const omega = kind === 'typical' ? spreadOf(space.model, values, indices[0]) : 0;
    return value + z * Math.max(Math.abs(value) / 2, omega);
  });
  return space.bounded(scattered);
}
