/** A subject's part in the sufficient statistics of SAEM. */
import { each } from '../../ir/control.js';
import { add, mul, sum } from '../../ir/ops.js';
import { inputVector } from '../access.js';
import { plus, scaled, times } from '../algebra.js';
import type { Ledger } from './ledger.js';

export function addSufficientStatistics(ledger: Ledger): void {
  const { frame, input, setting } = ledger;
  const { layout, index, totals, terms } = setting;
  const p = layout.effects;
  const [share, weight] = [frame.input(input.share), ledger.expectation(index.priorWeight)];
  const centre = inputVector(frame, layout.input.centre, p);
  const deviation = times(p, (j) => ledger.expectation(index.weightedFirst[j]));
  const z = plus(scaled(centre, weight), deviation);
  for (let j = 0; j < p; j++) {
    for (let k = 0; k < p; k++) {
      const second = ledger.expectation(index.weightedSecond[j * p + k]);
      ledger.addTo(
        totals.zz + j * p + k,
        mul(share, sum([mul(centre[j], z[k]), mul(deviation[j], centre[k]), second])),
      );
    }
  }
  each({ to: terms + 1 }, (a) => {
    const x = mul(share, ledger.regressor(a));
    z.forEach((value, j) => ledger.addTo(add(mul(a, p), totals.xz + j), mul(x, value)));
    each({ to: terms + 1 }, (b) =>
      ledger.addTo(add(add(mul(a, terms + 1), b), totals.xx), mul(mul(x, weight), ledger.regressor(b))),
    );
  });

  // The totals have the score and then the Hessian too.
  const sums = [...index.populationScore, ...index.populationHessian];
  if (sums.length === 0) return;
  const sumAt = ledger.store(sums.map((own) => [own]));
  each({ to: sums.length }, (k) =>
    ledger.addTo(add(k, totals.populationScore), mul(share, ledger.expectation(sumAt(k)[0]))),
  );
}
