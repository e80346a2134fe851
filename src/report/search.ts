/** The report of a search. */
import { counted } from '../text/wording.js';
import type { SearchResult } from '../workflows/search/search.js';
import { estimatesSection } from './fit/estimates.js';
import { decimals } from './numbers.js';
import { code, deviceText, facts, note, notices, page, subheading, table } from './page.js';
import { criterionText, selectionText, stepRows, trialRows } from './search-tables.js';

export function searchPage(result: SearchResult): string {
  const { steps, fit } = result;
  const tableOf = ([head, ...rows]: string[][]): ReturnType<typeof table> => table(head, rows);
  return page(
    'Stepwise search',
    [
      note(
        `${counted(fit.subjects, 'subject')}, ${counted(fit.observations, 'observation')}. ${selectionText(result)}`,
      ),
      notices('warning', [...result.warnings, ...fit.warnings]),
    ],
    [
      { title: 'Steps', body: [note(criterionText(result)), tableOf(stepRows(steps))] },
      {
        title: 'Final model',
        body: [
          code(result.model),
          note(
            'Its standard errors take no account of the selection, and a weak effect that was selected is overestimated. A bootstrap with the same search measures both.',
          ),
          facts({ Seed: fit.seed, Device: deviceText(fit.backend) }),
        ],
      },
      ...[estimatesSection(fit)].flat(),
      {
        title: 'Every candidate',
        body: [
          note(
            'The score test estimates the fall in -2 log-likelihood without a fit. A candidate is fitted if it could be the choice of its step. Each test is of the model with the relation against the model without it.',
          ),
          steps.map((step, k) => [
            subheading(`Step ${k + 1}, ${step.direction}, from -2 log-likelihood ${decimals(-2 * step.logLikelihood)}`),
            tableOf(trialRows(step)),
          ]),
        ],
      },
    ],
  );
}
