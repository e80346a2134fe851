/** Moves the end of follow-up in a design. */
import { placeOf } from '../data/cells.js';
import type { DataTable } from '../data/types.js';
import { InputError } from '../errors.js';
import { eventProcesses } from '../model/model.js';
import type { Problem } from '../problem/problem.js';
import { followUpIn, observesAnother, rowInForce, writtenRecords } from './design.js';
import { KEEP, tableOf, timeChanges, type ColumnChange, type Origin } from './rows.js';

interface Row extends Origin {
  readonly time: number;
  /** A `closing` row is the new end of follow-up. A `retired` one no longer observes, but still changes a covariate. */
  readonly role: 'kept' | 'closing' | 'retired';
}

function rowsOf(problem: Problem, processes: readonly number[], subject: number, end: number): Row[] {
  const { table, row: rows, time } = problem.records;
  const written = writtenRecords(problem.records, subject);
  const [lasts, outdated] = [new Set<number>(), new Set<number>()];
  for (const outcome of processes) {
    const { own, opening } = followUpIn(problem, outcome, written);
    if (opening !== undefined && time[opening] >= end) {
      const reason = `follow-up starts here, after its end at ${end}`;
      throw new InputError(reason, placeOf(table, rows[opening]), 'Give a later --follow-up.');
    }
    const shared = own.find((record) => observesAnother(problem, record, processes));
    if (shared !== undefined) {
      const reason = 'this row holds an event and another outcome, so its follow-up cannot be moved';
      throw new InputError(reason, placeOf(table, rows[shared]), 'Give events rows of their own.');
    }
    for (const record of own) if (time[record] >= end || record === own.at(-1)) outdated.add(record);
    if (own.length > 0) lasts.add(own.at(-1)!);
  }

  const staying = written
    .filter((record) => !outdated.has(record) || problem.symbols.data.heldColumns.size > 0)
    .map((record): Row => ({
      source: rows[record],
      time: time[record],
      role: outdated.has(record) ? 'retired' : 'kept',
    }));
  const carrier = rowInForce(problem, written, end);
  const closing = [...lasts].map((record): Row => ({ source: rows[record], carrier, time: end, role: 'closing' }));
  // A subject that has events has no reset of its time, so its rows are in order.
  const late = staying.findIndex((row) => row.time > end);
  return staying.toSpliced(late < 0 ? staying.length : late, 0, ...closing);
}

/** The design with each subject's follow-up for events ending at `end`. Rows that the filter left out are gone from it. */
export function withFollowUp(problem: Problem, end: number): DataTable {
  const { model, records, observations, symbols } = problem;
  const processes = eventProcesses(model);
  if (processes.length === 0) {
    const reason = 'follow-up applies only to a model with events';
    throw new InputError(reason, { source: model.source }, 'Leave out --follow-up.');
  }
  const { table, roles, ids } = records;
  const { heldColumns } = symbols.data;
  const fields: ColumnChange<Row>[] = timeChanges(records);
  for (const column of new Set(observations.columns))
    if (column) fields.push({ column, cellOf: ({ role }) => (role === 'kept' ? KEEP : NaN) });
  if (heldColumns.size > 0)
    fields.push({ column: roles.mdv ?? 'mdv', cellOf: ({ role }) => (role === 'retired' ? 1 : roles.mdv ? KEEP : 0) });

  function* rows(): Generator<Row[]> {
    for (let subject = 0; subject < ids.length; subject++) yield rowsOf(problem, processes, subject, end);
  }
  return tableOf(table, rows(), fields, heldColumns);
}
