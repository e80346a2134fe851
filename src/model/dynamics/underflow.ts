/**
 * A state with no source but itself can fall out of the range of f32, where its size is lost. It is then held at a trace,
 * which is more than the truth. If that grows back to a size that could be seen, the solve fails.
 */
import type { Node } from '../../ir/graph.js';
import { abs, all, eq, frozen, ge, gt, indicator, le, lt, mul, not, or, select } from '../../ir/ops.js';

/** Of the state's peak. */
const VISIBLE_SHARE = 1e-15;

export interface Held {
  readonly value: Node;
  /** 1 if the value has grown from a trace, and otherwise 0. */
  readonly lost: Node;
}

/** At its trace a state falls no further. */
export const heldRate = (rate: Node, value: Node, trace: number, isHeld: Node): Node =>
  select(all([isHeld, gt(value, 0), le(value, trace), lt(rate, 0)]), 0, rate);

/** The state after a step from `before` to `after`. A dose or a reset gives it a true size again. */
export function heldInRange(before: Held, after: Node, peak: Node, trace: number, isHeld: Node, isDosed: Node): Held {
  const visible = mul(peak, VISIBLE_SHARE);
  const wasLost = all([eq(before.lost, 1), lt(before.value, visible), not(isDosed)]);
  const falls = all([isHeld, gt(before.value, 0), lt(abs(after), trace)]);
  return {
    value: select(all([wasLost, ge(after, visible)]), NaN, select(falls, trace, after)),
    lost: frozen(indicator(or(wasLost, falls))),
  };
}
