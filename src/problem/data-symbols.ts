/** Symbols that stand for data in templates, each with the way to read its value at an entry of the timeline. */
import { cellError, cellText, isMissing, numberAt } from '../data/cells.js';
import type { Column, Records } from '../data/types.js';
import { symbol, type Node } from '../ir/graph.js';
import { NON_NEGATIVE } from '../ir/sign.js';
import { evaluate, symbolsOf } from '../ir/template.js';
import { findNaN, hasNegative } from '../math/scans.js';
import { Action } from './actions.js';
import { CHUNK, constancyOf, labelTest, type Constancy } from './columns.js';
import { recordOf, timeOf, type Timeline } from './timeline.js';

export type Reader = (entry: number, subject: number) => number;

/** A column is read at an entry's own row, at the row in force during the gap before it, or at the first row with a later time. */
export type RowTiming = 'own' | 'held' | 'later';

export interface DataSource {
  readonly read: Reader;
  /** One value for each subject. */
  readonly isConstant: boolean;
  readonly column?: Column;
  /** Present if `read` only looks up an entry's own record or row. Whole chunks are then gathered with no call for each. */
  readonly lookUp?: { readonly numbers: Float64Array; readonly by: 'record' | 'row' };
}

/** An entry with no record of its own is left to `read`. */
function gather(
  values: Float64Array,
  { read, lookUp }: DataSource,
  records: Int32Array,
  rows: Int32Array,
  from: number,
): void {
  const { numbers, by } = lookUp!;
  const isByRow = by === 'row';
  for (let k = 0; k < values.length; k++) {
    const record = records[from + k];
    values[k] = record < 0 ? read(from + k, -1) : numbers[isByRow ? rows[record] : record];
  }
}

/** Fills in the subject of each entry from `from` on, which is `first` or a later one. Returns the last. */
function findSubjects(subjects: Int32Array, starts: Int32Array, from: number, first: number): number {
  let subject = first;
  for (let k = 0; k < subjects.length; k++) subjects[k] = from + k === starts[subject + 1] ? ++subject : subject;
  return subject;
}

export class DataSymbols {
  readonly sources = new Map<Node, DataSource>();
  private readonly named = new Map<string, Node>();
  private readonly constancies = new Map<Column, Constancy>();
  private readonly numeric = new Set<Node>();
  private heldRecords?: Int32Array;
  private heldTimes?: Node;
  /** Columns that change within a subject and are read between its records, so that every row of theirs matters. */
  readonly heldColumns = new Set<Column>();

  constructor(
    readonly records: Records,
    readonly timeline: Timeline,
    /** Whether a changing column holds its last value through a gap, or takes its next one. */
    readonly rule: 'previous' | 'next',
    private readonly warnings: string[],
  ) {}

  readonly rowOf = (entry: number): number => this.records.row[recordOf(this.timeline, entry)];
  readonly timeOf = (entry: number): number => timeOf(this.records, this.timeline, entry);

  define(
    read: Reader,
    {
      isConstant = false,
      isNonNegative = false,
      column,
      lookUp,
    }: Partial<DataSource> & { isNonNegative?: boolean } = {},
  ): Node {
    const node = symbol(isNonNegative ? NON_NEGATIVE : 'data');
    this.sources.set(node, { read, isConstant, column, lookUp });
    return node;
  }

  constancy(column: Column): Constancy {
    if (!this.constancies.has(column)) this.constancies.set(column, constancyOf(this.records, column));
    return this.constancies.get(column)!;
  }

  /** The column's numbers, or with a label, 1 where it holds that label. */
  column(column: Column, timing: RowTiming, label?: string): Node {
    const { table } = this.records;
    const constancy = this.constancy(column);
    const key = JSON.stringify([table.columns.indexOf(column), 'rows' in constancy || timing, label]);
    if (this.named.has(key)) return this.named.get(key)!;

    const test = label === undefined ? undefined : labelTest(column, label, this.warnings);
    const rowOf: Reader =
      'rows' in constancy
        ? (_, subject) => constancy.rows[this.timeline.subjects[subject]]
        : timing === 'own'
          ? this.rowOf
          : timing === 'held'
            ? this.heldRowOf
            : this.laterRowOf;
    const read: Reader = (entry, subject) => {
      const row = rowOf(entry, subject);
      return row < 0 ? NaN : test ? +test(row) : column.numbers[row];
    };
    const node = this.define(read, {
      isConstant: 'rows' in constancy,
      isNonNegative: !hasNegative(column.numbers),
      column,
      lookUp: rowOf === this.rowOf && !test ? { numbers: column.numbers, by: 'row' } : undefined,
    });
    if (!test) this.numeric.add(node);
    if (timing === 'held' && 'change' in constancy) this.heldColumns.add(column);
    return this.named.set(key, node).get(key)!;
  }

  /** Whether a symbol stands for a column's numbers, and not for a test of its text. */
  isNumeric(node: Node): boolean {
    return this.numeric.has(node);
  }

