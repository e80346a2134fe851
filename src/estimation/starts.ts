import { HOST_STREAM } from '../ir/host-random.js';
import { normalOf, threefry, uniformOf } from '../ir/random.js';
import type { Theta, ThetaSpace } from './theta.js';

/** Start number 0 is the model's own. The others scatter around it, by a factor of about e, and less for omegas. */
export function dispersedStart(space: ThetaSpace, seed: number, start: number): Theta {
  const values = space.decode(space.start);
  const scattered = space.start.map((value, k) => {
    const { kind, link, indices } = space.parameters[k];
    if (start === 0 || kind === 'correlation') return value;
    const z = normalOf(uniformOf(threefry([0, k, HOST_STREAM.starts, 0], [seed, start, 0, 0])[0])).value!;
    if (kind === 'omega') return value * Math.exp(z / 2);
    if (link !== 'identity') return value + z;
    const omega = kind === 'typical' ? values.get(`omega_${space.model.effects[indices[0]].name}`)! : 0;
    return value + z * Math.max(Math.abs(value) / 2, omega);
  });
  return space.bounded(scattered);
}
