import { quote, type InputError } from '../../errors.js';
import { cellError, findColumn, isMissing } from '../cells.js';
import { DATA_LIMITS } from '../limits.js';
import type { Arrangement, Column, DataTable, DateOrder } from '../types.js';
import {
  clockHours,
  judgeBareClocks,
  lateTimeError,
  readAsClocksWarning,
  readAsNumbersWarning,
} from './bare-clocks.js';
import { HOUR, parseClock, parseDateTime } from './calendar.js';
import { judgeTimes, readDays, readLabels } from './dates.js';
import { idKey } from './ids.js';

const EITHER_ORDER: readonly DateOrder[] = ['mdy', 'dmy'];

/** NONMEM's date columns. People who never used NONMEM also name a column DATE, so its order is left to its values. */
const DATE_COLUMNS: Readonly<Record<string, readonly DateOrder[]>> = {
  date: EITHER_ORDER,
  dat1: ['dmy'],
  dat2: ['ymd'],
  dat3: ['ydm'],
};

const ORDER_HINT = 'Give --dates mdy if the month comes first, or --dates dmy if the day does. Or write 2024-03-01.';

export interface Times {
  /** One for each table row; NaN where `fault` has an error. */
  readonly hours: Float64Array;
  /** The times may be times of day, so that a step back may be the next morning. */
  readonly ofDay: boolean;
  /** The column of dates that is part of `hours`. */
  readonly date?: Column;
  readonly warning?: string;
  readonly fault: (row: number) => InputError;
}

/** Numbers the subject of each row. With `split`, each run of an ID is one. */
function subjectsOf(id: Column, split: boolean): Int32Array {
  const subjects = new Map<string | number, number>();
  let previous: string | number | undefined;
  let [subject, count] = [0, 0];
  return new Int32Array(id.numbers.length).map((_, row) => {
    const key = idKey(id, row);
    if (key === previous) return subject;
    subject = subjects.get(key) ?? count++;
    if (!split && subjects.size < DATA_LIMITS.subjects) subjects.set(key, subject);
    previous = key;
    return subject;
  });
}

/** Milliseconds on a calendar become hours since the subject's earliest row. */
function sinceFirstRow(instants: Float64Array, subjectOf: Int32Array): Float64Array {
  const origins = new Float64Array(instants.length).fill(Infinity);
  instants.forEach((instant, row) => {
    if (instant < origins[subjectOf[row]]) origins[subjectOf[row]] = instant;
  });
  return instants.map((instant, row) => (instant - origins[subjectOf[row]]) / HOUR);
}

function timeError(table: DataTable, time: Column, row: number): InputError {
  const text = time.labels[time.codes?.[row] ?? -1] ?? '';
  const isDated = (order: DateOrder): boolean => Number.isFinite(parseDateTime(text, order));
  if (!/^\d{4}/.test(text) && EITHER_ORDER.some(isDated))
    return cellError(table, time, row, 'where a date with only one reading is needed', ORDER_HINT);
  const hint = 'Write a number, hh:mm, or a date and time such as 2024-03-01 08:30, in one form throughout.';
  return cellError(table, time, row, 'where a time is needed', hint);
}

/** The first date column that holds anything, by its name in `DATE_COLUMNS`. */
function dateNameOf(table: DataTable): string | undefined {
  return Object.keys(DATE_COLUMNS).find((name) => {
    const column = findColumn(table, name);
    return column?.numbers.some((_, row) => !isMissing(column, row));
  });
}

const declaredOrders = ({ dates }: Arrangement): DateOrder[] | undefined =>
  dates && dates !== 'ignore' ? [dates] : undefined;

