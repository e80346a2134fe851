/** Positive values whose SD is proportional to their mean. The shape is 1 / cv^2. */
import type { Node } from '../../ir/graph.js';
import { notNegative } from '../../ir/logarithm.js';
import {
  add,
  all,
  deferred,
  div,
  exp,
  gt,
  le,
  log,
  lt,
  mul,
  neg,
  real,
  select,
  square,
  sub,
  ZERO,
} from '../../ir/ops.js';
import { clamp, expm1 } from '../../ir/special.js';
import { drawGamma } from './draws.js';
import type { Family } from './family.js';
import { logGammaDensity, logRatio } from './saddle-point.js';
import { continuedFraction, handover, logProbabilityFrom, tailsFrom, type Tails } from './tails.js';

/** Draws are kept between these, inside the range of f32, unless the mean is 0. */
const [SMALLEST_DRAW, LARGEST_DRAW] = [1e-37, 1e38];
/** Past this log(y / mean) the upper tail counts as empty, so a mean that has decayed to 0 is below any limit. */
const FARTHEST = 50;

/**
 * x^a exp(-x) over the lower or the upper incomplete gamma function, where excess = x - a. The upper is Legendre's
 * fraction, and the lower is the limit of the one in beta.ts as b grows with b x held.
 */
function gammaFraction([a, x, excess, isLower]: readonly Node[]): Node {
  const base = add(select(isLower, neg(excess), excess), 1);
  return continuedFraction(select(isLower, mul(div(a, add(a, 1)), base), base), (k) => {
    const [before, growing] = [sub(k, 1), add(base, mul(k, 2))];
    const share = div(x, add(a, add(k, before)));
    const lower = add(mul(k, add(share, 1)), mul(div(add(a, k), add(a, add(mul(k, 2), 1))), growing));
    return {
      weight: select(isLower, mul(k, square(share)), k),
      factor: select(isLower, add(a, before), sub(a, k)),
      denominator: select(isLower, lower, growing),
    };
  });
}

/** At y = mean exp(d). */
function gammaTails(shape: Node, y: Node, d: Node): Tails {
  const excess = mul(shape, expm1(d));
  const isLower = lt(excess, handover(shape));
  const fraction = deferred([shape, mul(shape, exp(d)), excess, isLower], gammaFraction);
  return tailsFrom(sub(logGammaDensity(shape, d), log(fraction)), isLower, [le(y, 0), gt(d, FARTHEST)]);
}

export const gamma: Family = {
  name: 'gamma',
  arguments: ['mean', 'cv'],
  kind: 'continuous',
  canBeCensored: true,
  errorScale: 'log',
  at([mean, cv]) {
    const shape = div(1, square(cv));
    const logRatioAt = (y: Node): Node => logRatio(y, mean, sub(y, mean));
    return {
      valid: all([notNegative(mean), notNegative(cv)]),
      requirement: 'a mean and a CV above 0',
      support: (y) => [gt(y, 0)],
      supportText: 'above 0',
      bounds: [ZERO, real(Infinity)],
      logDensity: (y) => sub(logGammaDensity(shape, logRatioAt(y)), log(y)),
      logProbability: logProbabilityFrom((y) => gammaTails(shape, y, logRatioAt(y))),
      draw(stream) {
        const relative = select(gt(cv, 0), div(drawGamma(shape, stream), shape), 1);
        return select(gt(mean, 0), clamp(mul(mean, relative), SMALLEST_DRAW, LARGEST_DRAW), 0);
      },
      prediction: mean,
      residual: { scaled: (y) => y, centre: mean, spread: mul(mean, cv) },
      scale: cv,
    };
  },
};
