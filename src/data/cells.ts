import { InputError, printable, quote, type Place } from '../errors.js';
import { bareName } from './names.js';
import { isNumberText, MAYBE_THOUSANDS } from './syntax.js';
import type { Column, DataTable } from './types.js';

/** The column of that name, in any letter case. Failing that, the one that only adds a unit: "Time (h)". */
export function findColumn(table: DataTable, name: string): Column | undefined {
  const wanted = name.normalize('NFC').toLowerCase();
  const exact = table.columns.filter((column) => column.name.toLowerCase() === wanted && !column.isShadowed);
  const found = exact.length > 0 ? exact : table.columns.filter((column) => bareName(column.name) === wanted);
  if (found.length < 2) return found[0];
  throw new InputError(
    `two columns are named ${quote(name)}: ${quote(found[0].name)} and ${quote(found[1].name)}`,
    { source: table.source, line: table.headerLine },
    'Rename or remove one of them. Letter case does not tell columns apart.',
  );
}

/** The cell as it was written, but with a point for a decimal comma. '' if it is missing. */
export function cellText(column: Column, row: number): string {
  const value = column.numbers[row];
  if (Number.isNaN(value)) return isText(column, row) ? column.labels[column.codes![row]] : '';
  const spelling = column.spellings?.codes[row] ?? -1;
  if (spelling >= 0) return column.spellings!.labels[spelling];
  const decimals = column.decimals?.[row] ?? 0;
  return decimals > 0 ? value.toFixed(decimals) : String(value);
}

export function isText(column: Column, row: number): boolean {
  return column.codes !== undefined && column.codes[row] >= 0;
}

export function isMissing(column: Column, row: number): boolean {
  return Number.isNaN(column.numbers[row]) && !isText(column, row);
}

/** The line of a row, rebuilt from its cells. With a column, that cell is underlined. */
export function placeOf(table: DataTable, row: number, column?: Column): Place {
  const cells = table.columns
    .filter(({ isDerived }) => !isDerived)
    .map((each) => {
      const text = cellText(each, row) || '.';
      return text.includes(',') ? `"${text}"` : text;
    });
  const place = { source: table.source, line: table.lines[row], text: cells.join(',') };
  const index = column && !column.isDerived ? table.columns.indexOf(column.standsFor ?? column) : -1;
  if (index < 0) return place;
  const start = cells.slice(0, index).reduce((sum, cell) => sum + cell.length + 1, 0);
  return { ...place, column: start + 1, length: cells[index].length };
}

/** An error about one cell: `column DV has "BLQ", ${complaint}`. */
export function cellError(table: DataTable, column: Column, row: number, complaint: string, hint?: string): InputError {
  const content = isMissing(column, row) ? 'no value' : quote(cellText(column, row));
  const name = printable(column.name.slice(0, 60));
  return new InputError(`column ${name} has ${content}, ${complaint}`, placeOf(table, row, column), hint);
}

function adviceFor(text: string): string {
  if (/^[<>≤≥]|^(bl+o?q|bql|b?lod|ll?oq|uloq|alq)$/i.test(text)) {
    return 'For a censored value, write the limit here and 1 (below) or -1 (above) in a CENS column. To leave it out, write ".".';
  }
  if (MAYBE_THOUSANDS.test(text)) {
    const [whole, part] = text.split(/[.,]/);
    return `That may be ${whole}${part} or a fraction. Save the file with one decimal mark and without thousands separators.`;
  }
  if (isNumberText(text)) return 'Other numbers in the file have a decimal point. Use one decimal mark throughout.';
  if (/^[+-]?\d{1,3}([.,'’\s]\d{3})+([.,]\d+)?$/.test(text)) return 'Save the file without thousands separators.';
  if (/^\S+ ?[×x*·⋅] ?10\D/.test(text)) return 'Write a power of ten with e, as in 1.5e-3.';
  if (/^\D?\d+·\d+$/.test(text)) return 'Write the decimal mark as a point.';
  if (/^\p{Pd}+ ?\d/u.test(text)) return 'Write a negative number with "-" and no space, as in -1.5.';
  if (/^(true|false|yes|no)$/i.test(text)) return 'Write 1 or 0.';
  return 'Write a plain number, or "." if the value is missing.';
}

/** The number in a cell, or NaN if it is missing. Text is an error. */
export function numberAt(table: DataTable, column: Column, row: number): number {
  const value = column.numbers[row];
  if (!Number.isNaN(value) || !isText(column, row)) return value;
  throw cellError(table, column, row, 'where a number is needed', adviceFor(cellText(column, row)));
}

const MISSING_CODES = [-99, -999, -9999];

/** The numbers that stand for a missing value in a covariate. One that has other negative values has none. */
export const missingCodesOf = ({ numbers }: Column): number[] =>
  numbers.some((value) => value < 0 && !MISSING_CODES.includes(value)) ? [] : MISSING_CODES;
