// What the text of one cell means. The reader and the writer share these rules.
import { plainText } from '../text/look-alikes.js';

const NUMBER = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/i;
const FORTRAN_DOUBLE = /^[+-]?\d*\.\d+d[+-]\d+$/i;
const PADDING = /[\s\0\u200b-\u200f\u2060]/;
const END_OF_FILE_MARK = '\x1a';

/** 1,234 and 1.234 are each a fraction in one country and a whole number in another. */
export const MAYBE_THOUSANDS = /^[+\p{Pd}−]?[1-9]\d{0,2}[.,]\d{3}$/u;

/** Text that a spreadsheet would run. Apostrophes count, so that adding and removing one are inverses. */
export const FORMULA = /^['\s]*[=+\-@]/;

const isPadding = (character: string): boolean => PADDING.test(character) || character === END_OF_FILE_MARK;

/** A cell without the blanks and invisible characters around it, with accents in one form. */
export function cleanCell(cell: string): string {
  let start = 0;
  let end = cell.length;
  while (start < end && isPadding(cell[start])) start++;
  while (end > start && isPadding(cell[end - 1])) end--;
  const text = cell.slice(start, end);
  // ="007" is how exports keep Excel from dropping zeros.
  const bare = text[0] === '=' && /^="[^"]*"$/.test(text) ? text.slice(2, -1).trim() : text;
  return /[\u0300-\uffff]/.test(bare) ? bare.normalize('NFC') : bare;
}

export function isMissingText(text: string): boolean {
  return text === '' || text === '.' || text === 'NA';
}

/** The value of a clean cell with either decimal mark, or NaN if it is not a finite number. */
export function parseNumber(cell: string): number {
  const text = plainText(cell);
  if (!NUMBER.test(text) && !FORTRAN_DOUBLE.test(text)) return NaN;
  const value = Number(text) || Number(text.replace(',', '.').replace(/d/i, 'e'));
  return Number.isFinite(value) ? value : NaN;
}

export function isNumberText(text: string): boolean {
  return !Number.isNaN(parseNumber(text));
}

/** Takes off the apostrophe that keeps a spreadsheet from running a text. */
export function unguard(text: string): string {
  return text[0] === "'" && FORMULA.test(text) ? text.slice(1) : text;
}
