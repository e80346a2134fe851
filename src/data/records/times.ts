import { quote, type InputError } from '../../errors.js';
import { cellError, findColumn, isText } from '../cells.js';
import { DATA_LIMITS } from '../limits.js';
import type { Column, DataTable } from '../types.js';
import { DAY, HOUR, parseClock, parseDate, parseDateTime, type DateOrder } from './calendar.js';
import { idKey } from './ids.js';

/** NONMEM's date columns. People who never used NONMEM also name a column DATE, so its order is left to its values. */
const DATE_COLUMNS: Readonly<Record<string, readonly DateOrder[]>> = {
  date: ['mdy', 'dmy'],
  dat1: ['dmy'],
  dat2: ['ymd'],
  dat3: ['ydm'],
};

export interface Times {
  /** One for each table row; NaN where `fault` has an error. */
  readonly hours: Float64Array;
  /** The times may be times of day, so that a step back may be the next morning. */
  readonly ofDay: boolean;
  readonly warning?: string;
  readonly fault: (row: number) => InputError;
}

/** Milliseconds on a calendar become hours since the subject's earliest row. With `split`, each run of an ID is one. */
function sinceFirstRow(instants: Float64Array, id: Column, split: boolean): Float64Array {
  const subjects = new Map<string | number, number>();
  const origins: number[] = [];
  const subjectOf = new Int32Array(instants.length);
  let previous: string | number | undefined;
  let subject = 0;
  instants.forEach((instant, row) => {
    const key = idKey(id, row);
    if (key !== previous) {
      subject = subjects.get(key) ?? origins.push(Infinity) - 1;
      if (!split && subjects.size < DATA_LIMITS.subjects) subjects.set(key, subject);
      previous = key;
    }
    subjectOf[row] = subject;
    if (instant < origins[subject]) origins[subject] = instant;
  });
  return instants.map((instant, row) => (instant - origins[subjectOf[row]]) / HOUR);
}

/** Each label of a date column in milliseconds, or all NaN but the ISO ones if day and month could be swapped. */
function readDates(labels: readonly string[], orders: readonly DateOrder[]): number[] {
  const iso = labels.map((label) => (orders[0] === 'ydm' || label.includes(':') ? NaN : parseDateTime(label)));
  const readings = orders.map((order) =>
    labels.map((label, k) => (Number.isNaN(iso[k]) ? parseDate(label, order) : iso[k])),
  );
  const [best, rival] = readings
    .map((dates) => ({ dates, valid: dates.filter(Number.isFinite).length }))
    .sort((a, b) => b.valid - a.valid);
  const tied = rival?.valid === best.valid && rival.dates.some((date, k) => !Object.is(date, best.dates[k]));
  return tied ? iso : best.dates;
}

/** Reads a time column of numbers, clock times or dates. A fault is left for the caller, who may not need that row. */
export function readTimes(table: DataTable, time: Column, id: Column, split: boolean): Times {
  const { numbers, codes, labels } = time;
  const fault = (row: number): InputError =>
    cellError(
      table,
      time,
      row,
      'where a time is needed',
      'Write a number, hh:mm, or a date and time such as 2024-03-01 08:30, in one form throughout.',
    );
  const clocks = labels.map(parseClock);
  const instants = labels.map(parseDateTime);
  const countRows = (values: number[]): number =>
    codes?.reduce((sum, code) => sum + +(code >= 0 && Number.isFinite(values[code])), 0) ?? 0;

  const datedRows = countRows(instants);
  if (datedRows > 0 && datedRows >= numbers.reduce((sum, value) => sum + +Number.isFinite(value), countRows(clocks))) {
    return {
      hours: sinceFirstRow(
        Float64Array.from(codes!, (code) => instants[code] ?? NaN),
        id,
        split,
      ),
      ofDay: false,
      fault,
    };
  }

  const hasClocks = clocks.some(Number.isFinite);
  const hours = hasClocks
    ? numbers.map((value, row) => (codes![row] < 0 ? value : clocks[codes![row]] / HOUR))
    : numbers;
  // Beside times that run past 24 hours, a date is only a remark.
  const withinDay = !hours.some((value) => value > 24 || value < 0);
  const dateName = withinDay ? Object.keys(DATE_COLUMNS).find((name) => findColumn(table, name)) : undefined;
  if (!dateName || (dateName === 'date' && !hasClocks)) {
    const ofDay = withinDay && (hasClocks || !!dateName);
    const unused = ofDay ? findColumn(table, dateName ?? 'day') : undefined;
    const warning =
      unused &&
      `Column ${quote(unused.name)} is not added to the times. For that, write them as hh:mm beside a column named DATE.`;
    return { hours, ofDay, warning, fault };
  }

  const date = findColumn(table, dateName)!;
  const dates = readDates(date.labels, DATE_COLUMNS[dateName]);
  // A column of plain numbers counts days. 20240131 is not such a count, nor is a number among dates.
  const dayNumber = (value: number): number =>
    date.labels.length === 0 && Number.isInteger(value) && value < 1e5 ? value * DAY : NaN;
  const dayAt = (row: number): number => (isText(date, row) ? dates[date.codes![row]] : dayNumber(date.numbers[row]));
  const dateHint = 'Write dates as 2024-03-01. Or name the column DAT1 for day-month-year, DAT2 for year-month-day.';
  return {
    hours: sinceFirstRow(
      hours.map((value, row) => dayAt(row) + Math.round(value * HOUR)),
      id,
      split,
    ),
    ofDay: false,
    fault: (row) =>
      Number.isNaN(hours[row])
        ? fault(row)
        : cellError(table, date, row, 'where a date with only one reading is needed', dateHint),
  };
}
