/** The reference kernel of SAEM. A sweep is two proposals from the prior, two walks of each component, and two of the whole block. */
import { fold } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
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
import {
  scalarField,
  struct,
  vectorField,
  type ScalarField,
  type StructValue,
  type VectorField,
} from '../../ir/struct.js';
import type { Point } from '../target.js';
import type { Sampler } from './chain.js';
import { metropolis } from './metropolis.js';

const TARGET_ACCEPTANCE = 0.4;

/** The scale of a walk in one dimension that is accepted four times in ten, in SDs. */
const WALK_SCALE = 2.75;

/** The scale of each component's walk, and the factor on those scales in a walk of the block. */
type Tuning = { readonly scales: VectorField; readonly blockFactor: ScalarField };

export const walkTuning = (sds: readonly number[]): StructValue<Tuning, number> => ({
  scales: sds.map((sd) => WALK_SCALE * sd),
  blockFactor: 0.7 / Math.sqrt(sds.length),
});

export const rwm: Sampler<Point, Tuning> = {
  tuning: (effects) => struct({ scales: vectorField(effects), blockFactor: scalarField() }),
  firstTuning: (mode) => walkTuning(mode.rootCurvatures().map((root) => 1 / root)),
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
          add(value, mul(mul(noise[j], tuning.scales[j]), select(isBlock, tuning.blockFactor, indicator(isOwn[j])))),
        );
        const candidate = target.at(selectEach(isPrior, noise, walked));
        const correction = select(isPrior, mul(sub(dot(noise, noise), dot(state.z, state.z)), 0.5), 0);
        const { state: next, accepts, probability } = metropolis(state, candidate, correction, u);
        const change = exp(mul(rate, sub(probability, TARGET_ACCEPTANCE)));
        const adapted = (value: Node, isUsed: Node): Node => mul(value, select(isUsed, change, 1));
        return {
          state: next,
          tuning: {
            scales: tuning.scales.map((scale, j) => adapted(scale, isOwn[j])),
            blockFactor: adapted(tuning.blockFactor, isBlock),
          },
          accepted: add(accepted, indicator(accepts)),
        };
      },
    );
    return { ...end, accepted: mul(end.accepted, 1 / moves), evaluations: real(moves) };
  },
};
