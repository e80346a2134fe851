import { placeOf } from '../cells.js';
import { DATA_LIMITS, limitError } from '../limits.js';
import { RecordKind, type DataTable } from '../types.js';
import type { DoseRecord } from './doses.js';
import { isDose, isReset } from './kinds.js';

/** Times this close, relative to their size, differ only by rounding: 3 * 0.1 is not 0.3. */
const ROUNDING = 1e-12;

/** Records in the order in which they act. */
export interface RecordSequence {
  readonly starts: Int32Array;
  readonly row: Int32Array;
  readonly time: Float64Array;
  readonly kind: Uint8Array;
  readonly additional: Uint8Array;
}

/** The doses that one record adds. */
interface Series {
  readonly record: number;
  readonly interval: number;
  readonly count: number;
}

type Visit = (subject: number, start: number, end: number, series: Series[]) => void;

/**
 * Visits each stretch of records in which pending doses stay pending. As in NONMEM, a reset or a dose with
 * SS = 1 cancels them. Doses after a subject's last record change nothing, and are not counted.
 */
function forEachStretch(
  { starts, row, time, kind }: RecordSequence,
  doseAt: (row: number) => DoseRecord,
  visit: Visit,
): void {
  const cancels = (k: number): boolean => isReset(kind[k]) || (isDose(kind[k]) && doseAt(row[k]).steadyState === 1);
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    const stop = starts[subject + 1];
    for (let start = starts[subject], end = start + 1; start < stop; start = end++) {
      while (end < stop && !cancels(end)) end++;
      const series: Series[] = [];
      for (let record = start; record < end; record++) {
        if (!isDose(kind[record])) continue;
        const { addl, interval } = doseAt(row[record]);
        if (addl === 0) continue;
        const steps = (to: number, side: number): number =>
          (to - time[record] + side * ROUNDING * Math.max(Math.abs(to), Math.abs(time[record]))) / interval;
        const untilLast = Math.floor(steps(time[end - 1], 1));
        const beforeCancel = end < stop ? Math.ceil(steps(time[end], -1)) - 1 : 0;
        const count = Math.min(addl, Math.max(untilLast, beforeCancel));
        if (count > 0) series.push({ record, interval, count });
      }
      visit(subject, start, end, series);
    }
  }
}

/** The added doses of a stretch. `order` lists them by time, and by their own rows within one time. */
function listDoses(
  series: readonly Series[],
  time: Float64Array,
): { times: Float64Array; records: Int32Array; order: Int32Array } {
  const total = series.reduce((sum, { count }) => sum + count, 0);
  const [times, records, order] = [new Float64Array(total), new Int32Array(total), new Int32Array(total)];
  let sorted = true;
  let j = 0;
  for (const { record, interval, count } of series) {
    for (let n = 1; n <= count; n++, j++) {
      times[j] = time[record] + n * interval;
      records[j] = record;
      order[j] = j;
      if (j > 0 && times[j] < times[j - 1]) sorted = false;
    }
  }
  if (!sorted) order.sort((a, b) => times[a] - times[b] || a - b);
  return { times, records, order };
}

/** Gives each ADDL dose a record. It acts before the file's own records at its time. */
export function expandAddl(
  table: DataTable,
  timeline: RecordSequence,
  doseAt: (row: number) => DoseRecord,
): RecordSequence {
  const { row, time, kind } = timeline;
  let added = 0;
  forEachStretch(timeline, doseAt, (_subject, _start, _end, series) => {
    for (const { record, count } of series) {
      added += count;
      if (added > DATA_LIMITS.addedDoses) throw limitError('addedDoses', placeOf(table, row[record]));
    }
  });
  if (added === 0) return timeline;

  const total = row.length + added;
  const expanded = {
    starts: new Int32Array(timeline.starts.length),
    row: new Int32Array(total),
    time: new Float64Array(total),
    kind: new Uint8Array(total),
    additional: new Uint8Array(total),
  };
  let next = 0;
  const put = (record: number, at: number, additional: boolean): void => {
    expanded.row[next] = row[record];
    expanded.time[next] = at;
    expanded.kind[next] = additional ? RecordKind.dose : kind[record];
    expanded.additional[next++] = additional ? 1 : timeline.additional[record];
  };
  const none = listDoses([], time);
  forEachStretch(timeline, doseAt, (subject, start, end, series) => {
    const { times, records, order } = series.length > 0 ? listDoses(series, time) : none;
    let j = 0;
    for (let k = start; k < end; k++) {
      for (; j < order.length && records[order[j]] < k; j++) {
        const [record, at] = [records[order[j]], times[order[j]]];
        const slack = 2 * ROUNDING * Math.max(Math.abs(time[k]), Math.abs(time[record]));
        if (at > time[k] + slack) break;
        put(record, at < time[k] - slack ? Math.max(at, expanded.time[next - 1]) : time[k], true);
      }
      put(k, time[k], false);
    }
    for (; j < order.length; j++) put(records[order[j]], Math.max(times[order[j]], time[end - 1]), true);
    expanded.starts[subject + 1] = next;
  });
  return expanded;
}
