/**
 * In the modes of its blocks a linear system is a cascade: each mode decays at its own rate, and feeds only later ones.
 * Its closed form has a term for each path through the modes.
 */
import type { Vector } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { dot, is, neg, ZERO } from '../../../ir/ops.js';
import type { Mode } from '../compartments.js';
import { modesOfBlock } from './blocks.js';
import { chainsOf } from './chains.js';
import { MOST_RATES } from './convolutions.js';
import type { Rates } from './rates.js';

/** Its vectors run over all the states of the model, with 0 for those outside its block. */
export type CascadeMode = Mode & {
  /** What it gains for each unit of each earlier mode, and whatever the states are. */
  readonly feeds: Vector;
  readonly input: Node;
};

export interface Cascade {
  readonly modes: readonly CascadeMode[];
  /** For each mode, the states of the transit chain that it is a link of. The links of a chain share one list. */
  readonly chains: readonly (readonly number[] | undefined)[];
}

/** Those that end in one mode. */
interface Paths {
  readonly count: number;
  /** The most rates on one. A constant inflow counts as a rate of 0, and a chain as one rate. */
  readonly rates: number;
  readonly passChain: boolean;
}

/** `inflows` is 1 if the mode has a constant inflow, and otherwise 0. */
const pathsAfter = (feeders: readonly Paths[], inflows: number, isLink: boolean): Paths => ({
  count: feeders.reduce((total, { count }) => total + count, 1 + inflows),
  rates: 1 + Math.max(inflows, ...feeders.map(({ rates }) => rates)),
  passChain: isLink || feeders.some(({ passChain }) => passChain),
});

/** Each link has as many kinds of path as the first, and one more if it is infused. */
const pathsAlong = (first: Paths, previous: Paths, inflows: number): Paths => ({
  count: previous.count + first.count + inflows,
  rates: Math.max(previous.rates, 1 + inflows),
  passChain: true,
});

function modesIn(
  { matrix, input }: Rates,
  block: readonly number[],
  before: readonly Mode[],
): CascadeMode[] | undefined {
  const widened = (values: Vector): Node[] => input.map((_, i) => values[block.indexOf(i)] ?? ZERO);
  const gainsFrom = ({ spread }: Mode): Node[] => block.map((i) => dot(matrix[i], spread));
  return modesOfBlock(block.map((i) => block.map((j) => matrix[i][j])))?.map(({ rate, gather, spread }) => ({
    rate,
    gather: widened(gather),
    spread: widened(spread),
    feeds: before.map((earlier) => dot(gather, gainsFrom(earlier))),
    input: dot(widened(gather), input),
  }));
}

/**
 * `blocks` are states that feed each other, each block after those that feed it. The `cost` is the number of paths that
 * end outside a chain. Undefined if a block has no modes, or a path has too many rates or two chains.
 */
export function cascadeOf(
  rates: Rates,
  blocks: readonly (readonly number[])[],
  isInfused: readonly boolean[],
): (Cascade & { readonly cost: number }) | undefined {
  const allChains = chainsOf(rates.matrix, blocks.filter(({ length }) => length === 1).flat());
  const [modes, chains, paths]: [CascadeMode[], (number[] | undefined)[], Paths[]] = [[], [], []];
  for (const block of blocks) {
    const own = modesIn(rates, block, modes);
    if (!own) return undefined;
    const chain = allChains.find((states) => states.includes(block[0]));
    const feeders = paths.filter((_, m) => !is(own[0].feeds[m], 0));
    const inflows = +block.some((i) => isInfused[i] || !is(rates.input[i], 0));
    const first = chain ? chains.indexOf(chain) : -1;
    if (chain && first < 0 && feeders.some(({ passChain }) => passChain)) return undefined;
    const ending = first < 0 ? pathsAfter(feeders, inflows, !!chain) : pathsAlong(paths[first], feeders[0], inflows);
    if (ending.rates > MOST_RATES) return undefined;
    for (const mode of own) {
      modes.push(chain ? { ...mode, rate: neg(rates.matrix[chain[0]][chain[0]]) } : mode);
      chains.push(chain);
      paths.push(ending);
    }
  }
  return { modes, chains, cost: paths.reduce((total, { count }, m) => total + (chains[m] ? 0 : count), 0) };
}
