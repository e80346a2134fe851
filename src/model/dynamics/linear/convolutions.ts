/**
 * The convolution of decays exp(-r t), which is what a unit leaves at the end of a path through compartments with
 * those rates. It is a divided difference of the exponential, so it has a limit where rates meet.
 */
import { selectTree, when } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import {
  abs,
  add,
  anyLane,
  div,
  exp,
  frozen,
  gt,
  lt,
  mul,
  neg,
  ONE,
  product,
  select,
  sub,
  sum,
  ZERO,
} from '../../../ir/ops.js';
import { factorial } from '../../../ir/special.js';
import { listOf } from '../../../math/lists.js';

/**
 * By the number of rates: the spread of the rates times t under which a series is summed. Above it, a difference loses
 * two or three bits.
 */
const SERIES_BELOW = [0, 0, 0.25, 1, 2];

export const MOST_RATES = SERIES_BELOW.length - 1;

/** Keeps the unit in which the series measures rates from being 0. */
const LEAST_UNIT = 1e-9;

const isSame = (a: Node, b: Node): boolean => a === b || (a.op === 'constant' && a.value === b.value);

/** The same for the same rates in any order. */
export const keyOf = (rates: readonly Node[]): string =>
  rates
    .map(({ id, value }) => (value === undefined ? `${id}` : `#${value}`))
    .sort()
    .join();

export class Convolutions {
  private readonly known = new Map<string, Node>();

  /** A series ends where its terms are under `error` times their sum. */
  constructor(
    readonly t: Node,
    readonly error: number,
  ) {}

  of(rates: readonly Node[]): Node {
    const key = keyOf(rates);
    if (!this.known.has(key)) this.known.set(key, this.compute(rates.toSorted((a, b) => a.id - b.id)));
    return this.known.get(key)!;
  }

  private compute(rates: readonly Node[]): Node {
    const { t } = this;
    const power = product(rates.slice(1).map(() => t));
    const distinct = rates.filter((rate, k) => rates.findIndex((other) => isSame(rate, other)) === k);
    const decayOf = (rate: Node): Node => exp(mul(neg(rate), t));
    if (distinct.length === 1) return mul(mul(power, 1 / factorial(rates.length - 1)), decayOf(rates[0]));

    const candidates = distinct.map((rate) => ({
      rate,
      decay: decayOf(rate),
      without: this.of(rates.toSpliced(rates.indexOf(rate), 1)),
    }));
    // The recurrence holds for any two rates, and cancels least for the two that are furthest apart.
    const [low, high] =
      distinct.length === 2
        ? candidates
        : [lt, gt].map((beats) => candidates.reduce((best, own) => selectTree(beats(own.rate, best.rate), own, best)));
    const spread = sub(high.rate, low.rate);
    const isNear = lt(mul(abs(spread), t), SERIES_BELOW[rates.length]);
    return when(anyLane(isNear), div(sub(high.without, low.without), spread), (apart) =>
      select(isNear, mul(mul(power, high.decay), this.series(rates, high.rate)), apart),
    );
  }

  /**
   * The sum over k of h_k t^k / (k + m - 1)!, for m rates. Here h_k is the sum of all products of k of the gaps
   * `centre` - rate. Its coefficients do not depend on t, so they leave the loop over records.
   */
  private series(rates: readonly Node[], centre: Node): Node {
    const bound = SERIES_BELOW[rates.length];
    let length = 2;
    while (bound ** length / factorial(length + 1) > this.error) length++;
    const gaps = rates.filter((rate) => !isSame(rate, centre)).map((rate) => sub(centre, rate));
    if (gaps.length === 1) return horner(mul(gaps[0], this.t), coefficientsOf([ONE], length, rates.length));
    // In a unit of their own size, the powers of the gaps stay in the range of f32.
    const unit = frozen(add(sum(rates.map(abs)), LEAST_UNIT));
    const scaled = gaps.map((gap) => div(gap, unit));
    return horner(mul(unit, this.t), coefficientsOf(scaled, length, rates.length));
  }
}

function coefficientsOf(gaps: readonly Node[], length: number, rates: number): Node[] {
  const sums = listOf(length, (k) => (k === 0 ? ONE : ZERO));
  for (const gap of gaps) for (let k = 1; k < length; k++) sums[k] = add(sums[k], mul(gap, sums[k - 1]));
  return sums.map((value, k) => mul(value, 1 / factorial(k + rates - 1)));
}

const horner = (x: Node, coefficients: readonly Node[]): Node =>
  coefficients.reduceRight((total, coefficient) => add(mul(total, x), coefficient), ZERO);
