/** Time that starts again with a dose and no reset, as when each occasion counts from its own dose. */
import type { InputError } from '../../errors.js';
import { cellError } from '../cells.js';
import { RecordKind, type Column, type DataTable } from '../types.js';
import type { RecordSequence } from './addl.js';
import { isDose, isReset } from './kinds.js';
import type { Grouping } from './subjects.js';
import type { Times } from './times.js';

/**
 * The places in `row` at which time steps back, and a dose comes before it has caught up. Samples before that dose
 * belong to it. A subject's only doses, listed after its observations, are no new occasion: they would act on nothing.
 */
export function findRestarts(hours: Float64Array, kinds: Uint8Array, { starts, row }: Grouping): number[] {
  const restarts: number[] = [];
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    const stop = starts[subject + 1];
    let latest = -Infinity;
    let wasDosed = false;
    // Each turn takes a run of rows whose time never falls.
    for (let start = starts[subject], end = start; start < stop; start = end) {
      if (isReset(kinds[row[start]])) latest = -Infinity;
      let dose = -1;
      let isFollowed = false;
      do {
        if (dose < 0 && isDose(kinds[row[end]])) dose = end;
        isFollowed ||= dose >= 0 && kinds[row[end]] === RecordKind.observation;
        end++;
      } while (end < stop && hours[row[end]] >= hours[row[end - 1]] && !isReset(kinds[row[end]]));
      if (dose >= 0 && hours[row[dose]] < latest && (wasDosed || isFollowed)) {
        restarts.push(start);
        latest = -Infinity;
      }
      latest = Math.max(latest, hours[row[end - 1]]);
      wasDosed ||= dose >= 0;
    }
  }
  return restarts;
}

export function restartError(
  table: DataTable,
  time: Column,
  { ofDay }: Times,
  { row }: Grouping,
  [first, ...others]: readonly number[],
): InputError {
  const more = others.length > 0 ? ` (the first of ${others.length + 1} such places)` : '';
  const complaint = `so time starts again after line ${table.lines[row[first - 1]]}, with a dose and no reset${more}`;
  const hint =
    'For a new occasion with no drug left, give --restarts reset, or EVID 4 on its dose. If the rows are only out of order, give --restarts sort.';
  const nextDay = ofDay ? ' If it is the next day, add a DATE column.' : '';
  return cellError(table, time, row[first], complaint, hint + nextDay);
}

/** Puts a reset before each of these records, which are in rising order and never a subject's first. */
export function withResets(records: RecordSequence, places: readonly number[]): RecordSequence {
  if (places.length === 0) return records;
  const total = records.row.length + places.length;
  const longer = {
    starts: new Int32Array(records.starts.length),
    row: new Int32Array(total),
    time: new Float64Array(total),
    kind: new Uint8Array(total),
    additional: new Uint8Array(total),
  };
  let added = 0;
  const put = (record: number, kind: number, additional: number): void => {
    longer.row[record + added] = records.row[record];
    longer.time[record + added] = records.time[record];
    longer.kind[record + added] = kind;
    longer.additional[record + added] = additional;
  };
  for (let subject = 1; subject < records.starts.length; subject++) {
    for (let record = records.starts[subject - 1]; record < records.starts[subject]; record++) {
      if (record === places[added]) {
        put(record, RecordKind.reset, 1);
        added++;
      }
      put(record, records.kind[record], records.additional[record]);
    }
    longer.starts[subject] = records.starts[subject] + added;
  }
  return longer;
}
