/**
 * An independence sampler whose Gaussian proposal maximises the evidence lower bound. The proposal has a full covariance,
 * starts at the Laplace approximation, and climbs by natural-gradient steps during warm-up.
 */
import { apply, minus, plus, scaled, solveLower, times, transpose } from '../../ir/algebra.js';
import { when } from '../../ir/control.js';
import { add, div, dot, exp, gt, indicator, min, mul, ONE, sqrt, sub, ZERO } from '../../ir/ops.js';
import { normalOf, uniforms } from '../../ir/random.js';
import type { Nodes } from '../../ir/struct-view.js';
import { struct, triangleIndex, vectorField, type VectorField } from '../../ir/struct.js';
import type { Point } from '../target.js';
import type { Sampler } from './chain.js';
import { metropolis } from './metropolis.js';

/** A rare draw far in a tail must not throw the proposal away. */
const LARGEST_GRADIENT = 10;

/** The proposal's mean, and the lower triangle of its scale by rows, both in the frame of the context's centre and scale. */
export type VariationalTuning = { readonly mean: VectorField; readonly spread: VectorField };

export const advi: Sampler<Point, VariationalTuning> = {
  tuning: (p) => struct({ mean: vectorField(p), spread: vectorField(triangleIndex(p, 0)) }),
  firstTuning: ({ z }) => ({
    mean: times(z.length, () => 0),
    spread: times(z.length, (j) => times(j + 1, (k) => +(j === k))).flat(),
  }),
  segment: 256,
  start: ({ target }, z) => target.at(z),

  transition({ target, centre, scale }, state, tuning, random, { step, gain }) {
    const p = state.z.length;
    const { mean } = tuning;
    const spread = times(p, (j) => times(p, (k) => (k <= j ? tuning.spread[triangleIndex(j, k)] : ZERO)));
    const [u, ...others] = uniforms(random, p + 1);
    const noise = others.map(normalOf);
    const candidate = target.at(plus(centre, apply(scale, plus(mean, apply(spread, noise)))));
    const own = solveLower(spread, minus(solveLower(scale, minus(state.z, centre)), mean));
    const { state: next, accepts } = metropolis(state, candidate, mul(sub(dot(noise, noise), dot(own, own)), 0.5), u);

    const climb = (): Nodes<VariationalTuning> => {
      // The gradient of log p - log q in the noise. It vanishes as q nears p (Roeder, Wu and Duvenaud, 2017).
      const slope = plus(
        apply(transpose(spread), apply(transpose(scale), target.slopeAt(candidate.z).gradient)),
        noise,
      );
      const rate = div(mul(gain, 1.5), add(step, 10 * p + 10));
      const d = scaled(slope, mul(rate, min(div(LARGEST_GRADIENT, sqrt(add(dot(slope, slope), 1e-20))), 1)));
      const update = times(p, (k) =>
        times(p, (j) => (j < k ? ZERO : j > k ? mul(d[j], noise[k]) : exp(mul(mul(d[j], noise[j]), 0.5)))),
      );
      return {
        mean: plus(mean, apply(spread, d)),
        spread: spread.flatMap((row, j) => times(j + 1, (k) => dot(row, update[k]))),
      };
    };
    return {
      state: next,
      tuning: when(gt(gain, 0), tuning, climb),
      accepted: indicator(accepts),
      evaluations: add(ONE, indicator(gt(gain, 0))),
    };
  },
};
