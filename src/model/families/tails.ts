/** Censored probabilities of a skewed law, whose tails are continued fractions. */
import { loop } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { abs, add, all, div, gt, le, lt, mul, neg, ONE, select, sub, ZERO } from '../../ir/ops.js';
import { clamp, log1mExp } from '../../ir/special.js';
import { provided, type Interval } from './family.js';

/** The k-th level of a continued fraction. Its numerator is `weight` times `factor`, and only `factor` can be 0. */
export interface Level {
  readonly weight: Node;
  readonly factor: Node;
  readonly denominator: Node;
}

const TOLERANCE = 1e-10;
/** At the mean, the depth grows as the cube root of the shape. This serves shapes up to 10^8. */
const MAX_DEPTH = 5000;

/**
 * The depth at which successive convergents agree. A factor of 0, as at a whole shape, ends the fraction but not its
 * derivatives. So the change between convergents is bounded with |factor| + 1 in place of each factor.
 */
function depthOf(first: Node, levelAt: (k: Node) => Level): Node {
  return loop(
    // `ratio` is the denominator of the convergent before, over that of this one. `change` is relative to `first`.
    { depth: ZERO, ratio: ZERO, change: div(1, first) },
    ({ depth, change }) => all([le(depth, MAX_DEPTH), gt(select(gt(depth, 0), change, ONE), TOLERANCE)]),
    ({ depth, ratio, change }) => {
      const { weight, factor, denominator } = levelAt(add(depth, 1));
      const next = div(1, add(denominator, mul(mul(weight, factor), ratio)));
      const shrinkage = mul(mul(weight, add(abs(factor), 1)), mul(next, select(gt(depth, 0), ratio, ONE)));
      return { depth: add(depth, 1), ratio: next, change: abs(mul(change, shrinkage)) };
    },
  ).depth;
}

/** first + n1 / (d1 + n2 / (d2 + ...)), summed from its far end, where rounding errors die away. */
export function continuedFraction(first: Node, levelAt: (k: Node) => Level): Node {
  const depth = depthOf(first, levelAt);
  const { rest } = loop(
    { k: depth, rest: ZERO },
    ({ k }) => gt(k, 0),
    ({ k, rest }) => {
      const { weight, factor, denominator } = levelAt(k);
      return { k: sub(k, 1), rest: div(mul(weight, factor), add(denominator, rest)) };
    },
  );
  return provided(le(depth, MAX_DEPTH), add(first, rest));
}

/**
 * How far past the mean, in units of the shape, the fraction of a long tail takes over. It converges slowly near 0, but
 * a small shape leaves so little in that tail that 1 less the other tail would keep few digits.
 */
export const handover = (shape: Node): Node => clamp(shape, 0.05, 0.5);

/** The log probabilities of the values below a point and of those above it. */
export interface Tails {
  readonly below: Node;
  readonly above: Node;
}

/** Stands for the logarithm of 0, and stays finite in differences. */
const LOG_OF_NOTHING = -1e30;

/** Both tails from one, which is the lower if `isLower`. Either is empty where the point is at that end of the support. */
export function tailsFrom(logTail: Node, isLower: Node, [isAtBottom, isAtTop]: readonly [Node, Node]): Tails {
  const logRest = log1mExp(neg(logTail));
  return {
    below: select(isAtBottom, LOG_OF_NOTHING, select(isAtTop, 0, select(isLower, logTail, logRest))),
    above: select(isAtBottom, 0, select(isAtTop, LOG_OF_NOTHING, select(isLower, logRest, logTail))),
  };
}

/** The log probability of an interval, as a difference of the tails on the side where they are smaller. */
export function logProbabilityFrom(tailsAt: (y: Node) => Tails): (interval: Interval) => Node {
  // A censored row asks for both tails at its value, which then share one fraction.
  const known = new Map<Node, Tails>();
  const at = (y: Node): Tails => known.get(y) ?? known.set(y, tailsAt(y)).get(y)!;
  return ({ low, high }) => {
    if (!low || !high) return high ? at(high).below : at(low!).above;
    const isLower = lt(at(high).below, at(low).above);
    const whole = select(isLower, at(high).below, at(low).above);
    const excluded = select(isLower, at(low).below, at(high).above);
    return add(whole, log1mExp(sub(whole, excluded)));
  };
}
