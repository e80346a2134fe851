/** The CPU's routine, in f64, that takes one subject's partial sums and adds the subject to a block's totals. */
import { kernel, onlyIf } from '../../ir/control.js';
import { indicator, mul, not, select, sub } from '../../ir/ops.js';
import { symmetric, times } from '../algebra.js';
import type { Program } from '../program.js';
import { isWanted } from '../statistics.js';
import { adaptProposal, addLikelihood } from './importance.js';
import { Ledger, ledgerLayout, type Setting } from './ledger.js';
import { addEvidence } from './louis.js';
import { readMoments } from './moments.js';
import { addSufficientStatistics } from './sufficient.js';

function aggregate(ledger: Ledger, isWeighted: boolean): void {
  const { frame, work, setting } = ledger;
  const { layout, index, totals } = setting;
  const p = layout.effects;
  const moments = readMoments(ledger);
  ledger.addTo(totals.failedDraws, moments.failures);
  ledger.addTo(totals.lostSubjects, indicator(not(moments.isUsable)));
  frame.write(work.effectiveDraws, select(moments.isUsable, moments.effectiveDraws, -1));

  onlyIf(moments.isUsable, () => {
    const mean = times(p, (j) => ledger.expectation(index.first[j]));
    const covariance = symmetric(p, (j, k) => sub(ledger.expectation(index.second[j * p + k]), mul(mean[j], mean[k])));
    covariance.flat().forEach((value, k) => {
      frame.write(work.covariance + k, value);
      ledger.addTo(totals.covariance + k, value);
    });
    if (isWeighted) {
      addLikelihood(ledger, moments);
      adaptProposal(ledger, moments, mean, covariance);
    }
    const wantsInformation = isWanted(frame, layout, 'information');
    onlyIf(wantsInformation, () => addEvidence(ledger, moments));
    onlyIf(not(wantsInformation), () => addSufficientStatistics(ledger));
  });
}

/** `isWeighted` is false for the draws of chains. */
export function aggregationProgram(setting: Setting, isWeighted: boolean): Program & { readonly table: Uint32Array } {
  const words: number[] = [];
  const built = kernel((frame) => aggregate(new Ledger(frame, setting, words), isWeighted));
  const { input, work } = ledgerLayout(setting);
  return {
    ...{ inputs: input.size, header: work.size, rows: 0, returnedRows: 0, table: Uint32Array.from(words) },
    stages: [{ spread: { kind: 'whole' }, kernel: () => built }],
  };
}
