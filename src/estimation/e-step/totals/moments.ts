/** A subject's expectations, from the weighted sums of its lanes. */
import { REJECTED } from '../../../conditional/buffers.js';
import { scaled, type Vector } from '../../../ir/algebra.js';
import { fold } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import { add, all, div, dot, exp, finite, gt, log, max, mul, select, square, sub, sum, ZERO } from '../../../ir/ops.js';
import { endOfWanted } from '../statistics.js';
import type { Accumulator } from './accumulator.js';

export interface Moments {
  /** Turns a lane's sum into its part of an expectation. */
  readonly factors: Vector;
  /** Each lane's share of the total weight. */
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
  const { frame, input, work, setting } = accumulator;
  const { layout, index, firstSum } = setting;
  const inUse = (values: Vector, otherwise: number): Node[] =>
    values.map((value, lane) => select(gt(frame.input(input.lanes), lane), value, otherwise));
  const peaks = accumulator.lanes(layout.header.peak);
  const peak = inUse(peaks, REJECTED).reduce((a, b) => max(a, b));
  const scales = inUse(
    peaks.map((own) => exp(sub(own, peak))),
    0,
  );
  const weights = accumulator.lanes(firstSum + index.weight);
  const total = dot(scales, weights);
  const factors = scaled(scales, div(1, total));

  const size = fold({ to: endOfWanted(frame, layout, index) }, ZERO, (k, before) => {
    const value = dot(factors, accumulator.lanes(add(k, firstSum)));
    frame.write(add(k, work.expectations), value);
    return add(before, value);
  });
  return {
    factors,
    shares: factors.map((factor, lane) => mul(factor, weights[lane])),
    logWeight: add(peak, log(total)),
    effectiveDraws: div(1, dot(factors.map(square), accumulator.lanes(firstSum + index.squaredWeight))),
    failures: sum(inUse(accumulator.lanes(layout.header.failures), 0)),
    isUsable: all([gt(total, 0), finite(size)]),
  };
}