  /** Refuses a missing cell, or text in place of a number, in the columns that templates read at the chosen entries. */
  require(templates: readonly Node[], isNeeded: (action: number, entry: number, isConstant: boolean) => boolean): void {
    const { table } = this.records;
    const { action } = this.timeline;
    for (const node of symbolsOf(templates)) {
      const { column, isConstant = false } = this.sources.get(node) ?? {};
      if (!column || findNaN(column.numbers) < 0) continue;
      const isNumeric = this.numeric.has(node);
      for (let entry = 0; entry < action.length; entry++) {
        const row = this.rowOf(entry);
        if (!Number.isNaN(column.numbers[row]) || !isNeeded(action[entry], entry, isConstant)) continue;
        if (isMissing(column, row))
          throw cellError(
            table,
            column,
            row,
            'but the model needs it here',
            'Fill it in, or leave the row out with --filter.',
          );
        if (isNumeric) numberAt(table, column, row);
      }
    }
  }

  /** Refuses a column that changes within a subject. */
  requireConstant(templates: readonly Node[], what: string): void {
    const { table } = this.records;
    for (const node of symbolsOf(templates)) {
      const column = this.sources.get(node)?.column;
      const constancy = column && this.constancy(column);
      if (!constancy || 'rows' in constancy) continue;
      if (this.numeric.has(node)) for (const row of [constancy.before, constancy.change]) numberAt(table, column, row);
      const complaint = `but ${cellText(column, constancy.before)} on line ${table.lines[constancy.before]} of the same subject`;
      throw cellError(
        table,
        column,
        constancy.change,
        complaint,
        `${what} needs one value for each subject. Use a changing covariate in a definition.`,
      );
    }
  }

  /** Evaluates templates at every entry, or at each subject's first, a chunk at a time. */
  scan(
    templates: readonly Node[],
    level: 'entry' | 'subject',
    visit: (values: Float64Array[], from: number, subjects: Int32Array) => void,
  ): void {
    const { starts, record } = this.timeline;
    const count = level === 'entry' ? record.length : starts.length - 1;
    for (let from = 0, first = 0; from < count; from += CHUNK) {
      const subjects = new Int32Array(Math.min(CHUNK, count - from));
      if (level === 'entry') first = findSubjects(subjects, starts, from, first);
      else for (let k = 0; k < subjects.length; k++) subjects[k] = from + k;
      const valuesOf = (node: Node): Float64Array => {
        const source = this.sources.get(node)!;
        const values = new Float64Array(subjects.length);
        if (source.lookUp && level === 'entry') gather(values, source, record, this.records.row, from);
        else
          for (let k = 0; k < values.length; k++)
            values[k] = source.read(level === 'entry' ? from + k : starts[from + k], subjects[k]);
        return values;
      };
      visit(evaluate(templates, subjects.length, valuesOf), from, subjects);
    }
  }

  /** The record whose columns are in force during the gap before an entry. */
  private heldRecordOf(entry: number): number {
    return (this.heldRecords ??= this.findHeldRecords())[entry];
  }

  readonly heldRowOf = (entry: number): number => this.records.row[this.heldRecordOf(entry)];

  /** At a subject's last time, it is the row in force. */
  readonly laterRowOf = (entry: number, subject: number): number => {
    const last = this.timeline.starts[subject + 1] - 1;
    let later = entry;
    while (later < last && this.timeOf(later) === this.timeOf(entry)) later++;
    return this.heldRowOf(later);
  };

  /** Time as a column that changes: that of the row in force during the gap before an entry. */
  heldTime(): Node {
    const { time, roles } = this.records;
    this.heldColumns.add(roles.time!);
    return (this.heldTimes ??= this.define((entry) => time[this.heldRecordOf(entry)], {
      isNonNegative: !hasNegative(time),
    }));
  }

  /** True if the model reads a column that changes within a subject. */
  hasChangingColumn(): boolean {
    return this.heldColumns.size > 0 || [...this.constancies.values()].some((constancy) => 'change' in constancy);
  }

  private findHeldRecords(): Int32Array {
    const { starts, record, action } = this.timeline;
    const held = new Int32Array(record.length);
    const own = (entry: number): number => recordOf(this.timeline, entry);
    // A dose that ADDL added has no row of its own, and so changes no covariate.
    const hasRow = (entry: number): boolean => record[entry] >= 0 && !this.records.doses?.additional[record[entry]];
    for (let subject = 0; subject + 1 < starts.length; subject++) {
      const [first, last] = [starts[subject], starts[subject + 1] - 1];
      if (this.rule === 'next') {
        for (let entry = last; entry >= first; entry--)
          held[entry] = hasRow(entry) || entry === last ? own(entry) : held[entry + 1];
        continue;
      }
      for (let entry = first; entry <= last; entry++) {
        const isOwn = entry === first || action[entry] === Action.steadyState;
        held[entry] = isOwn ? own(entry) : hasRow(entry - 1) ? own(entry - 1) : held[entry - 1];
      }
    }
    return held;
  }
}
