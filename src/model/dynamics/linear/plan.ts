/** Chooses how the linear states of a system of differential equations are solved. */
import type { Vector } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { all, gt, is, TRUE } from '../../../ir/ops.js';
import { isNonNegative } from '../../../ir/sign.js';
import { LOGISTIC } from '../../../ir/special.js';
import type { Couplings } from '../couplings.js';
import { cascadeOf, type Cascade } from './cascade.js';
import { ratesOf, type Rates } from './rates.js';

export interface LinearPart {
  readonly rates: Rates;
  /** The states in closed form, which drive any others. With none, all states are linear, and are summed as a series. */
  readonly states: readonly number[];
  readonly cascade: Cascade;
  /** The closed form needs positive rates of exchange. Where one is not, the solver takes its place. */
  readonly holds: Node;
}

export interface LinearSource extends Couplings {
  /** Those of the compartments, then the hazards. */
  readonly derivatives: Vector;
  readonly amounts: Vector;
  readonly clock: Node;
  readonly isInfused: readonly boolean[];
  /** For each compartment, whether it is left to the solver whatever its form. */
  readonly isStepped: readonly boolean[];
  /** Whether a symbol holds data that are all positive. */
  isAboveZero(symbol: Node): boolean;
}

/** True only if a node's form shows that it is above 0, short of an underflow. */
function positivity(isAboveZero: (symbol: Node) => boolean): (node: Node) => boolean {
  const known = new Map<Node, boolean>();
  const decide = (node: Node): boolean => {
    const { op, args } = node;
    if (op === 'symbol') return isAboveZero(node);
    if (op === 'mul' || op === 'div' || op === 'sqrt' || op === 'min') return args.every(isPositive);
    if (op === 'add') return args.some(isPositive) && args.every((arg) => isPositive(arg) || isNonNegative(arg));
    if (op === 'max') return args.some(isPositive);
    if (op === 'select') return args.slice(1).every(isPositive);
    return op === 'exp' || node.special === LOGISTIC || node.value! > 0;
  };
  const isPositive = (node: Node): boolean => known.get(node) ?? known.set(node, decide(node)).get(node)!;
  return isPositive;
}

export function linearPartOf(source: LinearSource): LinearPart | undefined {
  const { derivatives, amounts, clock, order, cycles, isInfused, isStepped } = source;
  const { rates, isLinear } = ratesOf(derivatives.slice(0, amounts.length), amounts, clock);
  const isExact = (i: number): boolean => isLinear[i] && !isStepped[i];
  // The last state of a cycle comes after all that feed the cycle.
  const blocks = order
    .filter((i, k) => cycles[i].every((j) => order.indexOf(j) <= k && isExact(j)))
    .map((i) => cycles[i].toSorted((a, b) => a - b));
  const { cascade, states } = cascadeOf({ rates, blocks, isInfused });
  if (states.length < derivatives.length && blocks.flat().length === derivatives.length)
    return { rates, cascade: [], states: [], holds: TRUE };
  const isPositive = positivity(source.isAboveZero);
  const exchanges = states.flatMap((i) => cycles[i].flatMap((j) => (i === j ? [] : rates.matrix[i][j])));
  const holds = all(exchanges.filter((rate) => !is(rate, 0) && !isPositive(rate)).map((rate) => gt(rate, 0)));
  return states.length > 0 ? { rates, cascade, states, holds } : undefined;
}
