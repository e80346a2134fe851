/** A cascade in closed form: a mode's value is a sum over the paths that end in it. */
import type { Vector } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { add, all, div, eq, gt, is, mul, neg, ONE, or, product, select, sum, ZERO } from '../../../ir/ops.js';
import { expm1 } from '../../../ir/special.js';
import { Convolutions } from './convolutions.js';
import type { Cascade } from './modes.js';
import { Transits } from './transits.js';

interface Path {
  /** The product of the feeds along it, apart from those between the links of a chain. */
  readonly gain: Node;
  /** The rates of its modes outside a chain. */
  readonly rates: Vector;
  /** A mode of the chain that it passes, and how many of its links it passes. */
  readonly chain?: { readonly mode: number; readonly links: number };
}

/** A cascade over one stretch of time. */
class Passage {
  private readonly convolutions: Convolutions;
  private readonly transits = new Map<readonly number[], Transits>();

  constructor(
    private readonly cascade: Cascade,
    t: Node,
    error: number,
  ) {
    this.convolutions = new Convolutions(t, error);
  }

  /** Mode m at the end, from the modes' values at the start and their constant inflows. */
  reached(m: number, values: Vector, inflows: Vector): Node {
    const { modes, chains } = this.cascade;
    const from = (first: number, later: Path): Node => {
      const { rate, feeds } = modes[first];
      const path = chains[first]
        ? { ...later, chain: { mode: first, links: 1 + (later.chain?.links ?? 0) } }
        : { ...later, rates: [rate, ...later.rates] };
      const fed = (feed: Node, earlier: number): Node =>
        from(
          earlier,
          chains[first] && chains[first] === chains[earlier] ? path : { ...path, gain: mul(path.gain, feed) },
        );
      return sum([
        this.left(values[first], path),
        this.left(inflows[first], { ...path, rates: [ZERO, ...path.rates] }),
        ...feeds.flatMap((feed, earlier) => (is(feed, 0) ? [] : fed(feed, earlier))),
      ]);
    };
    return from(m, { gain: ONE, rates: [] });
  }

  /** What a source at the start of a path leaves at its end. */
  private left(source: Node, { gain, rates, chain }: Path): Node {
    if (is(source, 0)) return ZERO;
    if (!chain) return mul(mul(gain, source), this.convolutions.of(rates));
    const [{ rate }, states] = [this.cascade.modes[chain.mode], this.cascade.chains[chain.mode]!];
    if (!this.transits.has(states)) this.transits.set(states, new Transits(rate, states.length, this.convolutions));
    const share = div(gain, product(rates.map(() => rate)));
    return mul(mul(share, source), this.transits.get(states)!.of(chain.links, rates));
  }
}

const gathered = ({ modes }: Cascade, y: Vector): Node[] =>
  modes.map(({ gather }) => sum(gather.map((weight, i) => mul(weight, y[i] ?? ZERO))));

const amountsOf = ({ modes }: Cascade, values: Vector): Node[] =>
  modes[0].spread.map((_, i) => sum(modes.map(({ spread }, m) => mul(spread[i], values[m]))));

/** The states after a time `t` of constant inflow. Those outside the cascade are 0. Series end at a relative `error`. */
export function cascadeAfter(cascade: Cascade, y: Vector, inflow: Vector, t: Node, error: number): Node[] {
  const [values, passage] = [gathered(cascade, y), new Passage(cascade, t, error)];
  const inflows = gathered(cascade, inflow).map((value, m) => add(value, cascade.modes[m].input));
  return amountsOf(
    cascade,
    values.map((_, m) => passage.reached(m, values, inflows)),
  );
}

/**
 * The states that repeat, where `added` is what one period leaves in an empty system. A mode that does not decay has no
 * steady state, unless nothing moves it from its value in `start`.
 */
export function periodicCascade(cascade: Cascade, added: Vector, start: Vector, period: Node, error: number): Node[] {
  const [passage, none] = [new Passage(cascade, period, error), cascade.modes.map(() => ZERO)];
  const [sources, first, values] = [gathered(cascade, added), gathered(cascade, start), [...none]];
  cascade.modes.forEach(({ rate }, m) => {
    const gain = add(sources[m], passage.reached(m, values, none));
    const stays = all([eq(gain, 0), or(eq(rate, 0), eq(first[m], 0))]);
    values[m] = select(gt(rate, 0), div(gain, neg(expm1(mul(neg(rate), period)))), select(stays, first[m], NaN));
  });
  return amountsOf(cascade, values);
}
