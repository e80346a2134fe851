/** The dates of a column, and whether the times beside them are times of day. */
import { cellText, isText } from '../cells.js';
import type { Column, DateOrder } from '../types.js';
import { DAY, parseDate, parseDateTime } from './calendar.js';

/** Each label in milliseconds, by the order that reads the most. NaN for one whose day and month could be swapped. */
export function readLabels(
  labels: readonly string[],
  orders: readonly DateOrder[],
  parse: (text: string, order: DateOrder) => number = parseDateTime,
): number[] {
  const [best, rival] = orders
    .map((order) => labels.map((label) => parse(label, order)))
    .map((dates) => ({ dates, valid: dates.filter(Number.isFinite).length }))
    .sort((a, b) => b.valid - a.valid);
  return rival?.valid === best.valid ? best.dates.map((date, k) => (date === rival.dates[k] ? date : NaN)) : best.dates;
}

/** Each row's midnight in milliseconds, or NaN. A column of plain numbers counts days, unless they are like 20240131. */
export function readDays(date: Column, orders: readonly DateOrder[]): Float64Array {
  // Some programs write midnight after every date.
  const labels = date.labels.map((label) => label.replace(/[T ]0?0:00(:00(\.0+)?)?Z?$/, ''));
  const dates = readLabels(labels, orders, parseDate);
  return date.numbers.map((value, row) => {
    if (isText(date, row)) return dates[date.codes![row]];
    if (date.labels.length > 0 || !Number.isInteger(value)) return NaN;
    return value < 1e5
      ? value * DAY
      : parseDate(String(value).replace(/^((?:19|20)\d\d)(\d\d)(\d\d)$/, '$1-$2-$3'), 'ymd');
  });
}

/** The rows of one subject on one date. */
interface Visit {
  readonly day: number;
  first: number;
  last: number;
}

/** Each subject's dates in order. Where one cannot be read, the file's order stands. */
function visitsOf(date: Column, days: Float64Array, hours: Float64Array, subjectOf: Int32Array): Visit[][] {
  const subjects = new Map<number, Map<string, Visit>>();
  hours.forEach((time, row) => {
    const text = cellText(date, row);
    if (text === '' || Number.isNaN(time)) return;
    if (!subjects.has(subjectOf[row])) subjects.set(subjectOf[row], new Map());
    const visits = subjects.get(subjectOf[row])!;
    const visit = visits.get(text) ?? { day: days[row], first: time, last: time };
    [visit.first, visit.last] = [Math.min(visit.first, time), Math.max(visit.last, time)];
    visits.set(text, visit);
  });
  return Array.from(subjects.values(), (own) => {
    const visits = [...own.values()];
    return visits.some(({ day }) => Number.isNaN(day)) ? visits : visits.sort((a, b) => a.day - b.day);
  });
}

/** Elapsed time begins near 0, whatever its unit. Few subjects are first seen before this hour of the day. */
const EARLY = 4;
/** Times of day in random order rise on this many dates in a row once in 24 tries. */
const STEADY_RISES = 3;

export interface TimesBesideDates {
  /** Some subject has more than one date. */
  readonly spansDates: boolean;
  /** The times belong to their dates. Otherwise they run on through them, and adding the dates would count days twice. */
  readonly areOfDay: boolean;
  /** Nothing in the file speaks for the other reading. */
  readonly isClear: boolean;
}

/**
 * Each change of date is a vote. Time that does not rise with it is a time of day. Time that has passed a whole day
 * since it began, or that rises on date after date, is elapsed. With no majority, the hour at which subjects begin decides.
 */
export function judgeTimes(
  date: Column,
  days: Float64Array,
  hours: Float64Array,
  subjectOf: Int32Array,
): TimesBesideDates {
  const subjects = visitsOf(date, days, hours, subjectOf);
  let [ofDay, elapsed, early] = [0, 0, 0];
  for (const visits of subjects) {
    const isEarly = visits[0].first < EARLY;
    if (isEarly) early++;
    for (let k = 1, rises = 0; k < visits.length; k++) {
      rises = visits[k].first > visits[k - 1].last ? rises + 1 : 0;
      if (rises === 0) ofDay++;
      else if (visits[k].last >= (isEarly ? 24 : 48) || rises >= STEADY_RISES) elapsed++;
    }
  }
  const beginsEarly = 2 * early > subjects.length;
  const areOfDay = ofDay === elapsed ? !beginsEarly : ofDay > elapsed;
  return {
    spansDates: subjects.some(({ length }) => length > 1),
    areOfDay,
    isClear: areOfDay ? ofDay > 0 && elapsed === 0 && !beginsEarly : elapsed > 0 && ofDay === 0,
  };
}
