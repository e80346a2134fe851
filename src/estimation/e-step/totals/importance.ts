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
  times,
} from '../../../ir/algebra.js';
import { selectTree } from '../../../ir/control.js';
import { add, div, log, mul, square, sub, sum, toReal } from '../../../ir/ops.js';
import { SEQUENCES } from '../../../runtime/program.js';
import type { Accumulator } from './accumulator.js';
import { BESSEL } from './louis.js';
import type { Moments } from './moments.js';

export function addLikelihood(accumulator: Accumulator, { shares, logWeight }: Moments): void {
  const { frame, input, kernel } = accumulator;
  // The logarithm of an unbiased mean is too low by half its relative variance, which the independent sequences show.
  const variance = mul(sum(shares.map((share) => square(sub(share, 1 / SEQUENCES)))), BESSEL);
  const logDraws = log(mul(toReal(frame.steps), SEQUENCES));
  accumulator.addTo('logLikelihood', 0, add(sub(logWeight, logDraws), mul(variance, 0.5)));
  accumulator.addTo('logLikelihoodVariance', 0, variance);

  apply(kernel.get('factor'), input.get('mode')).forEach((eta, j) => {
    accumulator.addTo('modes', j, eta);
    accumulator.addTo('squaredModes', j, square(eta));
  });
}

/** Gives the correction the moments of a mixture of the proposal and the weighted draws around the first mode. */
export function adaptProposal(accumulator: Accumulator, moments: Moments): void {
  const { input, kernel, work } = accumulator;
  const {
    buffers: { effects: p },
    index,
  } = accumulator.plan;
  const share = accumulator.expectation(index.ownWeight);
  const effectiveDraws = mul(moments.effectiveDraws, share);
  const mean = times(p, (j) => div(accumulator.expectation(index.ownFirst[j]), share));
  const covariance = symmetric(p, (j, k) =>
    sub(div(accumulator.expectation(index.ownSecond[j * p + k]), share), mul(mean[j], mean[k])),
  );
  // The present proposal counts as four draws for each number that is learnt.
  const rate = div(effectiveDraws, add(effectiveDraws, 8 + 2 * p * (p + 3)));
  const scale = kernel.get('scale').map((row) => scaled(row, 1 / logisticScale(p)));
  const inverse = invertLower(scale);
  const [offset, spread] = [apply(inverse, mean), sandwich(inverse, covariance)];
  const [move, kept] = [scaled(offset, rate), sub(1, rate)];
  const { lower, holds } = cholesky(
    symmetric(p, (j, k) => add(mul(rate, spread[j][k]), mul(kept, add(mul(move[j], offset[k]), +(j === k))))),
    0,
  );
  const before = input.get('correction');
  const adapted = { shift: plus(before.shift, apply(before.stretch, move)), stretch: multiply(before.stretch, lower) };
  work.set({ correction: selectTree(holds, adapted, before) });
}
