/** What only importance sampling gives: the likelihood, and a better proposal for the next pass. */
import { logisticScale } from '../../../conditional/importance/lattice.js';
import {
  apply,
  cholesky,
  invertLower,
  multiply,
  plus,
  sandwich,
  scaled,
  symmetric,
  type Matrix,
  type Vector,
} from '../../../ir/algebra.js';
import { add, div, log, mul, selectEach, square, sub, sum, toReal } from '../../../ir/ops.js';
import { inputMatrix, inputVector } from '../../../runtime/frame.js';
import { LANES } from '../../../runtime/program.js';
import type { Accumulator } from './accumulator.js';
import { BESSEL } from './louis.js';
import type { Moments } from './moments.js';

export function addLikelihood(accumulator: Accumulator, { shares, logWeight }: Moments): void {
  const { frame, input, setting } = accumulator;
  const { layout, totals } = setting;
  // The logarithm of an unbiased mean is too low by half its relative variance, which the independent lanes show.
  const variance = mul(sum(shares.map((share) => square(sub(share, 1 / LANES)))), BESSEL);
  const logDraws = log(mul(toReal(frame.steps), LANES));
  accumulator.addTo(totals.logLikelihood, add(sub(logWeight, logDraws), mul(variance, 0.5)));
  accumulator.addTo(totals.logLikelihoodVariance, variance);

  const factor = inputMatrix(frame, layout.input.factor, layout.effects);
  apply(factor, inputVector(frame, input.mode, layout.effects)).forEach((eta, j) => {
    accumulator.addTo(totals.modes + j, eta);
    accumulator.addTo(totals.squaredModes + j, square(eta));
  });
}

/** Gives the correction the moments of a mixture of the proposal and its weighted draws, whose mean is about its centre. */
export function adaptProposal(
  accumulator: Accumulator,
  { effectiveDraws }: Moments,
  mean: Vector,
  covariance: Matrix,
): void {
  const { frame, input, work, setting } = accumulator;
  const p = setting.layout.effects;
  // The present proposal counts as four draws for each number that is learnt.
  const rate = div(effectiveDraws, add(effectiveDraws, 8 + 2 * p * (p + 3)));
  const scale = inputMatrix(frame, setting.layout.input.scale, p).map((row) => scaled(row, 1 / logisticScale(p)));
  const inverse = invertLower(scale);
  const [offset, spread] = [apply(inverse, mean), sandwich(inverse, covariance)];
  const [move, kept] = [scaled(offset, rate), sub(1, rate)];
  const { lower, holds } = cholesky(
    symmetric(p, (j, k) => add(mul(rate, spread[j][k]), mul(kept, add(mul(move[j], offset[k]), +(j === k))))),
    0,
  );
  const [shift, stretch] = [inputVector(frame, input.correction, p), inputMatrix(frame, input.correction + p, p)];
  selectEach(
    holds,
    [...plus(shift, apply(stretch, move)), ...multiply(stretch, lower).flat()],
    [...shift, ...stretch.flat()],
  ).forEach((value, k) => frame.write(work.correction + k, value));
}
