import { InputError } from '../../errors.js';
import { counted } from '../../text/wording.js';
import { cleanCell } from '../syntax.js';
import { TableBuilder } from '../table-builder.js';
import type { DataTable } from '../types.js';
import type { Dialect } from './dialect.js';
import { filledWidth } from './header.js';
import type { LineScanner } from './scanner.js';
import type { Reading } from './sink.js';

const SUMMARY = /^(grand )?(totals?|sum|mean|average|median):?$/i;
const SENTENCE = /^[*(]*\s?\p{L}[^\s\d]*\s+\S/u;
const LONGEST_FOOTER = 20;

const isBlank = (cell: string): boolean => cleanCell(cell) === '';
const isDigit = (code: number): boolean => code >= 48 && code <= 57;
const isWord = (text: string): boolean => text !== 'NA' && /^[\p{L}#@]/u.test(text);

/** The rows below the header. Each is data, or is passed over and counted, or is refused. */
export class Body {
  private readonly builder: TableBuilder;
  /** Where each named column stands in a row. */
  private readonly positions: number[];
  private readonly width: number;
  private comments = 0;
  private firstComment = 0;
  private repeatedHeaders = 0;
  /** Totals and footnotes. They are passed over only if no data follow. */
  private footer: { cells: string[]; line: number }[] = [];
  /** A word that starts two rows in turn is an ID, even if it is "Mean". */
  private lastSummary = '';

  constructor(
    private readonly reading: Reading,
    private readonly dialect: Dialect,
  ) {
    const { names, headerLine } = dialect;
    this.positions = names.flatMap((name, k) => (name === '' ? [] : [k]));
    this.width = filledWidth(names);
    this.builder = new TableBuilder(
      reading.source,
      names.filter((name) => name !== ''),
      headerLine,
      reading,
    );
  }

  skipComment(line: number): void {
    if (this.comments++ === 0) this.firstComment = line;
  }

  add(cells: string[], line: number): void {
    const { commentCell } = this.dialect;
    if (commentCell >= 0 && isWord(cleanCell(cells[commentCell] ?? ''))) return this.skipComment(line);
    if (!isDigit(cells[0].charCodeAt(0)) && this.setAside(cells, line)) return;
    if (this.footer.length > 0) this.storeFooter();
    this.store(cells, line);
  }

  /** Stores a row that can only be data, without making strings of its numbers. Returns false for any other row. */
  addScanned({ text, codes, cuts, count }: LineScanner, line: number): boolean {
    const { builder, positions, dialect } = this;
    const isWhole = count === dialect.names.length && !(dialect.trailingSeparator && count === this.width);
    if (!isWhole || dialect.commentCell >= 0 || this.footer.length > 0) return false;
    if (cuts[1] === cuts[0] + 1 || !isDigit(codes[cuts[0] + 1])) return false;
    const row = builder.addRow(line);
    for (let k = 0; k < positions.length; k++) {
      const start = cuts[positions[k]] + 1;
      const end = cuts[positions[k] + 1];
      const column = builder.columns[k];
      if (!column.setPlainNumber(row, codes, start, end)) column.setCell(row, text.slice(start, end));
    }
    return true;
  }

  finish(): DataTable {
    const { notes } = this.reading;
    if (this.comments > 0)
      notes.add(`skipped ${counted(this.comments, 'comment row')}, the first on line ${this.firstComment}`);
    if (this.repeatedHeaders > 0) notes.add(`skipped ${counted(this.repeatedHeaders, 'repeated header')}`);
    if (this.footer.length > 0) {
      notes.add(`skipped ${counted(this.footer.length, 'row')} of totals or notes from line ${this.footer[0].line}`);
    }
    return this.builder.finish([...notes], this.dialect.separator === ',');
  }

  /** Whether the row is something other than data. */
  private setAside(cells: string[], line: number): boolean {
    const { header, unitLines } = this.dialect;
    const first = cleanCell(cells[0]);
    const alone = cells.every((cell, k) => k === 0 || isBlank(cell));
    if ((alone && first === '') || unitLines.includes(line)) return true;
    if (first === header[0] && header.every((name, k) => name === cleanCell(cells[k] ?? ''))) this.repeatedHeaders++;
    // A spreadsheet quotes a comment that holds a comma. "C" alone may be an ID, but not in a row of another width.
    else if (alone && first[0] === '#' && this.width > 1) this.skipComment(line);
    else if (/^C(\s|$)/.test(first) && this.width > 1 && (alone || this.isMisfit(cells, first))) this.skipComment(line);
    else if (this.width > 1 && first !== this.lastSummary && (SUMMARY.test(first) || (alone && SENTENCE.test(first)))) {
      this.lastSummary = first;
      if (this.footer.push({ cells, line }) > LONGEST_FOOTER) this.storeFooter();
    } else return false;
    return true;
  }

  /** A row that starts with C is a comment if it has words only, or is a whole record with the C in front. */
  private isMisfit(cells: string[], first: string): boolean {
    if (this.fits(cells)) return false;
    return first !== 'C' || cells.length > this.width || /^\s*\p{L}/u.test(cells[1]);
  }

  private fits(cells: string[]): boolean {
    // Where rows end in a separator, that must not stand in for a cell that was left out.
    if (this.dialect.trailingSeparator && cells.length === this.width) return !isBlank(cells[this.width - 1]);
    if (cells.length === this.width || cells.length === this.dialect.names.length) return true;
    return cells.length > this.width && cells.slice(this.width).every(isBlank);
  }

  private storeFooter(): void {
    for (const { cells, line } of this.footer.splice(0)) this.store(cells, line);
  }

  private store(cells: string[], line: number): void {
    if (!this.fits(cells)) throw this.widthError(cells, line);
    const { builder, positions } = this;
    const row = builder.addRow(line);
    for (let k = 0; k < positions.length; k++) builder.columns[k].setCell(row, cells[positions[k]]);
  }

  private widthError(cells: string[], line: number): InputError {
    const { separator, headerLine } = this.dialect;
    const count = cells.length === this.width ? cells.length - 1 : cells.length;
    const hint =
      count < this.width
        ? 'Write "." for each missing value. If the line is a comment, start it with #.'
        : 'Give every column a name, and put quotes around a cell that holds the separator, such as a decimal comma.';
    return new InputError(
      `this row has ${counted(count, 'cell')}, but the header on line ${headerLine} has ${this.width}`,
      { source: this.reading.source, line, text: cells.join(separator) },
      hint,
    );
  }
}
