import { findNaN, isIdentity } from '../math/scans.js';
import { bareName } from './names.js';
import { expandAddl, type RecordSequence } from './records/addl.js';
import { coincidingDoseWarnings } from './records/coinciding.js';
import { foreignColumnWarnings, packDoses, readDose, unusedDosingWarnings } from './records/doses.js';
import { mdvAt, readKinds } from './records/kinds.js';
import { sortByTime } from './records/order.js';
import { findRestarts, restartError, withResets } from './records/restarts.js';
import { findRoles, type Roles } from './records/roles.js';
import { groupSubjects, type Grouping } from './records/subjects.js';
import { readTimes, type Times } from './records/times.js';
import type { Arrangement, Column, DataTable, Records } from './types.js';

/** The times, if every kept row has one. A model that needs none runs on a time column of visit names too. */
function usableTimes(table: DataTable, roles: Roles, arrangement: Arrangement, warnings: string[]): Times | undefined {
  const { keep, needsTime, compartments } = arrangement;
  if (!roles.time) return undefined;
  const times = readTimes(table, roles.time, roles.id!, arrangement);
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
  const additional = new Uint8Array(row.length);
  // Most large files are in order already, and need no copy.
  if (times && isIdentity(row, kinds.length)) return { starts, row, time: times.hours, kind: kinds, additional };
  const time = new Float64Array(row.length);
  const kind = new Uint8Array(row.length);
  for (let k = 0; k < row.length; k++) {
    if (times) time[k] = times.hours[row[k]];
    kind[k] = kinds[row[k]];
  }
  return { starts, row, time, kind, additional };
}

/** Puts each subject's rows in order, and returns the places among them that need a reset. */
function putInOrder(
  table: DataTable,
  time: Column,
  times: Times,
  kinds: Uint8Array,
  grouping: Grouping,
  { compartments, restarts: rule }: Arrangement,
  warnings: string[],
): number[] {
  const restarts = compartments.length > 0 ? findRestarts(times.hours, kinds, grouping) : [];
  if (restarts.length > 0 && !rule) throw restartError(table, time, times, grouping, restarts);
  const resets = rule === 'reset' ? restarts : [];
  // Whoever asks for sorting has said that a step back is not the next day.
  const ofDay = times.ofDay && !(rule === 'sort' && restarts.length > 0);
  sortByTime(table, time, { ...times, ofDay }, kinds, grouping, resets, warnings);
  return resets;
}

/** Without readable times, a model that names the time column reads its cells as those of any other. */
function withoutTimes(roles: Roles, { modelColumns }: Arrangement): Roles {
  const { time, ...others } = roles;
  return time && [time.name.toLowerCase(), bareName(time.name)].some((name) => modelColumns.has(name)) ? others : roles;
}

/** Groups a table's rows by subject and puts them in the order in which they act. */
export function arrange(table: DataTable, arrangement: Arrangement): Records {
  const { compartments } = arrangement;
  const dosed = compartments.length > 0;
  const warnings: string[] = [];
  const found = findRoles(table, arrangement);
  const times = usableTimes(table, found, arrangement, warnings);
  const roles = times ? found : withoutTimes(found, arrangement);
  const kinds = readKinds(table, roles, arrangement, warnings);
  const grouping = groupSubjects(table, roles.id!, times?.hours, arrangement, warnings);
  const resets = times ? putInOrder(table, roles.time!, times, kinds, grouping, arrangement, warnings) : [];

  let timeline = withResets(timelineOf(grouping, kinds, times), resets);
  if (dosed && roles.addl) timeline = expandAddl(table, timeline, (row) => readDose(table, roles, compartments, row));
  const { starts, row, time, kind, additional } = timeline;

  const mdv = new Uint8Array(row.length);
  if (roles.mdv) for (let k = 0; k < row.length; k++) mdv[k] = mdvAt(table, roles.mdv, row[k]);
  const doses = dosed ? packDoses(table, roles, compartments, row, kind, additional) : undefined;
  if (dosed)
    warnings.push(...unusedDosingWarnings(table, roles, timeline), ...foreignColumnWarnings(table, roles, arrangement));
  if (doses && arrangement.restarts !== 'sort') warnings.push(...coincidingDoseWarnings(table, timeline, doses));
  return { table, roles, ids: grouping.ids, starts, row, time, date: times?.date, kind, mdv, doses, warnings };
}

/**
 * The time of each table row as `arrange` reads it, for a filter on `t`: clock times and dates are in hours.
 * NaN where a row has no readable time; undefined without a time column.
 */
export function rowTimes(table: DataTable, arrangement: Arrangement): Float64Array | undefined {
  const roles = findRoles(table, arrangement);
  return roles.time && readTimes(table, roles.time, roles.id!, arrangement).hours;
}
