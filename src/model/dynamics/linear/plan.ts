/** Chooses how the linear states of a system of differential equations are solved. */
import type { Vector } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { all, gt, is } from '../../../ir/ops.js';
import { isNonNegative } from '../../../ir/sign.js';
import { LOGISTIC } from '../../../ir/special.js';
import { symbolsOf } from '../../../ir/template.js';
import type { Couplings } from '../couplings.js';
import { cascadeOf, type Cascade } from './modes.js';
import { ratesOf, type Rates } from './rates.js';

export interface ClosedForm extends Cascade {
  /** The states that it holds. They drive any others. */
  readonly states: readonly number[];
  /** It needs positive rates of exchange and of transit. Where one is not, the solver takes its place. */
  readonly holds: Node;
}

export interface LinearPart {
  readonly rates: Rates;
  /** Without one, all states are linear, and are summed as a series. */
  readonly closedForm?: ClosedForm;
}

/** Beyond this many paths for each state, a closed form costs more than the series does. */
const MOST_PATHS = 6;
/** One that drives the solver is computed in each of its stages. This many paths a state, and in all, keep that cheap. */
const MOST_DRIVING_PATHS = { each: 2.5, all: 64 };
/** So are its second derivatives. The paths a state, times the pairs of parameters that it reads, may be this many. */
const MOST_DRIVING_PAIRS = 40;
/** If it has more, up to this many of its last blocks are left to the solver. */
const MOST_LEFT = 2;
/** A driven solver takes shorter steps, which pays only if it is rid of this share of the states. */
const LEAST_DRIVING_SHARE = 1 / 4;

export interface LinearSource extends Couplings {
  /** Those of the compartments, then the hazards. */
  readonly derivatives: Vector;
  readonly amounts: Vector;
  readonly clock: Node;
  /** The estimated parameters with no random effect. */
  readonly parameters: Vector;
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

/** The states that are linear with all that feed them, as blocks that feed each other. Each comes after its feeders. */
function linearBlocks({ order, cycles, receivers }: Couplings, isLinear: readonly boolean[]): number[][] {
  const stepped = new Set(order.filter((i) => !isLinear[i]));
  for (const i of stepped) for (const receiver of receivers[i]) stepped.add(receiver);
  // The last state of a cycle comes after all that feed the cycle.
  return order
    .filter((i, k) => !stepped.has(i) && cycles[i].every((j) => order.indexOf(j) <= k))
    .map((i) => cycles[i].toSorted((a, b) => a - b));
}

function closedFormOf(
  source: LinearSource,
  rates: Rates,
  blocks: readonly (readonly number[])[],
  mostPaths: number,
): ClosedForm | undefined {
  const cascade = cascadeOf(rates, blocks, source.isInfused);
  if (!cascade || cascade.cost > mostPaths) return undefined;
  const { modes, chains } = cascade;
  const exchanges = blocks.flatMap((block) =>
    block.flatMap((i) => block.flatMap((j) => (i === j ? [] : rates.matrix[i][j]))),
  );
  const needed = new Set([
    ...exchanges.filter((rate) => !is(rate, 0)),
    ...modes.flatMap(({ rate }, m) => (chains[m] ? rate : [])),
  ]);
  const isPositive = positivity(source.isAboveZero);
  const holds = all([...needed].filter((rate) => !isPositive(rate)).map((rate) => gt(rate, 0)));
  return { modes, chains, states: blocks.flat(), holds };
}

function mostDrivingPaths({ derivatives, parameters }: LinearSource, states: readonly number[]): number {
  const read = symbolsOf(states.map((i) => derivatives[i])).filter((symbol) => parameters.includes(symbol)).length;
  const each = Math.min(MOST_DRIVING_PATHS.each, MOST_DRIVING_PAIRS / (((read + 1) * (read + 2)) / 2));
  return Math.min(each * states.length, MOST_DRIVING_PATHS.all);
}

/** Undefined if all states are left to the solver. */
export function linearPartOf(source: LinearSource): LinearPart | undefined {
  const { derivatives, amounts, clock, isStepped } = source;
  const { rates, isLinear } = ratesOf(derivatives.slice(0, amounts.length), amounts, clock);
  const blocks = linearBlocks(
    source,
    isLinear.map((own, i) => own && !isStepped[i]),
  );
  if (blocks.flat().length === derivatives.length)
    return { rates, closedForm: closedFormOf(source, rates, blocks, MOST_PATHS * derivatives.length) };

  for (let left = 0; left <= Math.min(MOST_LEFT, blocks.length); left++) {
    const driving = blocks.slice(0, blocks.length - left);
    if (driving.flat().length < LEAST_DRIVING_SHARE * derivatives.length) break;
    const closedForm = closedFormOf(source, rates, driving, mostDrivingPaths(source, driving.flat()));
    if (closedForm) return { rates, closedForm };
  }
  return undefined;
}
