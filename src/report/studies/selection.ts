/** The searches of a study's or a bootstrap's replicates, for the terminal and for reports. */
import { counted } from '../../text/wording.js';
import type { SelectionSummary } from '../../workflows/replicates/selection.js';
import { figure, percent } from '../numbers.js';
import { note, table, type Section } from '../page.js';

export const selectionNote = ({ searched }: SelectionSummary): string =>
  `The search ran in ${counted(searched, 'replicate')}. A coefficient's bias is its mean where it is selected, less its mean over all replicates.`;

/** With the head first, and the commonest relation next. */
export function relationRows({ relations }: SelectionSummary): string[][] {
  const rows = Object.entries(relations)
    .sort(([, a], [, b]) => b.selected - a.selected)
    .flatMap(([name, { rate, rateError, inData, forced, coefficients }]) => {
      const first = [
        `${name}${forced ? ' (forced)' : inData ? ' (selected in the data)' : ''}`,
        `${percent(rate)} (${percent(rateError)})`,
      ];
      const cells = Object.entries(coefficients).map(([key, { mean, meanIfSelected, bias, biasError }]) => [
        key,
        figure(mean, 3),
        figure(meanIfSelected, 3),
        bias === null ? '-' : `${figure(bias, 2)} (${figure(biasError, 2)})`,
      ]);
      return (cells.length > 0 ? cells : [['', '', '', '']]).map((own, k) => [...(k === 0 ? first : ['', '']), ...own]);
    });
  return [['Relation', 'Selected %', 'Coefficient', 'Mean', 'If selected', 'Bias'], ...rows];
}

export const modelLines = ({ models, searched }: SelectionSummary): string[] =>
  models.map(({ relations, count }) => `${percent(count / searched)}%: ${relations.join(', ') || 'the base model'}`);

export function selectionSection(selection?: SelectionSummary): Section | undefined {
  if (!selection) return undefined;
  const [head, ...rows] = relationRows(selection);
  return {
    title: 'Selection',
    body: [
      note(selectionNote(selection)),
      table(head, rows),
      note('The commonest final models:'),
      modelLines(selection).map(note),
    ],
  };
}
