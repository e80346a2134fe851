/** A subject's part in the sufficient statistics of SAEM. */
import { plus, scaled, times } from '../../../ir/algebra.js';
import { add, mul, sum } from '../../../ir/ops.js';
import type { Accumulator } from './accumulator.js';

export function addSufficientStatistics(accumulator: Accumulator): void {
  const { input, kernel } = accumulator;
  const {
    buffers: { effects: p },
    index,
    terms,
  } = accumulator.plan;
  const [share, weight] = [input.get('share'), accumulator.expectation(index.priorWeight)];
  const centre = kernel.get('centre');
  const deviation = times(p, (j) => accumulator.expectation(index.weightedFirst[j]));
  const z = plus(scaled(centre, weight), deviation);
  for (let j = 0; j < p; j++) {
    for (let k = 0; k < p; k++) {
      const second = accumulator.expectation(index.weightedSecond[j * p + k]);
      accumulator.addTo('zz', j * p + k, mul(share, sum([mul(centre[j], z[k]), mul(deviation[j], centre[k]), second])));
    }
  }
  accumulator.each(terms + 1, (a) => {
    const x = mul(share, accumulator.regressor(a));
    z.forEach((value, j) => accumulator.addTo('xz', add(mul(a, p), j), mul(x, value)));
    accumulator.each(terms + 1, (b) =>
      accumulator.addTo('xx', add(mul(a, terms + 1), b), mul(mul(x, weight), accumulator.regressor(b))),
    );
  });
}

/** The derivatives of E[log p(y given phi)] in the population parameters. */
export function addPopulationDerivatives(accumulator: Accumulator): void {
  const [{ index }, share] = [accumulator.plan, accumulator.input.get('share')];
  for (const total of ['populationScore', 'populationHessian'] as const) {
    if (index[total].length === 0) continue;
    const sumAt = accumulator.tabulate(Array.from(index[total], (own) => ({ sum: own })));
    accumulator.each(index[total].length, (k) =>
      accumulator.addTo(total, k, mul(share, accumulator.expectation(sumAt(k).sum))),
    );
  }
}
