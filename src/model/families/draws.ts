/** Random draws that need a loop. Block 0 of a stream is left to the caller. */
import { loop } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  add,
  all,
  div,
  exp,
  FALSE,
  floor,
  ge,
  gt,
  int,
  le,
  log,
  lt,
  max,
  mul,
  not,
  real,
  select,
  sqrt,
  square,
  sub,
} from '../../ir/ops.js';
import { normalOf, type Stream } from '../../ir/random.js';
import { log1p } from '../../ir/special.js';

/** Each attempt succeeds 95 times in 100. */
const MAX_ATTEMPTS = 32;

/** Gamma(shape, 1), by the method of Marsaglia and Tsang (2000). */
export function drawGamma(shape: Node, stream: Stream): Node {
  const small = lt(shape, 1);
  const d = sub(select(small, add(shape, 1), shape), 1 / 3);
  const { value } = loop(
    { block: int(1), value: real(NaN), accepted: FALSE },
    ({ block, accepted }) => all([not(accepted), le(block, MAX_ATTEMPTS)]),
    ({ block }) => {
      const [first, second, third] = stream(block);
      const x = normalOf(first);
      const e = div(x, sqrt(mul(d, 9)));
      // With v = (1 + e)^3, this is v - 1.
      const excess = mul(e, add(mul(e, add(e, 3)), 3));
      const bound = add(mul(square(x), 0.5), mul(d, sub(mul(log1p(e), 3), excess)));
      const boost = select(small, exp(div(log(third), shape)), 1);
      return {
        block: add(block, 1),
        value: mul(mul(d, add(excess, 1)), boost),
        accepted: all([gt(e, -1), lt(log(second), bound)]),
      };
    },
  );
  return value;
}

export interface CountLaw {
  readonly mean: Node;
  readonly variance: Node;
  /** The third central moment over the variance. */
  readonly asymmetry: Node;
  logMass(y: Node): Node;
  /** P(y + 1) / P(y). */
  ratio(y: Node): Node;
}

/** Past this variance the Cornish-Fisher quantile is as exact as f32, and a search would be long. */
const SEARCHED_VARIANCE = 1e5;

/** Inversion that visits the counts outwards from the mean, so that it takes about one SD of steps. */
export function drawCount(law: CountLaw, u: Node): Node {
  const start = floor(law.mean);
  const mass = exp(law.logMass(start));
  const searched = lt(law.variance, SEARCHED_VARIANCE);
  const found = loop(
    { left: sub(u, mass), value: start, high: start, highMass: mass, low: start, lowMass: mass },
    ({ left, highMass, lowMass }) => all([searched, gt(left, 0), gt(add(highMass, lowMass), 1e-12)]),
    (state) => {
      const [high, low] = [add(state.high, 1), sub(state.low, 1)];
      const highMass = select(gt(state.highMass, 0), mul(state.highMass, law.ratio(state.high)), 0);
      const lowMass = select(ge(low, 0), div(state.lowMass, law.ratio(low)), 0);
      const left = sub(sub(state.left, highMass), lowMass);
      return { left, value: select(le(state.left, highMass), high, low), high, highMass, low, lowMass };
    },
  );
  const z = normalOf(u);
  const quantile = add(add(law.mean, mul(z, sqrt(law.variance))), mul(law.asymmetry, div(sub(square(z), 1), 6)));
  // Rounding can leave a sliver of u unspent; it goes to the mean.
  return select(searched, select(gt(found.left, 0), start, found.value), max(floor(add(quantile, 0.5)), 0));
}
