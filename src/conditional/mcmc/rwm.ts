/** The reference kernel of SAEM. A sweep is two proposals from the prior, two walks of each component, and two of the whole block. */
import { fold, zipTrees } from '../../ir/control.js';
import {
  add,
  div,
  dot,
  eq,
  exp,
  ge,
  indicator,
  int,
  lt,
  mul,
  or,
  real,
  select,
  selectEach,
  sqrt,
  sub,
  ZERO,
} from '../../ir/ops.js';
import { normalOf, uniforms } from '../../ir/random.js';
import { metropolis, type Sampler } from './chain.js';

const TARGET_ACCEPTANCE = 0.4;

/** The tuning is the scale of each component's walk, then the factor on those scales in a block walk. */
export const rwm: Sampler = {
  tuningSize: (effects) => effects + 1,
  scratchSize: () => 0,
  segment: 64,
  start: ({ target }, z) => target.at(z),

  transition({ target }, initial, initialTuning, random, { step, gain }) {
    const p = initial.z.length;
    const moves = 2 * p + 4;
    const rate = div(gain, sqrt(step));
    const end = fold(
      { to: moves },
      { state: initial, tuning: initialTuning, accepted: ZERO },
      (move, { state, tuning, accepted }) => {
        const [u, ...others] = uniforms(random, p + 1, mul(move, int(Math.ceil((p + 1) / 4))));
        const noise = others.map(normalOf);
        const [isPrior, isBlock] = [lt(move, 2), ge(move, 2 * p + 2)];
        const isOwn = noise.map((_, j) => or(eq(move, 2 + j), eq(move, 2 + p + j)));
        const walked = state.z.map((value, j) =>
          add(value, mul(mul(noise[j], tuning[j]), select(isBlock, tuning[p], indicator(isOwn[j])))),
        );
        const candidate = target.at(selectEach(isPrior, noise, walked));
        const correction = select(isPrior, mul(sub(dot(noise, noise), dot(state.z, state.z)), 0.5), 0);
        const { accepts, probability } = metropolis(state, candidate, correction, u);
        const change = exp(mul(rate, sub(probability, TARGET_ACCEPTANCE)));
        return {
          state: zipTrees(candidate, state, (a, b) => select(accepts, a, b)),
          tuning: [...isOwn, isBlock].map((isUsed, k) => mul(tuning[k], select(isUsed, change, 1))),
          accepted: add(accepted, indicator(accepts)),
        };
      },
    );
    return { ...end, accepted: mul(end.accepted, 1 / moves), evaluations: real(moves) };
  },
};
