/**
 * A linear system in closed form. In the modes of its blocks it is a cascade: each mode decays at its own rate, and feeds
 * only later ones. A mode's value is then a sum over the paths that end in it.
 */
import type { Vector } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { add, all, div, dot, eq, gt, is, mul, neg, ONE, or, select, sum, ZERO } from '../../../ir/ops.js';
import { expm1 } from '../../../ir/special.js';
import type { Mode } from '../compartments.js';
import { modesOfBlock } from './blocks.js';
import { Convolutions, MOST_RATES } from './convolutions.js';
import type { Rates } from './rates.js';

/** Its vectors run over all the states of the model, with 0 for those outside its block. */
type CascadeMode = Mode & {
  /** What it gains for each unit of each earlier mode, and whatever the states are. */
  readonly feeds: Vector;
  readonly input: Node;
};

export type Cascade = readonly CascadeMode[];

/** Beyond this many paths for each state, the closed form costs more than a series does. */
const MOST_PATHS = 6;

export interface CascadeSource {
  readonly rates: Rates;
  /** Linear states that feed each other, each block after those that feed it. */
  readonly blocks: readonly (readonly number[])[];
  /** For each state, whether some dose is infused into it. */
  readonly isInfused: readonly boolean[];
}

/** The cascade of as many of the blocks as have a cheap closed form, and the states in it. */
export function cascadeOf({ rates, blocks, isInfused }: CascadeSource): {
  cascade: Cascade;
  states: number[];
} {
  const { matrix, input } = rates;
  const [cascade, states]: [CascadeMode[], number[]] = [[], []];
  /** For each mode: how many paths end in it, and the most rates on one. A constant inflow counts as a rate of 0. */
  const paths: { count: number; length: number }[] = [];
  for (const block of blocks) {
    const isKnown = (rate: Node, j: number): boolean => is(rate, 0) || block.includes(j) || states.includes(j);
    if (!block.every((i) => matrix[i].every(isKnown))) continue;
    const own = block.map((i) => block.map((j) => matrix[i][j]));
    const widened = (values: Vector): Node[] => input.map((_, i) => values[block.indexOf(i)] ?? ZERO);
    const modes = modesOfBlock(own)?.map(({ rate, gather, spread }) => ({
      rate,
      gather: widened(gather),
      spread: widened(spread),
      feeds: cascade.map((earlier) =>
        dot(
          gather,
          block.map((i) => dot(matrix[i], earlier.spread)),
        ),
      ),
      input: dot(widened(gather), input),
    }));
    if (!modes) continue;
    const feeders = paths.filter((_, m) => !is(modes[0].feeds[m], 0));
    const inflows = +block.some((i) => isInfused[i] || !is(input[i], 0));
    const count = feeders.reduce((total, feeder) => total + feeder.count, 1 + inflows);
    const length = 1 + Math.max(inflows, ...feeders.map((feeder) => feeder.length));
    const total = paths.reduce((before, earlier) => before + earlier.count, count * block.length);
    if (length > MOST_RATES || total > MOST_PATHS * (states.length + block.length)) continue;
    cascade.push(...modes);
    states.push(...block);
    paths.push(...modes.map(() => ({ count, length })));
  }
  return { cascade, states: states.sort((a, b) => a - b) };
}

/** Mode m at the end of the time of `convolutions`, from the modes' values at its start and their constant inflows. */
function reached(cascade: Cascade, m: number, values: Vector, inflows: Vector, convolutions: Convolutions): Node {
  const from = (first: number, later: Vector, gain: Node): Node => {
    const rates = [cascade[first].rate, ...later];
    const through = (source: Node, path: Vector): Node =>
      is(source, 0) ? ZERO : mul(mul(gain, source), convolutions.of(path));
    return sum([
      through(values[first], rates),
      through(inflows[first], [ZERO, ...rates]),
      ...cascade[first].feeds.map((feed, earlier) => (is(feed, 0) ? ZERO : from(earlier, rates, mul(gain, feed)))),
    ]);
  };
  return from(m, [], ONE);
}

const gathered = (cascade: Cascade, y: Vector): Node[] =>
  cascade.map(({ gather }) => sum(gather.map((weight, i) => mul(weight, y[i] ?? ZERO))));

const amountsOf = (cascade: Cascade, values: Vector): Node[] =>
  cascade[0].spread.map((_, i) => sum(cascade.map(({ spread }, m) => mul(spread[i], values[m]))));

/** The states after a time `t` of constant inflow. Those outside the cascade are 0. Series end at a relative `error`. */
export function cascadeAfter(cascade: Cascade, y: Vector, inflow: Vector, t: Node, error: number): Node[] {
  const [values, convolutions] = [gathered(cascade, y), new Convolutions(t, error)];
  const inflows = gathered(cascade, inflow).map((value, m) => add(value, cascade[m].input));
  return amountsOf(
    cascade,
    cascade.map((_, m) => reached(cascade, m, values, inflows, convolutions)),
  );
}

/**
 * The states that repeat, where `added` is what one period leaves in an empty system. A mode that does not decay has no
 * steady state, unless nothing moves it from its value in `start`.
 */
export function periodicCascade(cascade: Cascade, added: Vector, start: Vector, period: Node, error: number): Node[] {
  const [convolutions, none] = [new Convolutions(period, error), cascade.map(() => ZERO)];
  const [sources, first, values] = [gathered(cascade, added), gathered(cascade, start), [...none]];
  cascade.forEach(({ rate }, m) => {
    const gain = add(sources[m], reached(cascade, m, values, none, convolutions));
    const stays = all([eq(gain, 0), or(eq(rate, 0), eq(first[m], 0))]);
    values[m] = select(gt(rate, 0), div(gain, neg(expm1(mul(neg(rate), period)))), select(stays, first[m], NaN));
  });
  return amountsOf(cascade, values);
}
