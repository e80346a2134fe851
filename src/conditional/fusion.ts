/** Joins a program's stages into one kernel for a GPU, where a draw is so cheap that memory would cost more than it does. */
import { reachable } from '../ir/graph.js';
import type { Problem } from '../problem/problem.js';
import type { Fusion, Stage, StepWork } from '../runtime/program.js';
import { shaderConstants, type DrawBuffers } from './buffers.js';

/** Entries of data of the average subject. */
const LONGEST_CHEAP = 200;

/**
 * A costly draw is better off with a thread of its own, since few subjects must then fill the device. The number of
 * events varies between a study's batches, and the choice must not.
 */
const hasCheapDraws = ({ model, occasions, timeline, ids }: Problem): boolean =>
  model.states.length === 0 &&
  !occasions &&
  model.outcomes.every(({ family }) => family.kind !== 'events') &&
  timeline.action.length <= LONGEST_CHEAP * ids.length;

/** The entries whose records a GPU's thread can keep in its registers, and the nodes of all their copies of the model. */
const MOST_UNROLLED = { entries: 12, nodes: 600 };

/** A long chain gains from loading its records once. A fit's threads make too few draws to pay for the larger kernel. */
export function entriesToUnroll({ timeline: { starts }, dynamics, terms }: Problem): number {
  const nodes = reachable([...terms.values()].map(({ logLikelihood }) => logLikelihood));
  if (dynamics || nodes.some(({ op }) => op === 'deferred')) return 0;
  let count = Math.min(MOST_UNROLLED.entries, Math.floor(MOST_UNROLLED.nodes / nodes.length));
  for (let subject = 1; subject < starts.length; subject++)
    count = Math.min(count, starts[subject] - starts[subject - 1]);
  return count;
}

export interface FusedStages {
  /** Those that make a candidate, and for a chain also weigh it. */
  readonly draw: readonly Stage[];
  /** Whether candidates are then accepted or rejected. */
  readonly isChain: boolean;
  /** In a fit: the stage that finds a draw's derivatives, the terms of the sums, and the place of the squared weight among those. */
  readonly statistics?: { readonly evaluate: Stage; readonly addTerms?: StepWork; readonly squaredWeight: number };
}

/** Undefined if a stage cannot be fused, or should not. */
export function fusionOf(
  problem: Problem,
  buffers: DrawBuffers,
  { draw, isChain, statistics }: FusedStages,
): Fusion | undefined {
  const parts = {
    draw: draw.map(({ atStep }) => atStep),
    evaluate: statistics ? [statistics.evaluate.atStep] : [],
    add_terms: statistics ? [statistics.addTerms] : [],
  };
  if (!hasCheapDraws(problem) || Object.values(parts).flat().includes(undefined)) return undefined;
  return {
    parts: parts as Fusion['parts'],
    constants: () => ({
      ...shaderConstants(buffers),
      IS_CHAIN: +isChain,
      SUMS: buffers.header.fields.sums.size,
      SQUARED_WEIGHT: statistics?.squaredWeight ?? 0,
    }),
  };
}
