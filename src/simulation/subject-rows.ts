/** The rows of one simulated subject: those of its design with the values drawn, and a new one for each event. */
import { RecordKind } from '../data/types.js';
import { listOf, zeros } from '../math/lists.js';
import { countBelow } from '../math/statistics.js';
import { isObservation, outcomeOf } from '../problem/actions.js';
import type { Problem } from '../problem/problem.js';
import { opensFollowUp, recordOf } from '../problem/timeline.js';
import { designedValue, followUpIn, observesAnother, rowInForce, writtenRecords } from './design.js';
import { KEEP, type Origin } from './rows.js';
import type { Simulated } from './simulator.js';

export interface SimulatedRow extends Origin {
  readonly slot: number;
  readonly time: number;
  /** Orders the rows of one time: the index of a record, or a place between two. */
  readonly position: number;
  /** By outcome: NaN where the row does not observe it, and `KEEP` in a row that is no observation. */
  readonly values: number[];
  /** On an observation of the design, its entry. */
  entry?: number;
}

/** Up to these, a power of ten times an f32 is exact in f64. */
const POWERS_OF_TEN = listOf(13, (k) => Number(`1e${k}`));

/** An f32 has seven digits. Counts stay whole. */
export function trimmed(value: number): number {
  if (Number.isInteger(value)) return value;
  const size = Math.abs(value);
  for (let k = 0; k < POWERS_OF_TEN.length; k++) {
    const digits = size * POWERS_OF_TEN[k];
    if (digits >= 1e6) return (Math.sign(value) * Math.round(digits)) / POWERS_OF_TEN[k];
  }
  return Number(value.toPrecision(7));
}

/** One for each written record. An observation row that is not simulated must not keep a value of the design's, so it is left blank. */
function drawnRows(problem: Problem, simulated: Simulated, slot: number, written: readonly number[]): SimulatedRow[] {
  const { records, timeline, outcomes } = problem;
  const rows: SimulatedRow[] = [];
  for (let k = 0; k < written.length; k++) {
    const record = written[k];
    const values = zeros(outcomes.length);
    for (let j = 0; j < values.length; j++) values[j] = records.kind[record] === RecordKind.observation ? NaN : KEEP;
    rows.push({
      slot,
      source: records.row[record],
      time: records.time[record],
      position: record,
      values,
      entry: undefined,
    });
  }
  const subject = simulated.members[slot];
  const first = timeline.starts[subject];
  for (let entry = first; entry < timeline.starts[subject + 1]; entry++) {
    if (!isObservation(timeline.action[entry])) continue;
    const outcome = outcomeOf(timeline.action[entry]);
    const drawn = simulated.values[simulated.starts[slot] + entry - first];
    const row = rows[countBelow(written, recordOf(timeline, entry))];
    row.entry = entry;
    row.values[outcome] = outcomes[outcome].exposure ? 0 : trimmed(drawn);
  }
  return rows;
}

type Moment = Pick<SimulatedRow, 'time' | 'position' | 'carrier'>;

function eventMoments({ timeline, symbols }: Problem, simulated: Simulated, slot: number, process: number): Moment[] {
  const { members, processes, events } = simulated;
  const [subject, own] = [members[slot], slot * processes.length + process];
  const moments: Moment[] = [];
  for (let k = events.starts[own]; k < events.starts[own + 1]; k++) {
    const entry = timeline.starts[subject] + events.entry[k];
    const [from, to] = [symbols.readPreviousTime(entry, subject), symbols.data.timeOf(entry)];
    // Twelve digits drop the noise of the sum. Rounding must not move the event out of its gap.
    const time = Math.min(Math.max(Number((from + trimmed(events.delay[k])).toPrecision(12)), from), to);
    moments.push({ time, position: recordOf(timeline, entry) - 0.5, carrier: symbols.data.heldRowOf(entry) });
  }
  return moments;
}

const inOrder = (a: Moment, b: Moment): number => a.time - b.time || a.position - b.position;

/** Removes from `rows` those that a process no longer needs, and returns its new ones. */
function placeEvents(
  problem: Problem,
  simulated: Simulated,
  slot: number,
  process: number,
  written: readonly number[],
  rows: Map<number, SimulatedRow>,
): SimulatedRow[] {
  const { model, records, symbols } = problem;
  const outcome = simulated.processes[process];
  const { own, opening } = followUpIn(problem, outcome, written);
  if (own.length === 0) return [];
  const newRow = (moment: Moment, value: number): SimulatedRow => ({
    slot,
    source: records.row[own[0]],
    ...moment,
    values: model.outcomes.map((_, k) => (k === outcome ? value : NaN)),
  });
  const events = eventMoments(problem, simulated, slot, process).map((moment) => newRow(moment, 1));

  // The design's own events go, and so do the rows after an event that ends follow-up, unless they serve another end.
  const ending = events[model.outcomes[outcome].maxEvents - 1] as SimulatedRow | undefined;
  for (const record of own) {
    const isOver = ending !== undefined && record > ending.position;
    const wasEvent = designedValue(problem, outcome, record) === 1 && record !== own.at(-1);
    const isNeeded = symbols.data.heldColumns.size > 0 || observesAnother(problem, record, [outcome]);
    if ((isOver || wasEvent) && !isNeeded) rows.delete(record);
  }

  // A first 0 with rows after it is read as the start of follow-up. If it is not, the real start is written out.
  const [first, second] = [...own.flatMap((record) => rows.get(record) ?? []), ...events].sort(inOrder);
  if (opening !== undefined || first.time === 0 || !opensFollowUp(first.values[outcome], second !== undefined))
    return events;
  return [newRow({ time: 0, position: Infinity, carrier: rowInForce(problem, written, 0) }, 0), ...events];
}

export function subjectRows(problem: Problem, simulated: Simulated, slot: number): SimulatedRow[] {
  const written = writtenRecords(problem.records, problem.timeline.subjects[simulated.members[slot]]);
  const drawn = drawnRows(problem, simulated, slot, written);
  if (simulated.processes.length === 0) return drawn;
  const rows = new Map(drawn.map((row) => [row.position, row]));
  const added = simulated.processes.flatMap((_, process) =>
    placeEvents(problem, simulated, slot, process, written, rows),
  );
  // Time may start again at a reset, but not in a subject that has events.
  return added.length > 0 ? [...rows.values(), ...added].sort(inOrder) : [...rows.values()];
}
