/** Makes a table of some rows of a design and some new ones. */
import { cellText, findColumn, isMissing } from '../../data/cells.js';
import { tableFromColumns } from '../../data/from-memory.js';
import type { Cell, Column, DataTable, Role } from '../../data/types.js';
import { InputError } from '../../errors.js';
import type { DataOptions } from '../../problem/problem.js';
import type { Sheet, SheetRow } from './sheet.js';

/** By column, or by the name of one to add. */
export type Cells = ReadonlyMap<Column | string, Cell>;

export interface DesignRow {
  readonly time: number;
  /** The row that it copies. A new row has none, and takes the covariates that are in force at its time. */
  readonly source?: number;
  readonly cells?: Cells;
}

export interface DesignSubject {
  readonly id: string;
  /** The rows that new ones take their covariates from. */
  readonly carriers: readonly SheetRow[];
  readonly rows: readonly DesignRow[];
  /** On each row that has no cell of its own. */
  readonly cells?: Cells;
}

/** A table, and the options that it is to be read with. */
export interface Design<Options> {
  readonly table: DataTable;
  readonly options: Options;
}

export const cellAt = (column: Column, row: number): Cell =>
  column.codes || column.decimals || column.spellings ? cellText(column, row) : column.numbers[row];

/** The column of a role, or the name under which to add it. A control stream can take no new item. */
export function columnFor({ roles, stream }: Sheet, role: Role, purpose: string): Column | string {
  if (roles[role] || !stream) return roles[role] ?? role;
  throw new InputError(
    `${purpose} needs the item ${role.toUpperCase()}, which $INPUT lacks`,
    { source: stream.place.source },
    'Add it at the end of $INPUT. The data file need not have it.',
  );
}

/** The column of that name, or the name under which to add it. */
export const columnNamed = ({ table }: Sheet, name: string): Column | string =>
  findColumn(table, name) ?? name.toLowerCase();

/** For each row, the place among the carriers of the one in force. Both are in order of time. */
function placesInForce({ carriers, rows }: DesignSubject, takesNext: boolean): number[] {
  let at = 0;
  return rows.map(({ time }) => {
    while (at + 1 < carriers.length && (takesNext ? carriers[at].time < time : carriers[at + 1].time <= time)) at++;
    return at;
  });
}

/** Each carrier's cell. One that is missing is filled from the latest before it, or else from the first. */
function carriedCells(column: Column, carriers: readonly SheetRow[]): Cell[] {
  let latest = (carriers.find(({ source }) => !isMissing(column, source)) ?? carriers[0]).source;
  return carriers.map(({ source }) => cellAt(column, isMissing(column, source) ? latest : (latest = source)));
}

/** The filter has done its work, and each subject has an ID of its own. */
export function rewritten<Options extends DataOptions>(
  sheet: Sheet,
  subjects: readonly DesignSubject[],
  options: Options,
): Design<Options> {
  const { table, roles, observed, date, clock, stream } = sheet;
  const late = clock.isRelative && subjects.find(({ rows }) => rows[0].time !== 0);
  if (late)
    throw new InputError(
      `NONMEM counts clock times from the first record, and subject ${late.id} would have none at time 0`,
      { source: table.source },
      'Add 0 to --times.',
    );
  const timeColumn = columnFor(sheet, 'time', 'a new row');
  const keys = new Set<Column | string>([...table.columns, timeColumn]);
  for (const { cells, rows } of subjects)
    for (const own of new Set([cells, ...rows.map((row) => row.cells)]))
      for (const key of own?.keys() ?? []) keys.add(key);
  for (const key of observed) keys.add(key);

  const places = subjects.map((subject) => placesInForce(subject, sheet.takesNext));
  const ofRowsAlone = new Set<Column | string | undefined>([...Object.values(roles), ...observed]);
  const cellsOf = (key: Column | string): Cell[] =>
    subjects.flatMap(({ id, carriers, rows, cells }, subject) => {
      const column = typeof key === 'string' || key === date ? undefined : key;
      const carried = column && !ofRowsAlone.has(column) ? carriedCells(column, carriers) : [];
      return rows.map(({ time, source, cells: own }, k) => {
        if (key === roles.id) return id;
        if (key === timeColumn) return time * clock.unit;
        if (own?.has(key)) return own.get(key);
        if (cells?.has(key)) return cells.get(key);
        return source === undefined ? carried[places[subject][k]] : column && cellAt(column, source);
      });
    });
  const columns = [...keys].map((key) => ({
    ...tableFromColumns({ cells: cellsOf(key) }, table.source).columns[0],
    name: typeof key === 'string' ? key : key.name,
    isPartial: options.filter !== undefined || subjects[0].cells?.has(key) || (key as Column).isPartial,
  }));
  // A new row has the line of its carrier, so that messages point into the design.
  const lines = Uint32Array.from(
    subjects.flatMap(({ carriers, rows }, subject) =>
      rows.map(({ source }, k) => table.lines[source ?? carriers[places[subject][k]].source]),
    ),
  );
  return {
    table: { ...table, columns, lines, rowCount: lines.length },
    options: { ...options, filter: undefined, ...(!stream && date && { dates: 'ignore' }) },
  };
}
