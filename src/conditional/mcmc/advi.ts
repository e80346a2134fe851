/**
 * An independence sampler whose Gaussian proposal maximises the evidence lower bound. The proposal has a full covariance,
 * starts at the Laplace approximation, and climbs by natural-gradient steps during warm-up.
 */
import { apply, minus, plus, scaled, solveLower, times, transpose } from '../../ir/algebra.js';
import { when, zipTrees } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, div, dot, exp, gt, indicator, min, mul, ONE, select, sqrt, sub, ZERO } from '../../ir/ops.js';
import { normalOf, uniforms } from '../../ir/random.js';
import { metropolis, type Sampler } from './chain.js';

/** A rare draw far in a tail must not throw the proposal away. */
const LARGEST_GRADIENT = 10;

/** The tuning is the proposal's mean and lower-triangular scale, row by row, in the frame of the setting's centre and scale. */
export const advi: Sampler = {
  tuningSize: (p) => p + (p * (p + 1)) / 2,
  scratchSize: () => 0,
  segment: 256,
  start: ({ target }, z) => target.at(z),

  transition({ target, centre, scale }, state, tuning, random, { step, gain }) {
    const p = state.z.length;
    const mean = tuning.slice(0, p);
    const spread = times(p, (j) => times(p, (k) => (k <= j ? tuning[p + (j * (j + 1)) / 2 + k] : ZERO)));
    const [u, ...others] = uniforms(random, p + 1);
    const noise = others.map(normalOf);
    const candidate = target.at(plus(centre, apply(scale, plus(mean, apply(spread, noise)))));
    const own = solveLower(spread, minus(solveLower(scale, minus(state.z, centre)), mean));
    const { accepts } = metropolis(state, candidate, mul(sub(dot(noise, noise), dot(own, own)), 0.5), u);

    const climb = (): readonly Node[] => {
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
      return [...plus(mean, apply(spread, d)), ...spread.flatMap((row, j) => times(j + 1, (k) => dot(row, update[k])))];
    };
    return {
      state: zipTrees(candidate, state, (a, b) => select(accepts, a, b)),
      tuning: when(gt(gain, 0), tuning, climb),
      accepted: indicator(accepts),
      evaluations: add(ONE, indicator(gt(gain, 0))),
    };
  },
};
