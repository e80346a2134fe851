/** A subject's score and, by Louis' formula, its observed information: E[-Hessian] - Var[score] given the data. */
import { scaled, times } from '../../../ir/algebra.js';
import { each, fold } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import { add, dot, int, mul, sub } from '../../../ir/ops.js';
import { LANES } from '../../../runtime/program.js';
import { LEVER, type Accumulator } from './accumulator.js';
import type { Moments } from './moments.js';

/** Turns the lanes' squared deviations into the variance of their mean. */
export const BESSEL = LANES / (LANES - 1);

/** The indices that the loops need. B_kj belongs to row j and column k + 1; it is 0 for a mean and for a population parameter. */
function indicesOf({ setting, input }: Accumulator): Record<'linearParameters' | 'pairs' | 'bends', number[][]> {
  const { layout, index, coordinates, linearParameters } = setting;
  const p = layout.effects;
  const own = linearParameters.map(({ coordinate }) => coordinates[coordinate]);
  const sumOf = (row: number, column: number): number => index.score[row * (p + 1) + column];
  const entryOf = (row: number, column: number): number =>
    column > 0 && row < p && index.isTransported[(column - 1) * p + row]
      ? layout.input.transport + (column - 1) * p + row
      : input.zero;
  const [pairs, bends]: number[][][] = [[], []];
  for (let a = 0; a < linearParameters.length; a++) {
    for (let b = 0; b <= a; b++) {
      const [high, low] = [Math.max, Math.min].map((pick) =>
        pick(linearParameters[a].coordinate, linearParameters[b].coordinate),
      );
      const pair = pairs.push([index.curvature[(high * (high + 1)) / 2 + low]]) - 1;
      const [ab, ba] = [entryOf(own[b].row, own[a].column), entryOf(own[a].row, own[b].column)];
      const regressors = [linearParameters[a].term + 1, linearParameters[b].term + 1];
      if (ab !== input.zero) bends.push([pair, ...regressors, ab, ba, sumOf(own[a].row, own[b].column)]);
      if (ba !== input.zero) bends.push([pair, ...regressors, ba, ab, sumOf(own[b].row, own[a].column)]);
    }
  }
  return {
    linearParameters: own.map(({ row, column }, a) => [
      linearParameters[a].term + 1,
      sumOf(row, column),
      entryOf(row, column),
    ]),
    pairs,
    bends,
  };
}

export function addEvidence(accumulator: Accumulator, { factors, shares }: Moments): void {
  const { frame, work, setting } = accumulator;
  const { totals, firstSum } = setting;
  const { linearParameters, pairs, bends } = indicesOf(accumulator);
  if (linearParameters.length === 0) return;
  const kept = (linear: Node, part: number): Node => add(mul(linear, LEVER.size), work.linearParameters + part);

  const leverAt = accumulator.store(linearParameters);
  each({ to: linearParameters.length }, (a) => {
    const [regressor, sum, entry] = leverAt(a);
    const [x, raw] = [accumulator.regressor(regressor), accumulator.expectation(sum)];
    const deviations = accumulator
      .lanes(add(sum, firstSum))
      .map((value, lane) => sub(mul(factors[lane], value), mul(shares[lane], raw)));
    // A ratio of sums is biased by its covariance with the total weight. With many subjects that would outgrow a standard error.
    const score = sub(add(raw, mul(dot(shares, deviations), BESSEL)), frame.input(entry));
    [...scaled([...deviations, raw, score], x), x].forEach((value, part) => frame.write(kept(a, part), value));
    accumulator.addTo(add(a, totals.score), mul(score, x));
  });

  const pairAt = accumulator.store(pairs);
  const read = (linear: Node): Node[] => times(LEVER.size, (part) => frame.read(kept(linear, part)));
  fold({ to: linearParameters.length }, int(0), (a, first) => {
    const own = read(a);
    const deviations = scaled(own.slice(0, LANES), BESSEL);
    each({ to: add(a, 1) }, (b) => {
      const [other, pair] = [read(b), add(first, b)];
      const both = (part: number): Node => mul(own[part], other[part]);
      const variance = dot(deviations, other);
      const curvature = mul(both(LEVER.covariate), accumulator.expectation(pairAt(pair)[0]));
      accumulator.addTo(add(pair, totals.information), sub(sub(both(LEVER.raw), variance), curvature));
      accumulator.addTo(add(pair, totals.noise), variance);
      accumulator.addTo(add(pair, totals.scatter), both(LEVER.score));
    });
    return add(add(first, a), 1);
  });

  // The terms of the Hessian in which B stands alone.
  if (bends.length === 0) return;
  const bendAt = accumulator.store(bends);
  each({ to: bends.length }, (k) => {
    const [pair, first, second, entry, mirrored, sum] = bendAt(k);
    const bend = mul(frame.input(entry), sub(accumulator.expectation(sum), mul(frame.input(mirrored), 0.5)));
    accumulator.addTo(
      add(pair, totals.information),
      mul(mul(accumulator.regressor(first), accumulator.regressor(second)), bend),
    );
  });
}
