/** A finished fit, as the page shows it. */
import { counted, EXACT_NOTE } from '../../text/wording.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import type { DataSummary } from '../../workflows/options.js';
import { describeBackend } from '../cli/summary.js';
import { figure, percent } from '../cli/text-table.js';
import { element, offer, tableElement } from './dom.js';

function dataText({ subjects, observations, censored, doses, skipped, roles }: DataSummary): string {
  const left = Object.values(skipped).reduce((total, count) => total + count, 0);
  const counts = [
    counted(subjects, 'subject'),
    counted(observations, 'observation') + (censored > 0 ? ` (${censored} censored)` : ''),
    ...(doses > 0 ? [counted(doses, 'dose')] : []),
    ...(left > 0 ? [`${counted(left, 'row')} skipped`] : []),
  ];
  const columns = Object.entries(roles).map(([role, name]) => `${role}\u00a0=\u00a0${name}`);
  return `${counts.join(', ')}. Columns: ${columns.join(', ')}.`;
}

const download = Object.assign(element('a', '', 'Download result.json'), {
  id: 'save-result',
  download: 'result.json',
});

export function resultView(result: FitResult, summary: DataSummary): HTMLElement[] {
  const { estimates, logLikelihood, logPrior, aic, bic, warnings, converged, iterations, backend } = result;
  const rows = Object.entries(estimates).map(([name, { value, se, interval }]) => [
    `${name} ${result.labels?.[name] ?? ''}`.trim(),
    figure(value),
    figure(se, 3),
    percent(se === null ? null : se / Math.abs(value)),
    interval ? interval.map((end) => figure(end)).join(' to ') : '-',
  ]);
  const criteria = `Log-likelihood ${logLikelihood.value.toFixed(2)} (Monte Carlo error ${logLikelihood.se.toFixed(2)}), AIC ${aic.toFixed(2)}, BIC ${bic.toFixed(2)}. `;
  const prior = logPrior === undefined ? '' : `Log prior ${logPrior.toFixed(2)}, which those leave out. `;
  const objective = result.ofv === undefined ? '' : `OFV ${result.ofv.toFixed(2)}. ${EXACT_NOTE} `;
  const outcome = `${converged ? 'Converged' : 'NOT CONVERGED'} after ${counted(iterations, 'iteration')} on ${describeBackend(backend)}.`;
  return [
    element('p', converged ? '' : 'warning', outcome),
    element('p', 'note', dataText(summary)),
    ...warnings.map((warning) => element('p', 'warning', warning)),
    element('div', 'scrolls', tableElement([['Parameter', 'Estimate', 'SE', 'RSE %', '95% interval'], ...rows])),
    element(
      'p',
      'note',
      criteria + objective + prior,
      offer(download, `${JSON.stringify(result, null, 2)}\n`, 'application/json'),
    ),
  ];
}
