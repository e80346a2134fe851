/** Doses that are given at once, in a file whose rows look like those of separate occasions. */
import { quote } from '../../errors.js';
import { counted } from '../../text/wording.js';
import { cellText } from '../cells.js';
import { RecordKind, type Column, type DataTable, type Doses } from '../types.js';
import type { RecordSequence } from './addl.js';
import { isDose, isReset } from './kinds.js';

const OCCASION_NAMES = ['occ', 'occasion', 'period'];

/** A subject's records from its start or a reset up to the next. */
function* stretchesOf({ starts, kind }: RecordSequence): Generator<[number, number]> {
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    let start = starts[subject];
    for (let k = start + 1; k <= starts[subject + 1]; k++) {
      if (k < starts[subject + 1] && !isReset(kind[k])) continue;
      yield [start, k];
      start = k;
    }
  }
}

/** Whether sorting has put an observation before one that stands above it in the file. */
function wereInterleaved({ row, kind }: RecordSequence, start: number, end: number): boolean {
  let previous = -1;
  for (let k = start; k < end; k++) {
    if (kind[k] !== RecordKind.observation) continue;
    if (row[k] < previous) return true;
    previous = row[k];
  }
  return false;
}

/** Each dose with the one before it at the same time and by the same route. A bolus beside an infusion is ordinary. */
function pairsAtOnce(records: RecordSequence, doses: Doses, start: number, end: number): [number, number][] {
  const { time, kind, additional } = records;
  const pairs: [number, number][] = [];
  const latest: number[] = [];
  for (let k = start; k < end; k++) {
    if (!isDose(kind[k]) || additional[k] || doses.amount[k] === 0) continue;
    const route = 2 * doses.compartment[k] + +(doses.rate[k] !== 0);
    if (time[latest[route]] === time[k] && !doses.steadyState[k]) pairs.push([latest[route], k]);
    latest[route] = k;
  }
  return pairs;
}

/** For doses at once whose subject's observations start again in time, or that a column gives to different occasions. */
export function coincidingDoseWarnings(table: DataTable, records: RecordSequence, doses: Doses): string[] {
  const { row, time } = records;
  const occasions = table.columns.filter(({ name }) => OCCASION_NAMES.includes(name.toLowerCase()));
  const parting = ([a, b]: readonly number[]): Column | undefined =>
    occasions.find((column) => cellText(column, row[a]) !== cellText(column, row[b]));
  let first: readonly number[] | undefined;
  let count = 0;
  for (const [start, end] of stretchesOf(records)) {
    const pairs = pairsAtOnce(records, doses, start, end);
    const doubtful = pairs.length > 0 && wereInterleaved(records, start, end) ? pairs : pairs.filter(parting);
    first ??= doubtful[0];
    count += doubtful.length;
  }
  if (!first) return [];
  const [a, b] = first.map((k) => table.lines[row[k]]);
  const column = parting(first);
  const sign = column
    ? `column ${quote(column.name)} tells them apart`
    : "the time of their subject's observations starts again";
  const more = count > 1 ? ` (the first of ${counted(count, 'such pair')})` : '';
  return [
    `The doses on lines ${a} and ${b} are both given at time ${time[first[0]]} and add up, though ${sign}${more}. ` +
      "For separate occasions, put each one's rows together with EVID 4 on its first dose, or count time on through them. " +
      'If they are meant to add up, --restarts sort says so.',
  ];
}
