import { InputError } from '../../errors.js';
import { counted } from '../../text/wording.js';
import { DATA_LIMITS, limitError } from '../limits.js';
import { cleanCell, isMissingText, isNumberText, unguard } from '../syntax.js';
import { isComment } from './comments.js';
import { filledWidth, findHeader, type Header } from './header.js';
import type { Reading } from './sink.js';
import { SEPARATORS, Splitter, type Separator } from './splitter.js';

const SAMPLE_ROWS = 30;
const UNIT =
  /^[([].*[)\]]$|^[^\d/]{1,6}\/[^/]{2}|^\w?[glu]\/|^(%|-|h|hrs?|hours?|min|s|d|days?|weeks?|y|yrs?|years?|[kmnuµμ]?g|[mdu]?l|[cm]?m)$/i;
const SEPARATOR_NAMES: Record<Separator, string> = {
  ',': 'commas',
  ';': 'semicolons',
  '\t': 'tabs',
  '|': 'bars',
  ' ': 'spaces',
};

/** How a file's table is laid out. */
export interface Dialect {
  readonly separator: Separator;
  readonly headerLine: number;
  /** The first line below the header. */
  readonly bodyLine: number;
  /** The header's cells. */
  readonly header: readonly string[];
  /** One for each cell of a row; '' where a column has no name. */
  readonly names: readonly string[];
  /** Lines below the header that hold units or descriptions. */
  readonly unitLines: readonly number[];
  /** The cell in which a word makes the row a comment, as with NONMEM's IGNORE=C or IGNORE=@. -1 if there is none. */
  readonly commentCell: number;
  /** Whether most rows end in a separator. */
  readonly trailingSeparator: boolean;
}

interface SampleRow {
  readonly line: number;
  readonly quoted: boolean;
  readonly cells: readonly string[];
}

function sampleRows(lines: readonly string[], from: number, to: number, separator: Separator): SampleRow[] {
  const splitter = new Splitter(separator);
  const rows: SampleRow[] = [];
  for (let k = from; k < to && rows.length < SAMPLE_ROWS;) {
    const { cells, next } = isComment(lines[k], separator) ? { cells: [], next: k + 1 } : splitter.sample(lines, k);
    if (filledWidth(cells) > 0) rows.push({ line: k + 1, quoted: lines[k][0] === '"', cells });
    k = next;
  }
  return rows;
}

/** R's write.table starts each row with its name, and gives that column no header. */
function hasRowNames({ names, separator }: Header, rows: readonly SampleRow[]): boolean {
  const isRowName = ({ quoted, cells }: SampleRow, k: number): boolean =>
    quoted || ((separator === ' ' || separator === '\t') && cells[0] === String(k + 1));
  return (
    rows.length > 1 &&
    rows.every((row, k) => row.cells.length === names.length + 1 && isRowName(row, k)) &&
    rows.some(({ cells }) => cells[names.length] !== '') &&
    new Set(rows.map(({ cells }) => cells[0])).size === rows.length
  );
}

/** Words over columns of numbers. A first record such as `A,08:00,BLQ` must not pass for that. */
function isUnitRow({ cells }: SampleRow, below: readonly SampleRow[]): boolean {
  if (cells.some((cell) => isNumberText(cell) || /^\d+[:-]\d/.test(cell))) return false;
  const words = cells.flatMap((cell, k) => (isMissingText(cell) ? [] : [{ cell, k }]));
  if (words.some(({ cell, k }) => below.some((row) => row.cells[k] === cell))) return false;
  const overNumbers = words.filter(({ k }) => below.some((row) => isNumberText(row.cells[k] ?? '')));
  return overNumbers.length > 1 || overNumbers.some(({ cell }) => UNIT.test(cell));
}

/** Excel's "sep=;" line. */
function statedSeparator(line = ''): Separator | undefined {
  const stated = /^"?sep=(.)/i.exec(line)?.[1];
  return SEPARATORS.find((separator) => separator === stated);
}

function noHeader(lines: readonly string[], source: string, index: number): InputError {
  const hint =
    'Add a line of names above the data, such as ID,TIME,AMT,DV. For a NONMEM file, they are in its $INPUT record.';
  return new InputError(
    'there is no header with column names above this row',
    { source, line: index + 1, text: lines[index] },
    hint,
  );
}

/** Works out the dialect from the first lines of a file. */
export function detectDialect(lines: readonly string[], { source, notes }: Reading): Dialect {
  const firstFilled = lines.findIndex((line) => cleanCell(line) !== '');
  if (firstFilled < 0) throw new InputError('the file is empty: there are no rows of data', { source });
  const stated = statedSeparator(lines[0]);
  const header = findHeader(lines, stated ? [stated] : SEPARATORS);
  if (!header) throw noHeader(lines, source, firstFilled);
  const { index, separator } = header;
  if (header.names.length > DATA_LIMITS.columns) throw limitError('columns', { source, line: index + 1 });

  const above = sampleRows(lines, stated ? 1 : 0, index, separator);
  const record = above.find(({ cells }) => {
    const numbers = cells.filter(isNumberText).length;
    return numbers > 1 && 2 * numbers >= filledWidth(header.names) && cells.length >= filledWidth(header.names);
  });
  if (record) throw noHeader(lines, source, record.line - 1);

  const rows = sampleRows(lines, header.next, lines.length, separator);
  // A single name over rows that hold separators: no reading of the file found a header.
  if (header.names.length === 1 && rows.length > 0 && rows.every(({ cells }) => /[,;|\t]|\d \d/.test(cells.join()))) {
    throw noHeader(lines, source, index);
  }
  const unitLines: number[] = [];
  while (rows.length > 1 && isUnitRow(rows[0], rows.slice(1))) unitLines.push(rows.shift()!.line);

  const names = header.names.map(unguard);
  const rowNames = hasRowNames(header, rows);
  if (rowNames) names.unshift('');
  // With IGNORE=C, NONMEM users hide the header behind a column named C, or by writing CID for ID.
  const hiddenId = /^C ?ID$/.test(names[0]) && !names.some((name) => /^id$/i.test(name));
  const numberedIds = rows.some(({ cells }) => isNumberText(cells[0]));
  if (hiddenId) names[0] = 'ID';

  if (separator !== ',') notes.add(`cells separated by ${SEPARATOR_NAMES[separator]}`);
  if (above.length > 0) notes.add(`skipped ${counted(above.length, 'line')} above the header on line ${index + 1}`);
  for (const line of unitLines) notes.add(`skipped the units on line ${line}`);
  if (rowNames) notes.add('row names in the first column');
  if (hiddenId) notes.add('column CID read as ID');
  const firstNamed = names.findIndex((name) => name !== '');
  const commentCell = /^c$/i.test(names[firstNamed]) || (hiddenId && numberedIds) ? firstNamed : -1;
  const trailingSeparator = 2 * rows.filter(({ cells }) => cells.length > filledWidth(names)).length > rows.length;
  return {
    separator,
    headerLine: index + 1,
    bodyLine: header.next + 1,
    header: header.names,
    names,
    unitLines,
    commentCell,
    trailingSeparator,
  };
}
