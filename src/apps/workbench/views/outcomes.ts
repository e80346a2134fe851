/** The main figures of each kind of run. Its report has the rest. */
import type { BootstrapResult, DataSummary, ExploreResult, FitResult, StudyResult } from '../../../index.js';
import { decimals, figure, percent, span } from '../../../report/numbers.js';
import { criterionText, selectionText, stepRows } from '../../../report/search-tables.js';
import { counted, EXACT_NOTE, fixedText } from '../../../text/wording.js';
import type { Tally } from '../../../workflows/replicates/tally.js';
import type { SearchResult } from '../../../workflows/search/search.js';
import { describeBackend } from '../../cli/summary.js';
import { forPage } from '../tasks/fault.js';
import { FINAL_DATA, type Outcome } from '../tasks/messages.js';
import { element, table, type Child } from './dom.js';

export const warningLines = (warnings: readonly string[]): Child[] =>
  warnings.map((warning) => element('p', 'warning', forPage(warning)));

export function dataText({ subjects, observations, censored, doses, skipped, roles }: DataSummary): string {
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

function fitView(result: FitResult, warnings: readonly string[]): Child[] {
  const { estimates, logLikelihood, logPrior, aic, bic, ofv, converged, evaluated, iterations, backend } = result;
  const rows = Object.entries(estimates).map(([name, { value, se, interval }]) => [
    `${name} ${result.labels?.[name] ?? ''}`.trim(),
    figure(value),
    figure(se, 3),
    percent(se === null ? null : se / Math.abs(value)),
    span(interval),
  ]);
  const fixed = fixedText(result.fixed);
  const notes = [
    `Log-likelihood ${decimals(logLikelihood.value)} (Monte Carlo error ${decimals(logLikelihood.se)}), AIC ${decimals(aic)}, BIC ${decimals(bic)}.`,
    ofv !== undefined && `OFV ${decimals(ofv)}. ${EXACT_NOTE}`,
    logPrior !== undefined && `Log prior ${decimals(logPrior)}, which those leave out.`,
    fixed && `Fixed: ${fixed}.`,
  ];
  const verdict = evaluated
    ? 'Evaluated at the given values, with no estimation,'
    : `${converged ? 'Converged' : 'NOT CONVERGED'} after ${counted(iterations, 'iteration')}`;
  return [
    element('p', converged && !evaluated ? '' : 'warning', `${verdict} on ${describeBackend(backend)}.`),
    ...warningLines(warnings),
    element(
      'div',
      'estimates',
      table('Estimates', [['Parameter', 'Estimate', 'SE', 'RSE %', '95% interval'], ...rows]),
    ),
    element('p', 'note', notes.filter(Boolean).join(' ')),
  ];
}

const tallyText = ({ converged, replicates }: Tally): string =>
  `${converged} of ${counted(replicates, 'replicate')} converged`;

function bootstrapView(result: BootstrapResult): Child[] {
  const rows = Object.entries(result.parameters).map(([name, { estimate, se, sd, interval }]) => [
    name,
    figure(estimate),
    figure(se, 3),
    figure(sd, 3),
    span(interval),
  ]);
  return [
    element('p', '', `${tallyText(result)} on ${describeBackend(result.backend)}.`),
    ...warningLines(result.warnings),
    table('Intervals', [['Parameter', 'Estimate', 'SE', 'Bootstrap SE', '95% interval'], ...rows]),
  ];
}

function studyView(result: StudyResult): Child[] {
  const rows = Object.entries(result.parameters).map(([name, { truth, bias, biasError, rmse, coverage }]) => [
    name,
    figure(truth),
    `${figure(bias, 3)} (${figure(biasError, 2)})`,
    figure(rmse, 3),
    percent(coverage),
  ]);
  const rates = (result.curve ?? [result]).flatMap(({ subjects, test }) =>
    test ? [[String(subjects), String(test.tested), `${percent(test.rate)} (${percent(test.rateError)})`]] : [],
  );
  const rate = result.test?.larger === 'rival' ? 'Type I error %' : 'Power %';
  return [
    element(
      'p',
      '',
      `With ${counted(result.subjects, 'subject')}, ${tallyText(result)} on ${describeBackend(result.backend)}.`,
    ),
    ...warningLines(result.warnings),
    table('Performance', [['Parameter', 'Truth', 'Bias', 'RMSE', 'Coverage %'], ...rows]),
    result.test && element('h3', '', `Likelihood-ratio test at level ${result.test.alpha}`),
    result.test && table('The test', [['Subjects', 'Tested', rate], ...rates]),
    element('p', 'note', 'Monte Carlo errors are in brackets.'),
  ];
}

function exploreView({ subjects, outcomes, doses, covariates, warnings }: ExploreResult): Child[] {
  const rows = outcomes.map(({ name, observations, values }) => [
    name,
    String(observations),
    figure(values.median),
    span([values.min, values.max]),
  ]);
  const counts = [
    counted(subjects, 'subject'),
    doses && counted(doses.count, 'dose'),
    counted(covariates.length, 'covariate'),
  ];
  return [
    element('p', '', `${counts.filter(Boolean).join(', ')}. The plots are in the report.`),
    ...warningLines(warnings),
    table('Outcomes', [['Outcome', 'Observations', 'Median', 'Range'], ...rows]),
  ];
}

function searchView(result: SearchResult, hasOwnData: boolean): Child[] {
  const { steps, fit, warnings } = result;
  const [head, ...rows] = stepRows(steps);
  const isMain = (_: string, k: number): boolean =>
    ['Step', 'Change in -2LL', 'df', 'p', 'Change in BIC'].includes(head[k]);
  return [
    element('p', 'verdict', selectionText(result)),
    table(
      'Steps',
      [head, ...rows].map((cells) => cells.filter(isMain)),
    ),
    element(
      'p',
      'note',
      criterionText(result),
      hasOwnData && ` Every model was fitted to ${FINAL_DATA}, which has the missing values dealt with.`,
    ),
    element('h3', '', 'The final model'),
    ...fitView(fit, [...new Set([...warnings, ...fit.warnings])]),
  ];
}

export function outcomeView({ kind, result, tables }: Outcome): Child[] {
  switch (kind) {
    case 'explore':
      return exploreView(result);
    case 'fit':
      return fitView(result, result.warnings);
    case 'bootstrap':
      return bootstrapView(result);
    case 'search':
      return searchView(result, FINAL_DATA in tables);
    case 'study':
      return studyView(result);
  }
}
