import { InputError, quote } from '../errors.js';
import { ColumnBuilder, grown } from './column-builder.js';
import { DATA_LIMITS, limitError } from './limits.js';
import type { Reading } from './text/sink.js';
import type { Column, DataTable } from './types.js';

const FIRST_CAPACITY = 256;
/** From so many rows on, they tell how many a file has in all. A guess that is too large takes addresses, but no memory. */
const GUESS = { rows: 2 ** 16, margin: 1.05, mostGrowth: 128 };
/** A column with more texts than this holds free text or IDs, not categories. */
const MOST_CATEGORIES = 50;

/** `sex == "male"` is false for "Male", which is rarely what the file's author meant. */
function lookalikeNotes({ name, labels }: Column): string[] {
  if (labels.length > MOST_CATEGORIES) return [];
  const seen = new Map<string, string>();
  for (const label of labels) {
    const key = label.normalize('NFKC').toLowerCase().replace(/\.$/, '');
    const twin = seen.get(key);
    if (twin !== undefined)
      return [`column ${quote(name)} has both ${quote(twin)} and ${quote(label)}, which count as different`];
    seen.set(key, label);
  }
  return [];
}

/** Collects rows into packed columns. */
export class TableBuilder {
  readonly columns: readonly ColumnBuilder[];
  rowCount = 0;
  private lines = new Uint32Array(FIRST_CAPACITY);

  constructor(
    private readonly source: string,
    names: readonly string[],
    private readonly headerLine?: number,
    private readonly reading: Pick<Reading, 'share'> = {},
  ) {
    if (names.length > DATA_LIMITS.columns) throw limitError('columns', { source, line: headerLine });
    this.columns = names.map((name) => new ColumnBuilder(name, FIRST_CAPACITY, { source }));
  }

  /** Makes room for a row, whose cells the caller then sets, and returns its index. */
  addRow(line: number): number {
    const row = this.rowCount++;
    if (this.rowCount * this.columns.length > DATA_LIMITS.cells)
      throw limitError('cells', { source: this.source, line });
    if (row === this.lines.length) {
      const capacity = this.capacityAfter(row);
      this.lines = grown(this.lines, capacity);
      for (const column of this.columns) column.grow(capacity);
    }
    this.lines[row] = line;
    return row;
  }

  /** Each copy touches new memory, which costs a third of the time of reading. */
  private capacityAfter(rows: number): number {
    const { share } = this.reading;
    if (!share || rows < GUESS.rows) return 2 * rows;
    const guess = Math.min(
      GUESS.mostGrowth * rows,
      (GUESS.margin * rows) / share,
      DATA_LIMITS.cells / this.columns.length,
    );
    return Math.max(2 * rows, Math.ceil(guess));
  }

  /**
   * The decimal mark of a column is the one that most of its numbers prove, or else most of the table's.
   * Where commas also separate cells, a quoted "1,2" may well be a list, so the table must agree.
   */
  finish(notes: readonly string[], commaSeparated: boolean): DataTable {
    const { source, rowCount, headerLine } = this;
    if (rowCount === 0) {
      const hint = notes.length > 0 ? `While reading: ${notes.join('; ')}.` : undefined;
      throw new InputError('there are no rows of data', { source, line: headerLine }, hint);
    }
    const commaLead = (column: ColumnBuilder): number => column.sureCommas - column.surePoints;
    const tableLead = this.columns.reduce((sum, column) => sum + commaLead(column), 0);
    const takesComma = (column: ColumnBuilder): boolean =>
      (commaLead(column) || tableLead) > 0 && (tableLead > 0 || !commaSeparated);
    const columns = this.columns.map((column) => column.finish(rowCount, takesComma(column) ? ',' : '.'));
    const decimalComma = this.columns.some((column) => column.hasCommas && takesComma(column));
    return {
      source,
      columns,
      rowCount,
      lines: this.lines.subarray(0, rowCount),
      headerLine,
      notes: [...notes, ...(decimalComma ? ['decimal comma'] : []), ...columns.flatMap(lookalikeNotes)],
    };
  }
}
