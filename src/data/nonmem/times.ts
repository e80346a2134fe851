/** NM-TRAN's translation of dates and clock times into hours from each subject's first record. */
import { cellError, cellText, isMissing } from '../cells.js';
import { DAY, HOUR, parseClock } from '../records/calendar.js';
import type { Column, DataTable, DateOrder } from '../types.js';
import { fortranNumber, type Layout, type Translation } from './layout.js';

export const DATE_ORDERS: Readonly<Record<string, DateOrder>> = { DATE: 'mdy', DAT1: 'dmy', DAT2: 'ymd', DAT3: 'ydm' };

export const hasClock = ({ labels }: Column): boolean => labels.some((label) => label.includes(':'));

/** A number, or hours and minutes. */
export function hoursAt(table: DataTable, column: Column, row: number): number {
  const text = cellText(column, row);
  const hours = isMissing(column, row) ? 0 : text.includes(':') ? parseClock(text) / HOUR : fortranNumber(text);
  if (!Number.isNaN(hours)) return hours;
  throw cellError(table, column, row, 'which is not a time', 'Write a number, or hours and minutes as in 8:30.');
}

/** A year with no leap day stands in where a date has none. */
const PLAIN_YEAR = 2001;

/** One part is a count of days, two are a day and a month, and three a whole date. */
function dayAt(table: DataTable, column: Column, row: number, order: DateOrder, last20: number): number {
  if (isMissing(column, row)) return 0;
  if (!Number.isNaN(column.numbers[row])) return column.numbers[row];
  const parts = cellText(column, row).split(/\D/);
  const letters = parts.length === 2 ? order.replace('y', '') : order;
  const [written, month, day] = Array.from('ymd', (letter) => Number(parts[letters.indexOf(letter)] || NaN));
  const year = parts.length === 2 ? PLAIN_YEAR : written >= 100 ? written : written + (written > last20 ? 1900 : 2000);
  const date = new Date(Date.UTC(year, month - 1, day));
  if (parts.length === letters.length && date.getUTCMonth() === month - 1 && date.getUTCDate() === day)
    return date.getTime() / DAY;
  const words = Array.from(order, (letter) => ({ y: 'year', m: 'month', d: 'day' })[letter]).join(', ');
  throw cellError(
    table,
    column,
    row,
    `which is not a date in the order ${words}`,
    'DATE, DAT1, DAT2 and DAT3 in $INPUT each name another order.',
  );
}

/** NM-TRAN writes what it translates with two decimals, unless TRANSLATE asks for more. */
export const translated = (value: number, { divisor, decimals }: Translation = { divisor: 1, decimals: 2 }): number =>
  Math.round((value / divisor) * 10 ** decimals) / 10 ** decimals;

/** The time of each row, or undefined if the column's own numbers stand. `restartsAt` tells a first record or a reset. */
export function translatedTimes(
  table: DataTable,
  time: Column,
  layout: Layout,
  restartsAt: (row: number) => boolean,
): Float64Array | undefined {
  const dateItem = layout.items.findIndex(({ labels }) => Object.hasOwn(DATE_ORDERS, labels[0]));
  const isRelative = dateItem >= 0 || hasClock(time);
  if (!isRelative && !layout.translations.TIME) return undefined;
  const daysAt = (row: number): number =>
    dateItem < 0
      ? 0
      : dayAt(table, table.columns[dateItem], row, DATE_ORDERS[layout.items[dateItem].labels[0]], layout.last20);
  let origin = { days: 0, hours: 0 };
  return new Float64Array(table.rowCount).map((_, row) => {
    const [days, hours] = [daysAt(row), hoursAt(table, time, row)];
    if (isRelative && restartsAt(row)) origin = { days, hours };
    return translated(24 * (days - origin.days) + (hours - origin.hours), layout.translations.TIME);
  });
}
