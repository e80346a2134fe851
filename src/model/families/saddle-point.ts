/** The gamma density written about its peak, so that no large terms cancel at large shapes. */
import type { Node } from '../../ir/graph.js';
import { logOf } from '../../ir/logarithm.js';
import { abs, div, log, lt, mul, select, sub } from '../../ir/ops.js';
import { expRemainder, LOG_2PI, log1p, stirlingError } from '../../ir/special.js';

/** log(y / mean), given y - mean. Near the mean, a difference of two logarithms would keep too few digits. */
export function logRatio(y: Node, mean: Node, difference: Node): Node {
  const relative = div(difference, mean);
  return select(lt(abs(relative), 0.25), log1p(relative), sub(log(y), logOf(mean)));
}

/** log(x^shape exp(-x) / Gamma(shape)) at x = shape exp(d). It is the log-density of d = log(y / mean) for a gamma y. */
export function logGammaDensity(shape: Node, d: Node): Node {
  const logPeak = sub(mul(sub(logOf(shape), LOG_2PI), 0.5), stirlingError(shape));
  return sub(logPeak, mul(shape, expRemainder(d)));
}
