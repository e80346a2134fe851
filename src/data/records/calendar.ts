// Clock times and dates, in milliseconds so that their differences are exact.
import { plainText } from '../../text/look-alikes.js';
import type { DateOrder } from '../types.js';

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

const CLOCK = /^(-?)(\d{0,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])m)?$/i;
const DATE_TIME = /^(.{5,20}?)(?:(?:T|,? +)(\d\d?:[\d:.,]+(?: ?[ap]m)?) ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?)?$/i;
const THREE_PARTS = /^(\d{1,4})[-/.](\d{1,4})[-/.](\d{1,4})$/;
const NAMED_MONTH = /^(\d\d?)[- ]?([a-z]{3})[- ]?(\d\d|\d{4})$/i;
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** hh:mm or hh:mm:ss, where the hours may pass 24. NaN for anything else. */
export function parseClock(text: string): number {
  const match = CLOCK.exec(plainText(text));
  if (!match) return NaN;
  const [, minus, written, minutes, seconds = '0', half] = match;
  if (half && (minus || +written > 12)) return NaN;
  const hours = half ? (+written % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : +written;
  return (minus ? -1 : 1) * (hours * HOUR + +minutes * 60_000 + Number(seconds.replace(',', '.')) * 1000);
}

/** Years of two digits run from 1951 to 2050. */
function midnight(year: number, month: number, day: number): number {
  const date = new Date(Date.UTC(year >= 100 ? year : year + (year > 50 ? 1900 : 2000), month - 1, day));
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() : NaN;
}

/** A date of three numbers in the given order. 2024-03-01 and 01MAR2024 show their own, unless the order is `ydm`. */
export function parseDate(text: string, order: DateOrder): number {
  const plain = plainText(text);
  const named = NAMED_MONTH.exec(plain);
  if (named) return midnight(+named[3], MONTHS.indexOf(named[2].toLowerCase()) + 1, +named[1]);
  const match = THREE_PARTS.exec(plain);
  if (!match) return NaN;
  const own = match[1].length === 4 && order !== 'ydm' ? 'ymd' : order;
  const [year, month, day] = Array.from('ymd', (part) => +match[own.indexOf(part) + 1]);
  return midnight(year, month, day);
}

/** A date, with or without a time. One without a zone is taken as written, never in this computer's zone. */
export function parseDateTime(text: string, order: DateOrder): number {
  const match = DATE_TIME.exec(plainText(text));
  if (!match) return NaN;
  const [, date, clock = '0:00', sign, zoneHours = '0', zoneMinutes = '0'] = match;
  const zone = (sign === '-' ? -1 : 1) * (+zoneHours * HOUR + +zoneMinutes * 60_000);
  return parseDate(date, order) + parseClock(clock) - zone;
}
