/**
 * The Metropolis-adjusted Langevin algorithm: a proposal with mean z + s grad log p and covariance 2 s I. It works on the
 * standardised effects, as the other samplers do. In phi, its one step size would depend on the units of the parameters.
 */
import { plus, scaled } from '../../ir/algebra.js';
import type { Node } from '../../ir/graph.js';
import { div, dot, exp, indicator, mul, ONE, sqrt, sub } from '../../ir/ops.js';
import { normalOf, uniforms } from '../../ir/random.js';
import { scalarField, struct, type ScalarField } from '../../ir/struct.js';
import type { Slope } from '../target.js';
import type { Sampler } from './chain.js';
import { metropolis } from './metropolis.js';

const TARGET_ACCEPTANCE = 0.57;

/** The tuning `stepSize` is sqrt(2 s). */
export const mala: Sampler<Slope, { readonly stepSize: ScalarField }> = {
  tuning: () => struct({ stepSize: scalarField() }),
  firstTuning: (mode) => ({ stepSize: 1.5 / Math.max(...mode.rootCurvatures()) }),
  segment: 256,
  start: ({ target }, z) => target.slopeAt(z),

  transition({ target }, state, { stepSize: size }, random, { step, gain }) {
    const [u, ...others] = uniforms(random, state.z.length + 1);
    const noise = others.map(normalOf);
    const drift = ({ gradient }: Slope): Node[] => scaled(gradient, mul(size, 0.5));
    const forward = plus(noise, drift(state));
    const candidate = target.slopeAt(plus(state.z, scaled(forward, size)));
    // The noise that the move back would need, up to its sign.
    const backward = plus(forward, drift(candidate));
    const {
      state: next,
      accepts,
      probability,
    } = metropolis(state, candidate, mul(sub(dot(noise, noise), dot(backward, backward)), 0.5), u);
    return {
      state: next,
      tuning: { stepSize: mul(size, exp(mul(div(mul(gain, 0.5), sqrt(step)), sub(probability, TARGET_ACCEPTANCE)))) },
      accepted: indicator(accepts),
      evaluations: ONE,
    };
  },
};
