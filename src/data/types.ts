/** One column of a table. A cell is a number, text, or missing. */
export interface Column {
  /** As written in the header. */
  readonly name: string;
  /** NaN where the cell is missing or is text. */
  readonly numbers: Float64Array;
  /** Present if any cell is text: for each row, an index into `labels`, or -1 where the cell has no label. */
  readonly codes?: Int32Array;
  readonly labels: readonly string[];
  /** For `cellText`: the count of decimals of each number that ends in zeros, such as 1.10, and 0 for the others. */
  readonly decimals?: Uint8Array;
  /** For `cellText`: numbers that their value cannot spell, such as 007 or one of 20 digits. Coded like `labels`. */
  readonly spellings?: { readonly codes: Int32Array; readonly labels: readonly string[] };
  /** It is no column of the file, but was computed from those. */
  readonly isDerived?: boolean;
  /** A derived column of the same name holds its values, as for clock times. */
  readonly isShadowed?: boolean;
  /** It was set by an option, or is of filtered rows alone, so a level that it lacks is no sign of a mistake. */
  readonly isPartial?: boolean;
  /** The column of the file whose cells it gives another reading of. Messages show that one. */
  readonly standsFor?: Column;
}

/** A cell of data given in memory. */
export type Cell = string | number | bigint | boolean | Date | null | undefined;

/** The text or bytes of a file, an array of rows, or an object of columns. */
export type DataInput =
  string | Uint8Array | ArrayBuffer | readonly object[] | Readonly<Record<string, ArrayLike<Cell>>>;

export interface ReadOptions {
  /** What messages call the data. The default is "data". */
  readonly source?: string;
}

/** A data file in packed columns, before any model gives them a meaning. */
export interface DataTable {
  /** The file's name, for messages. */
  readonly source: string;
  readonly columns: readonly Column[];
  readonly rowCount: number;
  /** The line of the file that each row starts on. */
  readonly lines: Uint32Array;
  /** The line of the column names. Absent for data given in memory, where `lines` counts the rows from 1. */
  readonly headerLine?: number;
  /** What was detected and passed over, as short phrases for the user. */
  readonly notes: readonly string[];
  /** Its columns are those of a control stream's $INPUT, and its rows those that $DATA keeps. */
  readonly isForStream?: boolean;
}

export const ROLES = ['id', 'time', 'amt', 'evid', 'mdv', 'cmt', 'rate', 'ii', 'addl', 'ss', 'cens', 'limit'] as const;
export type Role = (typeof ROLES)[number];

export type DateOrder = 'mdy' | 'dmy' | 'ymd' | 'ydm';
export const DATE_RULES = ['mdy', 'dmy', 'ymd', 'ydm', 'ignore'] as const;
export const RESTART_RULES = ['reset', 'sort'] as const;

/** What a record does. The values are NONMEM's EVID codes. */
export const RecordKind = { observation: 0, dose: 1, other: 2, reset: 3, resetAndDose: 4 } as const;

/** The dosing columns, one entry a record, 0 where a record is not a dose. */
export interface Doses {
  readonly amount: Float64Array;
  /** Index into the model's compartments, from 0. */
  readonly compartment: Uint8Array;
  /** 0 for a bolus, above 0 for an infusion, -1 or -2 where the model gives the rate or the duration. */
  readonly rate: Float64Array;
  /** II of a steady-state dose; 0 for a constant infusion at steady state, or for no input at all. */
  readonly interval: Float64Array;
  /** SS: 0, 1 or 2. */
  readonly steadyState: Uint8Array;
  /** 1 for a record with no row of its own: a dose that ADDL adds to its `row`, or a reset before a `row` that restarts time. */
  readonly additional: Uint8Array;
  /** The compartment that a record switches off, from 1, or 0. Absent if none does. */
  readonly emptied?: Uint8Array;
}

/** A table's rows grouped by subject and put in the order in which they act. */
export interface Records {
  readonly table: DataTable;
  /** The column that took each role. */
  readonly roles: Readonly<Partial<Record<Role, Column>>>;
  /** Subjects in order of first appearance. */
  readonly ids: readonly string[];
  /** Subject i has the records from starts[i] up to starts[i + 1]. */
  readonly starts: Int32Array;
  /** The table row of each record. */
  readonly row: Int32Array;
  /** All 0 if the table has no time column. */
  readonly time: Float64Array;
  /** The column of dates that is part of `time`. */
  readonly date?: Column;
  /** A `RecordKind`. */
  readonly kind: Uint8Array;
  /** 1 where MDV is 1. */
  readonly mdv: Uint8Array;
  /** Present if the model has compartments. */
  readonly doses?: Doses;
  readonly warnings: readonly string[];
  /** Of blank observed values that are read as numbers. They do not apply to a design. */
  readonly blankWarnings?: readonly string[];
}

/** What arranging needs to know of the model and of the user's options. */
export interface Arrangement {
  /** Columns that the model names, in lower case. They never take a role by alias. */
  readonly modelColumns: ReadonlySet<string>;
  /** Those of them that it observes. */
  readonly observed?: readonly string[];
  /** The model's compartments in CMT order. With none, dose rows are only kept apart from observations. */
  readonly compartments: readonly string[];
  readonly needsTime: boolean;
  /** Role to column name, from `--column`. */
  readonly columns?: Readonly<Partial<Record<Role, string>>>;
  readonly ids?: 'merge' | 'split';
  readonly restarts?: (typeof RESTART_RULES)[number];
  readonly dates?: (typeof DATE_RULES)[number];
  /** From `--filter`: 1 for each table row to keep. */
  readonly keep?: Uint8Array;
}