/** Adds a column of dates to the times, unless those already run on through the dates. */
function withDates(
  table: DataTable,
  name: string,
  alone: Times,
  hasClocks: boolean,
  subjectOf: Int32Array,
  declared: DateOrder[] | undefined,
): Times {
  const { hours } = alone;
  const date = findColumn(table, name)!;
  const days = readDays(date, declared ?? DATE_COLUMNS[name]);
  const withinDay = !hours.some((value) => value > 24 || value < 0);
  const isMarked = hasClocks || name !== 'date';
  let warning: string | undefined;
  if (!declared && !(isMarked && withinDay)) {
    const { spansDates, areOfDay, isClear } = judgeTimes(date, days, hours, subjectOf);
    const column = `Column ${quote(date.name)}`;
    if (!spansDates && !(isMarked && areOfDay)) return alone;
    if (!areOfDay) {
      if (isClear && !withinDay) return alone;
      warning = `${column} is not added to the times, which seem to run on through its dates. If they are times of day, give --dates mdy, dmy or ymd. If not, --dates ignore says so.`;
      return { ...alone, warning };
    }
    if (spansDates && ((!isClear && !isMarked) || hours.some((value) => value >= 48)))
      warning = `${column} is added to the times, which are read as hours of the day. If they already count the days, give --dates ignore.`;
  }
  const instants = hours.map((value, row) => days[row] + Math.round(value * HOUR));
  const hint = `${ORDER_HINT} A column named DAT1 has the day first. If the times already count the days, give --dates ignore.`;
  const complaint = declared
    ? `which is not a date in the order ${declared[0]}`
    : 'where a date with only one reading is needed';
  return {
    hours: sinceFirstRow(instants, subjectOf),
    ofDay: false,
    date,
    warning,
    fault: (row) => (Number.isNaN(hours[row]) ? alone.fault(row) : cellError(table, date, row, complaint, hint)),
  };
}

/** Plain numbers beside dates. Those like 0830 are clock times; any other that is far past a day is never added to its date. */
function numbersWithDates(
  table: DataTable,
  time: Column,
  name: string,
  alone: Times,
  subjectOf: Int32Array,
  declared: DateOrder[] | undefined,
): Times {
  const { areValid, arePadded, beginLate } = judgeBareClocks(time, subjectOf);
  if (areValid && arePadded && beginLate) {
    const clocks = { ...alone, hours: alone.hours.map(clockHours) };
    return { ...withDates(table, name, clocks, true, subjectOf, declared), warning: readAsClocksWarning(time) };
  }
  const times = withDates(table, name, alone, false, subjectOf, declared);
  if (times.date && beginLate && (areValid || !declared)) {
    const error = lateTimeError(table, time, times.date);
    return { hours: alone.hours.map(() => NaN), ofDay: false, fault: () => error };
  }
  const doubt = areValid && (arePadded || beginLate) ? readAsNumbersWarning(time) : undefined;
  return doubt ? { ...times, warning: times.warning ? `${doubt} ${times.warning}` : doubt } : times;
}

/** Reads a time column of numbers, clock times or dates. A fault is left for the caller, who may not need that row. */
export function readTimes(table: DataTable, time: Column, id: Column, arrangement: Arrangement): Times {
  const { numbers, codes, labels } = time;
  const declared = declaredOrders(arrangement);
  const subjects = (): Int32Array => subjectsOf(id, arrangement.ids === 'split');
  const fault = (row: number): InputError => timeError(table, time, row);
  const clocks = labels.map(parseClock);
  const instants = readLabels(labels, declared ?? EITHER_ORDER);
  const countRows = (values: number[]): number =>
    codes?.reduce((sum, code) => sum + +(code >= 0 && Number.isFinite(values[code])), 0) ?? 0;

  const datedRows = countRows(instants);
  if (datedRows > 0 && datedRows >= numbers.reduce((sum, value) => sum + +Number.isFinite(value), countRows(clocks))) {
    const own = Float64Array.from(codes!, (code) => instants[code] ?? NaN);
    return { hours: sinceFirstRow(own, subjects()), ofDay: false, fault };
  }

  const hasClocks = clocks.some(Number.isFinite);
  const hours = hasClocks
    ? numbers.map((value, row) => (codes![row] < 0 ? value : clocks[codes![row]] / HOUR))
    : numbers;
  const ofDay = hasClocks && !hours.some((value) => value > 24 || value < 0);
  const dateName = arrangement.dates === 'ignore' ? undefined : dateNameOf(table);
  const alone = { hours, ofDay, fault };
  if (dateName && hasClocks) return withDates(table, dateName, alone, true, subjects(), declared);
  if (dateName) return numbersWithDates(table, time, dateName, alone, subjects(), declared);
  if (time.spellings && !hasClocks && arrangement.dates !== 'ignore') {
    const { areValid, arePadded } = judgeBareClocks(time, subjects());
    if (areValid && arePadded) return { ...alone, warning: readAsNumbersWarning(time) };
  }
  const day = ofDay ? findColumn(table, 'day') : undefined;
  const warning = day && `Column ${quote(day.name)} is not added to the times. For that, name it DATE.`;
  return { hours, ofDay, warning, fault };
}
