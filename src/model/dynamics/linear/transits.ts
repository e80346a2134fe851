/**
 * Convolutions along a transit chain of rate k, for all its lengths at a cost that is linear in the longest.
 * For m links and a set R of other rates, W(m, R) is their convolution times k^(m + |R| - 1), which has no unit.
 * With no other rate it is the Poisson probability of m - 1 at a mean of k t. For any r in R, with d = 1 - r / k,
 *
 *     W(m - 1, R) = d W(m, R) + W(m, R without r)
 *
 * With the r that is furthest from k, that is stable upwards while m < |k - r| t. From there on it is stable downwards,
 * where it may start from 0 at any m that is high enough. So rates that meet are no special case.
 */
import { selectTree } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import { abs, add, div, exp, gt, mul, product, select, sub, ZERO } from '../../../ir/ops.js';
import { listOf } from '../../../math/lists.js';
import { keyOf, MOST_RATES, type Convolutions } from './convolutions.js';

/** The m at which the way down starts. What it leaves out falls by at least a factor of `links` / m with each step. */
function startOf(links: number, error: number): number {
  let m = links + 1;
  for (let share = 1; share > error; m++) share *= links / m;
  return m + MOST_RATES - 2;
}

export class Transits {
  private readonly known = new Map<string, Node[]>();
  private readonly top: number;

  constructor(
    private readonly rate: Node,
    private readonly links: number,
    private readonly convolutions: Convolutions,
  ) {
    this.top = startOf(links, convolutions.error);
  }

  /** W(m, others), for m from 1 to the number of links. */
  of(m: number, others: readonly Node[]): Node {
    return this.row(others)[m];
  }

  private row(others: readonly Node[]): Node[] {
    const key = keyOf(others);
    if (!this.known.has(key)) this.known.set(key, others.length === 0 ? this.poisson() : this.recurred(others));
    return this.known.get(key)!;
  }

  private poisson(): Node[] {
    const mean = mul(this.rate, this.convolutions.t);
    // exp(-mean) comes in two halves, since it leaves the range of f32 long before the later probabilities do.
    const half = exp(mul(mean, -0.5));
    const terms = [ZERO, half];
    for (let m = 1; m < this.top; m++) terms.push(mul(terms[m], mul(mean, 1 / m)));
    return terms.map((term) => mul(term, half));
  }

  private recurred(others: readonly Node[]): Node[] {
    const { rate, links, top, convolutions } = this;
    const candidates = others.map((other, k) => ({
      gap: sub(rate, other),
      without: this.row(others.toSpliced(k, 1)),
    }));

    const [{ gap, without }] = candidates;
    const down = listOf(top + 1, () => ZERO);
    for (let m = top; m > 1; m--) down[m - 1] = add(mul(div(gap, rate), down[m]), without[m]);

    const far = candidates.reduce((best, own) => selectTree(gt(abs(own.gap), abs(best.gap)), own, best));
    const up = [mul(convolutions.of(others), product(others.slice(1).map(() => rate)))];
    for (let m = 1; m <= links; m++) up.push(mul(sub(up[m - 1], far.without[m]), div(rate, far.gap)));

    const reach = mul(abs(far.gap), convolutions.t);
    return down.map((value, m) => (m <= links ? select(gt(reach, m), up[m], value) : value));
  }
}
