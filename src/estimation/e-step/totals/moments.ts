/** A subject's expectations, from the weighted sums of its sequences. */
import { REJECTED } from '../../../conditional/buffers.js';
import { scaled, type Vector } from '../../../ir/algebra.js';
import { when } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import {
  add,
  all,
  div,
  dot,
  exp,
  finite,
  gt,
  log,
  lt,
  max,
  mul,
  select,
  square,
  sub,
  sum,
  ZERO,
} from '../../../ir/ops.js';
import { endOfWanted } from '../statistics.js';
import type { Accumulator } from './accumulator.js';

export interface Moments {
  /** Turns a sequence's sum into its part of an expectation. */
  readonly factors: Vector;
  /** Each sequence's share of the total weight. */
  readonly shares: Vector;
  /** The log of the total weight. */
  readonly logWeight: Node;
  readonly effectiveDraws: Node;
  /** Draws whose likelihood is not finite, and whether any draw was usable. */
  readonly failures: Node;
  readonly isUsable: Node;
}

/** Also leaves each expectation that the kernels were asked for in the accumulator. */
export function readMoments(accumulator: Accumulator): Moments {
  const { input, kernel, work } = accumulator;
  const { index } = accumulator.plan;
  const inUse = (values: Vector, otherwise: number): Node[] =>
    values.map((value, sequence) => select(gt(input.get('sequences'), sequence), value, otherwise));
  const peaks = accumulator.bySequence('peak');
  const peak = inUse(peaks, REJECTED).reduce((a, b) => max(a, b));
  const scales = inUse(
    peaks.map((own) => exp(sub(own, peak))),
    0,
  );
  const weights = accumulator.bySequence('sums', index.weight);
  const total = dot(scales, weights);
  const factors = scaled(scales, div(1, total));

  const [ends, wanted] = [[0, ...Object.values(index.ends)].sort((a, b) => a - b), endOfWanted(kernel, index)];
  const addExpectation = (k: Node, before: Node): Node => {
    const value = dot(factors, accumulator.bySequence('sums', k));
    work.setElement('expectations', k, value);
    return add(before, value);
  };
  let size = ZERO;
  for (let group = 1; group < ends.length; group++) {
    const [from, to] = [ends[group - 1], ends[group]];
    if (from < to) size = when(lt(from, wanted), size, (before) => accumulator.fold(from, to, before, addExpectation));
  }
  return {
    factors,
    shares: factors.map((factor, sequence) => mul(factor, weights[sequence])),
    logWeight: add(peak, log(total)),
    effectiveDraws: div(1, dot(factors.map(square), accumulator.bySequence('sums', index.squaredWeight))),
    failures: sum(inUse(accumulator.bySequence('failures'), 0)),
    isUsable: all([gt(total, 0), finite(size)]),
  };
}
