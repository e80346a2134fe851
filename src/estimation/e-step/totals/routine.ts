/** The CPU's routine, in f64, that takes one subject's partial sums and adds the subject to a block's totals. */
import { symmetric, times } from '../../../ir/algebra.js';
import { kernel, onlyIf } from '../../../ir/control.js';
import { indicator, mul, not, select, sub } from '../../../ir/ops.js';
import type { Program } from '../../../runtime/program.js';
import { isWanted } from '../statistics.js';
import { Accumulator, ledgerLayout, type TotalsPlan } from './accumulator.js';
import { adaptProposal, addLikelihood } from './importance.js';
import { addEvidence } from './louis.js';
import { readMoments } from './moments.js';
import { addSufficientStatistics } from './sufficient.js';

function aggregate(accumulator: Accumulator, isWeighted: boolean): void {
  const { frame, work, setting } = accumulator;
  const { layout, index, totals } = setting;
  const p = layout.effects;
  const moments = readMoments(accumulator);
  accumulator.addTo(totals.failedDraws, moments.failures);
  accumulator.addTo(totals.lostSubjects, indicator(not(moments.isUsable)));
  frame.write(work.effectiveDraws, select(moments.isUsable, moments.effectiveDraws, -1));

  onlyIf(moments.isUsable, () => {
    const mean = times(p, (j) => accumulator.expectation(index.first[j]));
    const covariance = symmetric(p, (j, k) =>
      sub(accumulator.expectation(index.second[j * p + k]), mul(mean[j], mean[k])),
    );
    covariance.flat().forEach((value, k) => {
      frame.write(work.covariance + k, value);
      accumulator.addTo(totals.covariance + k, value);
    });
    if (isWeighted) {
      addLikelihood(accumulator, moments);
      adaptProposal(accumulator, moments, mean, covariance);
    }
    const wantsInformation = isWanted(frame, layout, 'information');
    onlyIf(wantsInformation, () => addEvidence(accumulator, moments));
    onlyIf(not(wantsInformation), () => addSufficientStatistics(accumulator));
  });
}

/** `isWeighted` is false for the draws of chains. */
export function aggregationProgram(
  setting: TotalsPlan,
  isWeighted: boolean,
): Program & { readonly table: Uint32Array } {
  const words: number[] = [];
  const built = kernel((frame) => aggregate(new Accumulator(frame, setting, words), isWeighted));
  const { input, work } = ledgerLayout(setting);
  return {
    inputs: input.size,
    header: work.size,
    rows: 0,
    returnedRows: 0,
    table: Uint32Array.from(words),
    stages: [{ spread: { kind: 'whole' }, kernel: () => built }],
  };
}
