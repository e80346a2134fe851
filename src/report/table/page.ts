/** A fit's table in a report. */
import type { FitTable } from '../../workflows/fit-table.js';
import { clipped, type Content } from '../markup.js';
import { note, notices, page, table } from '../page.js';
import { tableCells, tableNotes } from './cells.js';

/** An interval breaks, if it must, after its "to". */
export function cellsBlock(fitTable: FitTable): Content {
  const [head, ...rows] = tableCells(fitTable);
  const unbroken = (cell: string, k: number): string => (k === 0 ? cell : cell.replace(' to', '\u00a0to'));
  return (
    rows.length > 0 &&
    table(
      head,
      rows.map((row) => row.map(unbroken)),
    )
  );
}

const LONGEST_NOTES = 3000;

export const tableBlock = (fitTable: FitTable): Content => [
  cellsBlock(fitTable),
  note(clipped(tableNotes(fitTable).join(' '), LONGEST_NOTES)),
];

export const COPY_NOTE =
  'Select the table to copy it into a document. The command fsaem table joins a fit with its bootstrap and its profile, in Markdown, CSV, LaTeX or HTML.';

export const tablePage = (fitTable: FitTable): string =>
  page('Table of estimates', notices('warning', fitTable.warnings), [
    { title: 'Estimates', body: tableBlock(fitTable) },
  ]);
