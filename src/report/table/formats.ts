/** A fit's table in the forms that documents take. Names and labels stay text in each. */
import { csvLine } from '../../data/write.js';
import { printable } from '../../errors.js';
import type { FitTable, TableRow } from '../../workflows/fit-table.js';
import { requireChoice } from '../../workflows/options.js';
import { markup } from '../markup.js';
import { tableCells, tableNotes } from './cells.js';

/** What could start markup or a link. An underscore inside a word cannot, so V_pop stays as it is. */
const IN_MARKDOWN = /[\\`*[\]<>|&~$@#{}^]|:(?! )|(?<=www)\.|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/gu;

const inMarkdown = (text: string): string => printable(text).replace(IN_MARKDOWN, '\\$&');

function markdown(table: FitTable): string {
  const [head, ...rows] = tableCells(table).map((row) => row.map(inMarkdown));
  const widths = head.map((name, k) =>
    rows.reduce((most, row) => Math.max(most, row[k].length), Math.max(3, name.length)),
  );
  const line = (row: readonly string[]): string =>
    `| ${row.map((cell, k) => (k === 0 ? cell.padEnd(widths[k]) : cell.padStart(widths[k]))).join(' | ')} |`;
  const rule = widths.map((width, k) => (k === 0 ? '-'.repeat(width) : `${'-'.repeat(width - 1)}:`));
  return [...[head, rule, ...rows].map(line), '', tableNotes(table).map(inMarkdown).join(' '), ''].join('\n');
}

const LATEX: Readonly<Record<string, string>> = {
  '\\': '\\textbackslash{}',
  '~': '\\textasciitilde{}',
  '^': '\\textasciicircum{}',
  '<': '\\textless{}',
  '>': '\\textgreater{}',
  '|': '\\textbar{}',
  '[': '{[}',
  ']': '{]}',
  '*': '{*}',
  '-': '$-$',
};

/** A hyphen is a minus sign where it starts a number. */
const inLatex = (text: string): string =>
  printable(text).replace(/[\\~^<>|[\]*&%$#_{}]|(?<=^|[ []|\de)-(?=\d)/g, (found) => LATEX[found] ?? `\\${found}`);

/** It needs no package. */
function latex(table: FitTable): string {
  const [head, ...rows] = tableCells(table);
  const line = (row: readonly string[]): string => `${row.map(inLatex).join(' & ')} \\\\`;
  return [
    `\\begin{tabular}{l${'r'.repeat(head.length - 1)}}`,
    ...['\\hline', line(head), '\\hline', ...rows.map(line), '\\hline'],
    '\\end{tabular}',
    '',
    `{\\footnotesize ${tableNotes(table).map(inLatex).join('\n')}\\par}`,
    '',
  ].join('\n');
}

/** With no style of its own, so that it takes the document's. */
function html(table: FitTable): string {
  const [head, ...rows] = tableCells(table);
  return markup`<table>
<thead><tr>${head.map((name) => markup`<th scope="col">${name}</th>`)}</tr></thead>
<tbody>
${rows.map(([name, ...cells]) => markup`<tr><th scope="row">${name}</th>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`)}</tbody>
</table>
<p>${tableNotes(table).join(' ')}</p>
`.source;
}

const reachedEnd = ({ profile }: TableRow, k: number): number | null | undefined =>
  profile && (profile[k].kind === 'found' ? profile[k].value : null);

/** Undefined where a column does not apply to a row, and null where it has no value. */
const CSV_COLUMNS: Readonly<Record<string, (row: TableRow) => string | number | null | undefined>> = {
  label: ({ label }) => label,
  estimate: ({ value }) => value,
  se: ({ se }) => se,
  rse_percent: ({ se, value }) => se && (100 * se) / Math.abs(value),
  robust_se: ({ robustSe }) => robustSe,
  low: ({ interval }) => interval && interval[0],
  high: ({ interval }) => interval && interval[1],
  cv_percent: ({ cv }) => cv && 100 * cv,
  shrinkage_percent: ({ shrinkage }) => shrinkage && 100 * shrinkage,
  bootstrap_median: ({ bootstrap }) => bootstrap?.median,
  bootstrap_low: ({ bootstrap }) => bootstrap?.interval && bootstrap.interval[0],
  bootstrap_high: ({ bootstrap }) => bootstrap?.interval && bootstrap.interval[1],
  profile_low: (row) => reachedEnd(row, 0),
  profile_high: (row) => reachedEnd(row, 1),
};

/** A number a cell, to six digits, and no notes. */
function csv({ rows }: FitTable): string {
  const columns = Object.entries(CSV_COLUMNS).filter(([, cellOf]) => rows.some((row) => cellOf(row) !== undefined));
  const cellsOf = (row: TableRow): Parameters<typeof csvLine>[0] =>
    columns
      .map(([, cellOf]) => cellOf(row))
      .map((cell) => (typeof cell === 'number' ? Number(cell.toPrecision(6)) : cell));
  return [['parameter', ...columns.map(([name]) => name)], ...rows.map((row) => [row.name, ...cellsOf(row)])]
    .map(csvLine)
    .join('');
}

const WRITERS = { markdown, csv, latex, html };

export type TableFormat = keyof typeof WRITERS;
export const TABLE_FORMATS = Object.keys(WRITERS) as TableFormat[];

/** The text of a table from `fitTable`, to copy into a document. */
export function formatTable(table: FitTable, format: TableFormat = 'markdown'): string {
  requireChoice('format', format, TABLE_FORMATS);
  return WRITERS[format](table);
}
