/** Builds a table from rows of another, with some cells replaced. */
import type { Column, DataTable, Records } from '../data/types.js';

/** A growing list of numbers. */
export class Numbers {
  private values = new Float64Array(1024);
  length = 0;

  push(value: number): void {
    if (this.length === this.values.length) {
      const larger = new Float64Array(2 * this.length);
      larger.set(this.values);
      this.values = larger;
    }
    this.values[this.length++] = value;
  }

  view(): Float64Array {
    return this.values.subarray(0, this.length);
  }
}

function gather<T extends Float64Array | Int32Array | Uint32Array | Uint8Array>(source: T, rows: Float64Array): T {
  const copy = new (source.constructor as new (length: number) => T)(rows.length);
  for (let k = 0; k < rows.length; k++) copy[k] = source[rows[k]];
  return copy;
}

/** New cells for a column, which is added if the table lacks it. `KEEP` leaves a cell as it is, and NaN makes it missing. */
export interface Replacement {
  readonly column: Column | string;
  readonly cells: Float64Array;
}

export const KEEP = -Infinity;

function copyColumn(
  { name, labels, numbers, codes, decimals, spellings }: Column,
  rows: Float64Array,
  cells?: Float64Array,
): Column {
  const copy = {
    name,
    labels,
    numbers: gather(numbers, rows),
    codes: codes && gather(codes, rows),
    decimals: decimals && gather(decimals, rows),
    spellings: spellings && { labels: spellings.labels, codes: gather(spellings.codes, rows) },
  };
  for (let k = 0; cells && k < cells.length; k++) {
    if (cells[k] === KEEP) continue;
    copy.numbers[k] = cells[k];
    if (copy.codes) copy.codes[k] = -1;
    if (copy.decimals) copy.decimals[k] = 0;
    if (copy.spellings) copy.spellings.codes[k] = -1;
  }
  return copy.codes?.every((code) => code < 0) ? { ...copy, codes: undefined, labels: [] } : copy;
}

/** Each new row keeps the line of the row that it copies, so that messages point into the design. */
export function copyRows(table: DataTable, rows: Float64Array, replacements: readonly Replacement[]): DataTable {
  const copied = table.columns.map((column) =>
    copyColumn(column, rows, replacements.find((replacement) => replacement.column === column)?.cells),
  );
  const added = replacements.flatMap(({ column, cells }) =>
    typeof column === 'string'
      ? [{ name: column, labels: [], numbers: cells.map((value) => (value === KEEP ? NaN : value)) }]
      : [],
  );
  return {
    ...table,
    columns: [...copied, ...added],
    rowCount: rows.length,
    lines: gather(table.lines, rows),
    notes: [],
  };
}

/** A column to replace, and its new cell in one output row. */
export interface ColumnChange<Row> {
  readonly column: Column | string;
  cellOf(row: Row): number;
}

/** Writes each row's time as the model reads it. Dates that were part of it are left blank, or they would count twice. */
export const timeChanges = ({ roles, date }: Records): ColumnChange<{ readonly time: number }>[] => [
  { column: roles.time!, cellOf: ({ time }) => time },
  ...(date ? [{ column: date, cellOf: () => NaN }] : []),
];

export interface Origin {
  /** The table row that an output row copies. */
  readonly source: number;
  /** The table row that gives it the `held` columns, if that is another. */
  readonly carrier?: number;
}

/** The table of these groups of rows. A row that is put between two others takes the `held` covariates that are in force there. */
export function tableOf<Row extends Origin>(
  table: DataTable,
  groups: Iterable<readonly Row[]>,
  fields: readonly ColumnChange<Row>[],
  held: ReadonlySet<Column>,
): DataTable {
  const [sources, carriers, cells] = [new Numbers(), new Numbers(), fields.map(() => new Numbers())];
  const add = (rows: readonly Row[]): void => {
    for (let j = 0; j < rows.length; j++) sources.push(rows[j].source);
    if (held.size > 0) for (const row of rows) carriers.push(row.carrier ?? row.source);
    for (let k = 0; k < fields.length; k++)
      for (let j = 0; j < rows.length; j++) cells[k].push(fields[k].cellOf(rows[j]));
  };
  for (const rows of groups) add(rows);
  const replacements = fields.map(({ column }, k) => ({ column, cells: cells[k].view() }));
  const copy = copyRows(table, sources.view(), replacements);
  const isCarried = (own?: Column): boolean => held.has(own!) && !fields.some(({ column }) => column === own);
  const columns = copy.columns.map((column, k) =>
    isCarried(table.columns[k]) ? copyColumn(table.columns[k], carriers.view()) : column,
  );
  return { ...copy, columns };
}
