/** Reads a data file as NM-TRAN does: cells by position, and only the rows that $DATA keeps. */
import { InputError, quote } from '../../errors.js';
import { counted } from '../../text/wording.js';
import { cellText, findColumn } from '../cells.js';
import { isMissingText } from '../syntax.js';
import { TableBuilder } from '../table-builder.js';
import type { Block } from '../text/lines.js';
import type { Reading, Sink } from '../text/sink.js';
import type { DataTable } from '../types.js';
import { fortranNumber, type Layout, type RowTest } from './layout.js';

/** A quoted cell or a bare one, and then a comma or a tab with any blanks around it, or blanks alone. */
const CELL = /(?:"([^"]*)"|([^ ,\t]*))(?: *[,\t] *| +|$)/y;

function cellsOf(line: string, count: number): string[] {
  if (!/[ "\t]/.test(line)) return line.split(',', count);
  const [text, cells] = [line.replace(/^ +/, ''), [] as string[]];
  for (CELL.lastIndex = 0; cells.length < count && CELL.lastIndex < text.length;) {
    const [, quoted, bare] = CELL.exec(text)!;
    cells.push(quoted?.trim() ?? bare);
  }
  return cells;
}

const hasDigit = (cells: readonly string[]): boolean => cells.some((cell) => /\d/.test(cell));

const NUMERIC: Readonly<Record<string, (a: number, b: number) => boolean>> = {
  EQN: (a, b) => a === b,
  NEN: (a, b) => a !== b,
  LT: (a, b) => a < b,
  LE: (a, b) => a <= b,
  GT: (a, b) => a > b,
  GE: (a, b) => a >= b,
};

/** A dropped column may share its label with another. */
const columnNames = ({ items }: Layout): string[] =>
  items.map(({ labels: [label], isDropped }, k) =>
    isDropped && items.some((other, j) => j !== k && other.labels.includes(label)) ? `${label}_${k + 1}` : label,
  );

/** A table that was read for one stream, under the labels of another. */
function relabelled(table: DataTable, layout: Layout): DataTable {
  const names = columnNames(layout);
  if (names.length > table.columns.length)
    throw new InputError(
      `these data were read for a control stream with ${table.columns.length} items, and this one has ${names.length}`,
      { source: table.source },
    );
  const isSame = names.every((name, k) => table.columns[k].name === name);
  return isSame ? table : { ...table, columns: names.map((name, k) => ({ ...table.columns[k], name })) };
}

export class StreamRows implements Sink<Block> {
  private readonly builder: TableBuilder;
  private readonly passed = { comments: 0, tested: 0, short: 0 };
  /** Rows that a test of text did not match, though the cell has the test's value. */
  private respelt?: string;
  private read = 0;
  private firstKey?: string;
  private hasEnded = false;

  constructor(
    private readonly reading: Reading,
    private readonly layout: Layout,
    /** Undefined for data given in memory. */
    headerLine?: number,
  ) {
    this.builder = new TableBuilder(reading.source, columnNames(layout), headerLine, reading);
  }

  write({ text, firstLine }: Block): void {
    const { commentMark, items } = this.layout;
    text.split('\n').forEach((line, k) => {
      // Control-Z ends some old files.
      if (!/[^\s,\p{Cc}]/u.test(line)) return;
      const isComment = commentMark === '@' ? /^\s*"?[A-Za-z@#]/.test(line) : line.startsWith(commentMark);
      if (isComment) this.passed.comments++;
      else this.add(cellsOf(line, items.length), firstLine + k);
    });
  }

  end(): void {}

  add(cells: readonly string[], line: number): void {
    const { extent, ignore, accept, items } = this.layout;
    if (this.hasEnded || (this.read === 0 && this.isHeader(cells))) return;
    if (typeof extent === 'object') this.firstKey ??= cells[extent.item];
    this.hasEnded = typeof extent === 'object' ? cells[extent.item] !== this.firstKey : this.read === extent;
    if (this.hasEnded) return;
    this.read++;
    const holds = (test: RowTest): boolean => this.holds(test, cells[test.item] ?? '', line);
    if (ignore.some(holds) || (accept.length > 0 && !accept.some(holds))) return void this.passed.tested++;
    this.requireNumbers(cells, line);
    if (items.some(({ isDropped }, k) => !isDropped && k >= cells.length)) this.passed.short++;
    const row = this.builder.addRow(line);
    this.builder.columns.forEach((column, k) => column.setCell(row, cells[k] ?? ''));
  }

  /** NM-TRAN would stop at a line of names or units that no IGNORE covers. The output of `simulate` has one. */
  private isHeader(cells: readonly string[]): boolean {
    const areNames = cells.length > 1 && cells.every((cell) => /^[A-Za-z_]|^$/.test(cell) && cell !== 'NA');
    const isHeader = areNames || !hasDigit(cells);
    if (isHeader) this.passed.comments++;
    return isHeader;
  }

  /** An ID may be text and a missing cell is 0, so these lines would pass for observations of 0. */
  private requireNumbers(cells: readonly string[], line: number): void {
    const place = { source: this.reading.source, line };
    if (!hasDigit(cells))
      throw new InputError('this line has no number in it', place, 'Remove it, or leave it out with IGNORE in $DATA.');
    if (/\d[;|]/.test(cells[0]))
      throw new InputError(
        `${quote(cells[0])} is read as one cell`,
        place,
        'As for NONMEM, separate the cells by commas, blanks or tabs, and use decimal points.',
      );
  }

  private holds({ item, relation, value }: RowTest, cell: string, line: number): boolean {
    const { items, nullValue } = this.layout;
    const number = isMissingText(cell) ? nullValue : fortranNumber(cell);
    if (relation === 'EQ' || relation === 'NE') {
      const isSame = cell === value || (cell === '' && value === '.');
      if (!isSame && !isMissingText(cell) && number === fortranNumber(value))
        this.respelt ??= `.${relation}. compares text, so ${quote(cell)} on line ${line} is not ${value} (.${relation}N. compares numbers)`;
      return isSame === (relation === 'EQ');
    }
    if (!Number.isNaN(number)) return NUMERIC[relation](number, fortranNumber(value));
    throw new InputError(
      `column ${items[item].labels[0]} has ${quote(cell)}, which .${relation}. in $DATA cannot compare with a number`,
      { source: this.reading.source, line },
      'Leave such rows out with an earlier IGNORE that uses .EQ.',
    );
  }

  table(): DataTable {
    const { comments, tested, short } = this.passed;
    const notes = [
      ...this.reading.notes,
      ...(comments > 0 ? [`${counted(comments, 'line')} of names or comments`] : []),
      ...(tested > 0 ? [`${counted(tested, 'row')} left out by $DATA`] : []),
      ...(short > 0 ? [`${counted(short, 'row')} with fewer cells than $INPUT has items`] : []),
      ...(this.respelt ? [this.respelt] : []),
    ];
    return { ...this.builder.finish(notes, true), isForStream: true };
  }
}

/** A table that was read without the stream. Its columns are taken by name if it has every name, and otherwise in order. */
export function asStreamTable(table: DataTable, layout: Layout): DataTable {
  if (table.isForStream) return relabelled(table, layout);
  const named = layout.items.map(({ labels }) => labels.map((label) => findColumn(table, label)).find(Boolean));
  const columns = layout.items.every(({ isDropped }, k) => isDropped || named[k]) ? named : table.columns;
  const rows = new StreamRows({ source: table.source, notes: new Set(table.notes) }, layout, table.headerLine);
  const { commentMark } = layout;
  for (let row = 0; row < table.rowCount; row++) {
    const cells = columns.map((column) => (column ? cellText(column, row) : ''));
    const isComment = commentMark === '@' ? /^[A-Za-z@#]/.test(cells[0]) : cells[0].startsWith(commentMark);
    if (!isComment) rows.add(cells, table.lines[row]);
  }
  return rows.table();
}
