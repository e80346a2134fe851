/** A subject's part in the sufficient statistics of SAEM. */
import { plus, scaled, times } from '../../../ir/algebra.js';
import { each } from '../../../ir/control.js';
import { add, mul, sum } from '../../../ir/ops.js';
import { inputVector } from '../../../runtime/frame.js';
import type { Accumulator } from './accumulator.js';

export function addSufficientStatistics(accumulator: Accumulator): void {
  const { frame, input, setting } = accumulator;
  const { layout, index, totals, terms } = setting;
  const p = layout.effects;
  const [share, weight] = [frame.input(input.share), accumulator.expectation(index.priorWeight)];
  const centre = inputVector(frame, layout.input.centre, p);
  const deviation = times(p, (j) => accumulator.expectation(index.weightedFirst[j]));
  const z = plus(scaled(centre, weight), deviation);
  for (let j = 0; j < p; j++) {
    for (let k = 0; k < p; k++) {
      const second = accumulator.expectation(index.weightedSecond[j * p + k]);
      accumulator.addTo(
        totals.zz + j * p + k,
        mul(share, sum([mul(centre[j], z[k]), mul(deviation[j], centre[k]), second])),
      );
    }
  }
  each({ to: terms + 1 }, (a) => {
    const x = mul(share, accumulator.regressor(a));
    z.forEach((value, j) => accumulator.addTo(add(mul(a, p), totals.xz + j), mul(x, value)));
    each({ to: terms + 1 }, (b) =>
      accumulator.addTo(add(add(mul(a, terms + 1), b), totals.xx), mul(mul(x, weight), accumulator.regressor(b))),
    );
  });

  // The totals have the score and then the Hessian too.
  const sums = [...index.populationScore, ...index.populationHessian];
  if (sums.length === 0) return;
  const sumAt = accumulator.store(sums.map((own) => [own]));
  each({ to: sums.length }, (k) =>
    accumulator.addTo(add(k, totals.populationScore), mul(share, accumulator.expectation(sumAt(k)[0]))),
  );
}
