/** The data items of each record as NONMEM sees them: every cell a number, and the items that NM-TRAN adds. */
import { InputError } from '../../errors.js';
import { cellError, cellText, isMissing, isText, numberAt } from '../cells.js';
import { DATA_LIMITS, limitError } from '../limits.js';
import { isReset } from '../records/kinds.js';
import { numberRepeats } from '../records/subjects.js';
import { RecordKind, type Column, type DataTable } from '../types.js';
import { fortranNumber, itemIndex, type Layout } from './layout.js';
import { hasClock, hoursAt, translated, translatedTimes } from './times.js';

/** Items that NONMEM counts by itself. */
export const COUNTERS = ['NEWIND', 'NIREC', 'NDREC', 'LIREC'];

/** MDV of 100 or more marks a row that estimation passes over. */
const FOR_TABLES_ONLY = 100;

export class Items {
  readonly ids: string[] = [];
  /** Subject i has the rows from starts[i] up to starts[i + 1]. */
  readonly starts: Int32Array;
  private readonly known = new Map<string, Float64Array>();

  /** `hasEvents` is false under $PRED, where no item but MDV says what a record is. */
  constructor(
    readonly table: DataTable,
    readonly layout: Layout,
    readonly hasEvents: boolean,
  ) {
    const [id, starts] = [this.column('ID'), [] as number[]];
    // IDs are numbers to NONMEM. One that is text is only compared with the row before.
    const keyAt = (row: number): string | number =>
      !id ? 1 : isText(id, row) ? cellText(id, row) : id.numbers[row] || 0;
    for (let row = 0; row < table.rowCount; row++) {
      if (row > 0 && keyAt(row) === keyAt(row - 1)) continue;
      if (starts.push(row) > DATA_LIMITS.subjects) throw limitError('subjects', { source: table.source });
      this.ids.push(String(keyAt(row)));
    }
    numberRepeats(this.ids);
    this.starts = Int32Array.from([...starts, table.rowCount]);
  }

  column(label: string): Column | undefined {
    return this.table.columns[itemIndex(this.layout, label)];
  }

  /** All 0 for an item that the data lack. */
  values(label: string): Float64Array {
    if (!this.known.has(label)) this.known.set(label, this.compute(label));
    return this.known.get(label)!;
  }

  /** One value for each row, from its subject and its place there. */
  bySubject(valueOf: (subject: number, position: number, count: number) => number): Float64Array {
    const { starts } = this;
    const values = new Float64Array(this.table.rowCount);
    for (let subject = 0; subject + 1 < starts.length; subject++)
      for (let row = starts[subject]; row < starts[subject + 1]; row++)
        values[row] = valueOf(subject, row - starts[subject], starts[subject + 1] - starts[subject]);
    return values;
  }

  isObservation(row: number): boolean {
    return this.values('MDV')[row] === 0 && (!this.hasEvents || this.values('EVID')[row] === RecordKind.observation);
  }

  /** 1 for each row that estimation reads, if there are any others. */
  rowsToEstimate(): Uint8Array | undefined {
    const mdv = this.written('MDV');
    return mdv.some((code) => code >= FOR_TABLES_ONLY)
      ? Uint8Array.from(mdv, (code) => +(code < FOR_TABLES_ONLY))
      : undefined;
  }

  private compute(label: string): Float64Array {
    const { table, layout } = this;
    const column = this.column(label);
    if (label === 'TIME' && column) {
      const [counter, kinds] = [this.values('NDREC'), this.values('EVID')];
      const restartsAt = (row: number): boolean => counter[row] === 1 || (this.hasEvents && isReset(kinds[row]));
      return translatedTimes(table, column, layout, restartsAt) ?? this.written(label);
    }
    if (label === 'II' && column && (hasClock(column) || layout.translations.II))
      return column.numbers.map((_, row) => translated(hoursAt(table, column, row), layout.translations.II));
    if (column) return this.written(label);
    switch (label) {
      case 'EVID': {
        const [amount, rate, steady, mdv] = ['AMT', 'RATE', 'SS', 'MDV'].map((own) =>
          this.written(this.hasEvents ? own : ''),
        );
        return amount.map((_, row) =>
          amount[row] || rate[row] || steady[row]
            ? RecordKind.dose
            : mdv[row]
              ? RecordKind.other
              : RecordKind.observation,
        );
      }
      case 'MDV':
        return this.values('EVID').map((kind) => +(this.hasEvents && kind !== RecordKind.observation));
      case 'NEWIND':
        return this.bySubject((subject, position) => (position > 0 ? 2 : +(subject > 0)));
      case 'NIREC':
        return this.bySubject((subject) => subject + 1);
      case 'NDREC':
        return this.bySubject((_, position) => position + 1);
      case 'LIREC':
        return this.bySubject((_subject, _position, count) => count);
      default:
        return this.written(label);
    }
  }

  private written(label: string): Float64Array {
    const { table, layout } = this;
    const column = this.column(label);
    if (!column) return new Float64Array(table.rowCount);
    return column.numbers.map((number, row) => {
      if (isMissing(column, row)) return layout.nullValue;
      const value = isText(column, row) ? fortranNumber(cellText(column, row)) : number;
      if (Number.isNaN(value)) this.refuseText(column, row);
      return layout.missingCodes.includes(value) ? 0 : value;
    });
  }

  private refuseText(column: Column, row: number): never {
    const { table } = this;
    if (column === table.columns[0] && /^[A-Za-z]/.test(cellText(column, row)))
      throw cellError(
        table,
        column,
        row,
        'where a number is needed',
        'If the line is a comment, add IGNORE=@ to $DATA.',
      );
    numberAt(table, column, row);
    throw new InputError('a number is needed', { source: table.source, line: table.lines[row] });
  }
}
