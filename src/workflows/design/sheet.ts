/** A design as rows that can be rewritten, whether it is read by our rules or by a control stream's. */
import { findColumn, placeOf } from '../../data/cells.js';
import { tableFromColumns } from '../../data/from-memory.js';
import { DATE_ORDERS, hasClock } from '../../data/nonmem/times.js';
import { readDose } from '../../data/records/doses.js';
import { ROLES, type Column, type DataTable, type Records } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { Draft } from '../../frontends/nonmem/analysis/draft.js';
import { equationsOf } from '../../frontends/nonmem/equations.js';
import type { Stream } from '../../frontends/nonmem/stream.js';
import { listOf } from '../../math/lists.js';
import type { CheckedModel } from '../../model/model.js';
import { arrangeFor, type DataOptions } from '../../problem/problem.js';
import { writtenRecords } from '../../simulation/design.js';
import { checked, streamOf, type Model } from '../model.js';
import { itemsOf } from '../nonmem/translation.js';

export interface SheetRow {
  /** Its row in the table. */
  readonly source: number;
  /** As the model reads it. */
  readonly time: number;
  /** A `RecordKind`. */
  readonly kind: number;
}

export interface Sheet {
  readonly table: DataTable;
  readonly ids: readonly string[];
  readonly roles: Records['roles'];
  /** The columns of observed values, or the names of those that the table lacks. */
  readonly observed: readonly (Column | string)[];
  /** The column of dates that is part of the times. */
  readonly date?: Column;
  /** The columns that the model reads, other than those with a role and the observed ones. */
  readonly covariates: readonly Column[];
  /** One of the two is present. */
  readonly model?: CheckedModel;
  readonly stream?: Stream;
  /** Whether a changing column takes its next value between rows. */
  readonly takesNext: boolean;
  /** What a time is multiplied by to be written, and whether it counts from the subject's first row. */
  readonly clock: { readonly unit: number; readonly isRelative: boolean };
  readonly warnings: readonly string[];
  /** In the order in which they act. */
  rowsOf(subject: number): SheetRow[];
  /** The II of a dose. */
  intervalAt(row: number): number;
}

function streamSheet(stream: Stream, design: DataTable, options: DataOptions): Sheet {
  const warnings: string[] = [];
  const items = itemsOf(stream, design, options, warnings);
  const { table, ids, starts, layout } = items;
  const roles = Object.fromEntries(
    ROLES.filter((role) => role !== 'cens' && role !== 'limit').map((role) => [role, items.column(role.toUpperCase())]),
  );
  const [times, kinds] = [items.values('TIME'), items.values('EVID')];
  const date = table.columns[layout.items.findIndex(({ labels }) => Object.hasOwn(DATE_ORDERS, labels[0]))];
  const { roots, carried } = equationsOf(stream, 'simulation');
  const read = new Draft(roots, carried).leaves('item').flatMap(({ key }) => items.column(key as string) ?? []);
  return {
    table,
    ids,
    roles,
    date,
    stream,
    covariates: read.filter((column) => !Object.values(roles).includes(column)),
    warnings,
    observed: [items.column('DV')!],
    takesNext: true,
    clock: {
      unit: layout.translations.TIME?.divisor ?? 1,
      isRelative: date !== undefined || (!!roles.time && hasClock(roles.time)),
    },
    rowsOf: (subject) =>
      listOf(starts[subject + 1] - starts[subject], (k) => {
        const source = starts[subject] + k;
        return { source, time: times[source], kind: items.hasEvents ? kinds[source] : 0 };
      }),
    intervalAt: (row) => items.values('II')[row],
  };
}

/** Amounts on every row are taken for a covariate unless there is an EVID, so a design of doses alone gets a blank one. */
function withEventColumn({ compartments, outcomes }: CheckedModel, table: DataTable): DataTable {
  const hasValues = outcomes.some(({ column }) => findColumn(table, column.text)?.numbers.some(Boolean));
  if (compartments.length === 0 || hasValues || findColumn(table, 'evid')) return table;
  const evid = { name: 'evid', labels: [], numbers: new Float64Array(table.rowCount).fill(NaN) };
  return { ...table, columns: [...table.columns, evid] };
}

/** With no design, there is one subject, of which nothing is known. */
export function sheetOf(given: Model, design: DataTable | undefined, options: DataOptions): Sheet {
  if (design !== undefined && !Array.isArray(design?.columns)) throw new InputError('the data must come from readData');
  const stream = streamOf(given);
  if (stream && !design)
    throw new InputError('a control stream needs its data, for the items of its subjects', { source: given.source });
  if (stream) return streamSheet(stream, design!, options);

  const written = design ?? tableFromColumns({ id: [1], time: [0] }, 'the regimen');
  const model = checked(given, written);
  const table = design && !options.columns?.evid ? withEventColumn(model, design) : written;
  const records = arrangeFor(model, table, options);
  const { roles, ids, date, row, time, kind, warnings } = records;
  const observed = [
    ...new Set(model.outcomes.map(({ column: { text } }) => findColumn(table, text) ?? text.toLowerCase())),
  ];
  const read = [...model.columns].flatMap((name) => findColumn(table, name) ?? []);
  return {
    table,
    ids,
    roles,
    date,
    model,
    warnings,
    observed,
    covariates: read.filter((column) => !Object.values(roles).includes(column) && !observed.includes(column)),
    takesNext: options.covariates === 'next',
    clock: { unit: 1, isRelative: false },
    rowsOf: (subject) =>
      writtenRecords(records, subject).map((record) => ({
        source: row[record],
        time: time[record],
        kind: kind[record],
      })),
    intervalAt: (own) => readDose(table, roles, model.compartments, own).interval,
  };
}

/** A time names one moment only if the subject's clock never goes back. */
export function requireOneClock({ table }: Sheet, rows: readonly SheetRow[], hint: string): void {
  const back = rows.find(({ time }, k) => k > 0 && time < rows[k - 1].time);
  if (back)
    throw new InputError(
      'time starts again here, so a time names more than one moment',
      placeOf(table, back.source),
      hint,
    );
}
