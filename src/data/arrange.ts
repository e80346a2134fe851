import { findNaN } from '../math/scans.js';
import { expandAddl, type RecordSequence } from './records/addl.js';
import { foreignColumnWarnings, packDoses, readDose } from './records/doses.js';
import { mdvAt, readKinds } from './records/kinds.js';
import { sortByTime } from './records/order.js';
import { findRoles, type Roles } from './records/roles.js';
import { groupSubjects, type Grouping } from './records/subjects.js';
import { readTimes, type Times } from './records/times.js';
import type { Arrangement, DataTable, Records } from './types.js';

/** The times, if every kept row has one. A model that needs none runs on a time column of visit names too. */
function usableTimes(
  table: DataTable,
  roles: Roles,
  { keep, needsTime, compartments, ids }: Arrangement,
  warnings: string[],
): Times | undefined {
  if (!roles.time) return undefined;
  const times = readTimes(table, roles.time, roles.id!, ids === 'split');
  if (times.warning) warnings.push(times.warning);
  let bad = findNaN(times.hours);
  while (bad >= 0 && keep?.[bad] === 0) bad = findNaN(times.hours, bad + 1);
  if (bad < 0) return times;
  if (needsTime || compartments.length > 0) throw times.fault(bad);
  warnings.push(
    `Line ${table.lines[bad]} has no readable time. The model needs none, so rows keep their order and all times are 0.`,
  );
  return undefined;
}

function timelineOf({ starts, row }: Grouping, kinds: Uint8Array, times: Times | undefined): RecordSequence {
  const time = new Float64Array(row.length);
  const kind = new Uint8Array(row.length);
  for (let k = 0; k < row.length; k++) {
    if (times) time[k] = times.hours[row[k]];
    kind[k] = kinds[row[k]];
  }
  return { starts, row, time, kind, additional: new Uint8Array(row.length) };
}

/** Groups a table's rows by subject and puts them in the order in which they act. */
export function arrange(table: DataTable, arrangement: Arrangement): Records {
  const { compartments } = arrangement;
  const dosed = compartments.length > 0;
  const warnings: string[] = [];
  const roles = findRoles(table, arrangement);
  const times = usableTimes(table, roles, arrangement, warnings);
  const kinds = readKinds(table, roles, arrangement, warnings);
  const grouping = groupSubjects(table, roles.id!, times?.hours, arrangement, warnings);
  if (times) sortByTime(table, roles.time!, times, kinds, grouping, warnings);

  let timeline = timelineOf(grouping, kinds, times);
  if (dosed && roles.addl) timeline = expandAddl(table, timeline, (row) => readDose(table, roles, compartments, row));
  const { starts, row, time, kind, additional } = timeline;

  const mdv = new Uint8Array(row.length);
  if (roles.mdv) for (let k = 0; k < row.length; k++) mdv[k] = mdvAt(table, roles.mdv, row[k]);
  const doses = dosed ? packDoses(table, roles, compartments, row, kind, additional) : undefined;
  if (dosed) warnings.push(...foreignColumnWarnings(table, roles, arrangement));
  return { table, roles, ids: grouping.ids, starts, row, time, kind, mdv, doses, warnings };
}

/**
 * The time of each table row as `arrange` reads it, for a filter on `t`: clock times and dates are in hours.
 * NaN where a row has no readable time; undefined without a time column.
 */
export function rowTimes(table: DataTable, arrangement: Arrangement): Float64Array | undefined {
  const roles = findRoles(table, arrangement);
  return roles.time && readTimes(table, roles.time, roles.id!, arrangement.ids === 'split').hours;
}
