import { counted } from '../../text/wording.js';
import { cellError } from '../cells.js';
import type { Column, DataTable } from '../types.js';
import { isReset } from './kinds.js';
import type { Grouping } from './subjects.js';
import type { Times } from './times.js';

/** Sorts each subject's rows by time, in place: stably, and never across a reset or one of the places in `resets`. */
export function sortByTime(
  table: DataTable,
  time: Column,
  { hours, ofDay }: Times,
  kinds: Uint8Array,
  { ids, starts, row }: Grouping,
  resets: readonly number[],
  warnings: string[],
): void {
  let firstUnsorted = -1;

  /** Sorts from a subject's start or a reset up to the next one, and tells whether anything moved. */
  const sortStretch = (start: number, end: number): boolean => {
    let k = start + 1;
    while (k < end && hours[row[k]] >= hours[row[k - 1]]) k++;
    if (k >= end) return false;
    if (ofDay) {
      const complaint = `which is before the time on line ${table.lines[row[k - 1]]} and may be on the next day`;
      const hint =
        'Write dates and times such as 2024-03-01 08:30, or count the hours on past 24. If it is the same day, sort the rows.';
      throw cellError(table, time, row[k], complaint, hint);
    }
    if (firstUnsorted < 0) firstUnsorted = row[k];
    const first = row[start];
    row.subarray(start, end).sort((a, b) => hours[a] - hours[b] || a - b);
    if (isReset(kinds[first]) && row[start] !== first) {
      const complaint = `which is before the reset above it, on line ${table.lines[first]}`;
      throw cellError(table, time, row[start], complaint, 'Move the row above the reset, or correct its time.');
    }
    return true;
  };

  let unsorted = 0;
  let passed = 0;
  for (let i = 0; i < ids.length; i++) {
    let moved = false;
    let start = starts[i];
    for (let k = start + 1; k <= starts[i + 1]; k++) {
      if (k === resets[passed]) passed++;
      else if (k < starts[i + 1] && !isReset(kinds[row[k]])) continue;
      if (sortStretch(start, k)) moved = true;
      start = k;
    }
    if (moved) unsorted++;
  }
  if (unsorted > 0) {
    warnings.push(
      `The rows of ${counted(unsorted, 'subject')} were sorted by time; the first out of order is on line ${table.lines[firstUnsorted]}.`,
    );
  }
}
