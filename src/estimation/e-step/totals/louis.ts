/** A subject's score and, by Louis' formula, its observed information: E[-Hessian] - Var[score] given the data. */
import { minus, plus, scaled } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { add, dot, int, mul, product, sub, type Value } from '../../../ir/ops.js';
import { triangleIndex } from '../../../ir/struct.js';
import { SEQUENCES } from '../../../runtime/program.js';
import type { Accumulator } from './accumulator.js';
import type { Moments } from './moments.js';

/** Turns the sequences' squared deviations into the variance of their mean. */
export const BESSEL = SEQUENCES / (SEQUENCES - 1);

/** The indices that the loops need. An `entry` is the place of an entry of B among the inputs. */
interface Indices {
  /** For each linear parameter. */
  readonly scores: Record<'regressor' | 'sum' | 'entry', number>[];
  /** For each pair of them, in the order of a lower triangle. */
  readonly pairs: Record<'sum', number>[];
  /** The terms h_j B_kl z~_n - B_kl B_nj / 2 of a pair, where B_kl can be other than 0. `mirrored` is B_nj. */
  readonly transportTerms: Record<'pair' | 'first' | 'second' | 'entry' | 'mirrored' | 'sum', number>[];
}

/** B_kj belongs to row j and column k + 1. It is 0 for a mean, and for a population parameter that is not sheared. */
function indicesOf({ plan, buffers: { input } }: Accumulator): Indices {
  const { buffers, index, coordinates, linearParameters } = plan;
  const p = buffers.effects;
  const own = linearParameters.map(({ coordinate, term }) => ({
    ...coordinates[coordinate],
    coordinate,
    regressor: term + 1,
  }));
  const sumOf = (row: number, column: number): number => index.score[row * (p + 1) + column];
  const { at, fields } = buffers.input;
  const entryOf = (row: number, column: number): number => {
    if (column === 0) return input.at.zero;
    if (row < p)
      return index.isTransported[(column - 1) * p + row]
        ? input.at.kernel + at.transport + (column - 1) * p + row
        : input.at.zero;
    const [shear, { item }] = [plan.shearOf[row - p], fields.shears];
    return shear < 0 ? input.at.zero : input.at.kernel + at.shears + shear * item.size + item.at.transport + column - 1;
  };

  const [pairs, transportTerms]: [Indices['pairs'], Indices['transportTerms']] = [[], []];
  own.forEach((a, last) => {
    for (const b of own.slice(0, last + 1)) {
      const pair = pairs.push({ sum: index.curvature[triangleIndex(a.coordinate, b.coordinate)] }) - 1;
      for (const [u, v] of [
        [a, b],
        [b, a],
      ]) {
        const [entry, mirrored] = [entryOf(v.row, u.column), entryOf(u.row, v.column)];
        if (entry === input.at.zero) continue;
        transportTerms.push({
          pair,
          first: a.regressor,
          second: b.regressor,
          entry,
          mirrored,
          sum: sumOf(u.row, v.column),
        });
      }
    }
  });
  const scores = own.map(({ regressor, row, column }) => ({
    regressor,
    sum: sumOf(row, column),
    entry: entryOf(row, column),
  }));
  return { scores, pairs, transportTerms };
}

export function addScoreAndInformation(accumulator: Accumulator, { factors, shares }: Moments): void {
  const { frame, work } = accumulator;
  const { scores, pairs, transportTerms } = indicesOf(accumulator);
  if (scores.length === 0) return;

  // Each sequence's part in the Monte Carlo error of an expectation.
  const deviationsOf = (sum: Node, mean: Node): Node[] =>
    accumulator.bySequence('sums', sum).map((value, k) => sub(mul(factors[k], value), mul(shares[k], mean)));

  const scoreAt = accumulator.tabulate(scores);
  const eachNeeded = (count: Value, body: (parameter: Node) => void): void =>
    accumulator.each(count, (k) => accumulator.unlessSkipped(k, () => body(k)));
  eachNeeded(scores.length, (a) => {
    const { regressor, sum, entry } = scoreAt(a);
    const [covariate, raw] = [accumulator.regressor(regressor), accumulator.expectation(sum)];
    const deviations = deviationsOf(sum, raw);
    // A ratio of sums is biased by its covariance with the total weight. With many subjects that would outgrow a standard error.
    const score = mul(sub(add(raw, mul(dot(shares, deviations), BESSEL)), frame.input(entry)), covariate);
    work
      .part('scores', a)
      .set({ deviations: scaled(deviations, covariate), raw: mul(raw, covariate), score, covariate });
    accumulator.addTo('score', a, score);
  });

  const pairAt = accumulator.tabulate(pairs);
  const addRow = (a: Node, first: Node): void => {
    const own = work.part('scores', a).getAll();
    const deviations = scaled(own.deviations, BESSEL);
    eachNeeded(add(a, 1), (b) => {
      const [other, pair] = [work.part('scores', b).getAll(), add(first, b)];
      // The product of two estimated means exceeds that of the true ones by their Monte Carlo covariance.
      const noise = dot(deviations, other.deviations);
      const [{ sum }, covariates] = [pairAt(pair), mul(own.covariate, other.covariate)];
      const curvature = accumulator.expectation(sum);
      const errors = minus(
        plus(scaled(own.deviations, other.raw), scaled(other.deviations, own.raw)),
        scaled(deviationsOf(sum, curvature), covariates),
      );
      accumulator.addToInformation(pair, sub(sub(mul(own.raw, other.raw), noise), mul(covariates, curvature)), errors);
      accumulator.addTo('scoreNoise', pair, noise);
      accumulator.addTo('outerProduct', pair, mul(own.score, other.score));
    });
  };
  accumulator.fold(0, scores.length, int(0), (a, first) => {
    accumulator.unlessSkipped(a, () => addRow(a, first));
    return add(add(first, a), 1);
  });

  if (transportTerms.length === 0) return;
  const termAt = accumulator.tabulate(transportTerms);
  accumulator.each(transportTerms.length, (k) => {
    const { pair, first, second, entry, mirrored, sum } = termAt(k);
    const [mean, factor] = [
      accumulator.expectation(sum),
      product([frame.input(entry), accumulator.regressor(first), accumulator.regressor(second)]),
    ];
    accumulator.addToInformation(
      pair,
      mul(factor, sub(mean, mul(frame.input(mirrored), 0.5))),
      scaled(deviationsOf(sum, mean), factor),
    );
  });
}
