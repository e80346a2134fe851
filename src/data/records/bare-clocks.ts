/** Clock times that are written without a colon, such as 0830, and so look like numbers. */
import { quote, type InputError } from '../../errors.js';
import { cellError, cellText } from '../cells.js';
import type { Column, DataTable } from '../types.js';

const isClock = (value: number): boolean => Number.isInteger(value) && value >= 0 && value <= 2400 && value % 100 < 60;

/** As a clock this is 1:00. Elapsed time seldom begins so late, and an hour of the day never. */
const LATE = 100;

export const clockHours = (value: number): number => Math.floor(value / 100) + (value % 100) / 60;

export interface BareClocks {
  /** Every time could be hours and minutes. */
  readonly areValid: boolean;
  /** Every time has four digits, and some need a 0 in front for that. */
  readonly arePadded: boolean;
  /** Most subjects begin at 100 or later. */
  readonly beginLate: boolean;
}

export function judgeBareClocks(time: Column, subjectOf: Int32Array): BareClocks {
  const { numbers } = time;
  const firsts = new Map<number, number>();
  numbers.forEach((value, row) => {
    // Rows may be out of order, so a 0 anywhere is where elapsed time begins.
    if (value === 0 || (!Number.isNaN(value) && !firsts.has(subjectOf[row]))) firsts.set(subjectOf[row], value);
  });
  const holds = (test: (value: number, row: number) => boolean): boolean =>
    numbers.every((value, row) => Number.isNaN(value) || test(value, row));
  return {
    areValid: holds(isClock),
    arePadded: numbers.some((value) => value < 1000) && holds((_, row) => /^\d{4}$/.test(cellText(time, row))),
    beginLate: 2 * [...firsts.values()].filter((value) => value >= LATE).length > firsts.size,
  };
}

const exampleRow = ({ numbers }: Column): number => numbers.findIndex((value) => value >= LATE);

/** The first time that shows the difference, as it is written and with a colon. */
function exampleOf(time: Column): [string, string] {
  const text = cellText(time, exampleRow(time));
  const digits = String(time.numbers[exampleRow(time)]);
  return [text, `${digits.slice(0, -2)}:${digits.slice(-2)}`];
}

export function readAsClocksWarning(time: Column): string {
  const [written, clock] = exampleOf(time);
  return `Column ${quote(time.name)} is read as clock times on their dates, so ${written} is ${clock}. If it holds elapsed time, give --dates ignore.`;
}

/** None if every time is under 100, where a clock would only change the unit. */
export function readAsNumbersWarning(time: Column): string | undefined {
  if (exampleRow(time) < 0) return undefined;
  const [written, clock] = exampleOf(time);
  return `Column ${quote(time.name)} is read as elapsed time, so ${written} is not ${clock}. If it holds clock times, write them with a colon.`;
}

export function lateTimeError(table: DataTable, time: Column, date: Column): InputError {
  const complaint = `which is no hour of the day, and cannot be added to the date in column ${quote(date.name)}`;
  const hint = 'Write a clock time with a colon, as in 8:30. If the times already count the days, give --dates ignore.';
  return cellError(table, time, exampleRow(time), complaint, hint);
}
