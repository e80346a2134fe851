/** Joins a program's stages into one kernel for a GPU, where a draw is so cheap that memory would cost more than it does. */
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
    constants: {
      ...shaderConstants(buffers),
      IS_CHAIN: +isChain,
      SUMS: buffers.header.fields.sums.size,
      SQUARED_WEIGHT: statistics?.squaredWeight ?? 0,
    },
  };
}
