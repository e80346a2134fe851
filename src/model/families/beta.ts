/** Values between 0 and 1, with the shapes a = mean precision and b = (1 - mean) precision. */
import type { Node } from '../../ir/graph.js';
import { complementOf, isProbability, notNegative } from '../../ir/logarithm.js';
import {
  add,
  all,
  deferred,
  div,
  gt,
  int,
  le,
  log,
  lt,
  min,
  mul,
  neg,
  ONE,
  or,
  select,
  shl,
  sqrt,
  sub,
  ZERO,
} from '../../ir/ops.js';
import type { Stream } from '../../ir/random.js';
import { clamp, logistic } from '../../ir/special.js';
import { drawGamma } from './draws.js';
import type { Family } from './family.js';
import { logGammaDensity, logRatio } from './saddle-point.js';
import { continuedFraction, handover, logProbabilityFrom, tailsFrom, type Tails } from './tails.js';

/** Draws are kept between these, which neither f32 nor printing to 7 digits rounds to 0 or 1, unless the mean is 0 or 1. */
const [SMALLEST_DRAW, LARGEST_DRAW] = [1e-37, 1 - 2 ** -23];
/** With a shape below this, all of the law counts as lying at that end. So a mean that has decayed to 0 is below any limit. */
const LEAST_SHAPE = 1e-15;

/**
 * x^a (1 - x)^b over the incomplete beta function. This is the usual fraction with its levels taken two at a time, and
 * written in shortfall = a - (a + b) x, so that its terms do not cancel near the mean.
 */
function betaFraction([a, b, x, complement, shortfall]: readonly Node[]): Node {
  const base = add(shortfall, 1);
  return continuedFraction(mul(div(a, add(a, 1)), base), (k) => {
    const before = sub(k, 1);
    const share = div(x, add(a, add(k, before)));
    const growing = mul(div(add(a, k), add(a, add(mul(k, 2), 1))), add(base, mul(k, add(complement, 1))));
    return {
      weight: mul(k, mul(mul(add(a, before), share), mul(add(add(a, b), before), share))),
      factor: sub(b, k),
      denominator: add(mul(k, add(mul(sub(b, k), share), 1)), growing),
    };
  });
}

/** A / (A + B) for two gamma draws. Each is Gamma(shape + 1) U^(1 / shape), in logarithms since it may underflow. */
function drawBeta(a: Node, b: Node, stream: Stream): Node {
  const [u, v] = stream(0);
  const [first, second] = [a, b].map((shape, k) =>
    drawGamma(add(shape, 1), (block) => stream(add(shl(int(block), 1), k))),
  );
  const logOdds = add(log(div(first, second)), sub(div(log(u), a), div(log(v), b)));
  return clamp(logistic(logOdds), SMALLEST_DRAW, LARGEST_DRAW);
}

export const beta: Family = {
  name: 'beta',
  arguments: ['mean', 'precision'],
  kind: 'continuous',
  canBeCensored: true,
  errorScale: 'logit',
  at([mean, precision]) {
    const rest = complementOf(mean);
    const [a, b] = [mul(mean, precision), mul(rest, precision)];
    /** y - mean. Near 1, the complements have more digits. */
    const deviation = (y: Node): Node => select(lt(mean, 0.5), sub(y, mean), sub(rest, sub(1, y)));

    /** log(y^a (1 - y)^b / B(a, b)), the log-density of logit(y): two gamma variables, given their total. */
    const logLogitDensity = (y: Node): Node => {
      const first = logGammaDensity(a, logRatio(y, mean, deviation(y)));
      const second = logGammaDensity(b, logRatio(sub(1, y), rest, neg(deviation(y))));
      return sub(add(first, second), logGammaDensity(precision, ZERO));
    };

    const tailsAt = (y: Node): Tails => {
      const [complement, excess] = [sub(1, y), mul(precision, deviation(y))];
      const isLower = lt(excess, mul(handover(min(a, b)), sub(complement, y)));
      // The upper tail of y is the lower tail of 1 - y, whose shapes are exchanged.
      const lower = [a, b, y, complement, neg(excess)];
      const upper = [b, a, complement, y, excess];
      const fraction = deferred(
        lower.map((value, k) => select(isLower, value, upper[k])),
        betaFraction,
      );
      const isAtBottom = or(le(y, 0), all([lt(b, LEAST_SHAPE), gt(complement, 0)]));
      const isAtTop = or(le(complement, 0), lt(a, LEAST_SHAPE));
      return tailsFrom(sub(logLogitDensity(y), log(fraction)), isLower, [isAtBottom, isAtTop]);
    };

    // There is no `scale`, since a larger precision makes the error smaller.
    return {
      valid: all([isProbability(mean), notNegative(precision)]),
      requirement: 'a mean between 0 and 1, and a precision above 0',
      support: (y) => [gt(y, 0), lt(y, 1)],
      supportText: 'above 0 and below 1',
      bounds: [ZERO, ONE],
      logDensity: (y) => sub(logLogitDensity(y), add(log(y), log(sub(1, y)))),
      logProbability: logProbabilityFrom(tailsAt),
      draw: (stream) => select(all([gt(mean, 0), gt(rest, 0)]), drawBeta(a, b, stream), mean),
      prediction: mean,
      residual: { scaled: (y) => y, centre: mean, spread: sqrt(div(mul(mean, rest), add(precision, 1))) },
    };
  },
};
