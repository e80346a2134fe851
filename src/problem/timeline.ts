/** Lays out what the kernels walk through: each subject's doses, observations and follow-up, in order. */
import { placeOf } from '../data/cells.js';
import { RecordKind, type Records } from '../data/types.js';
import { InputError } from '../errors.js';
import { eventProcesses, type CheckedModel } from '../model/model.js';
import { Action, actionOf, isObservation, PARTS } from './actions.js';
import type { Observations } from './observations.js';
import type { Occasions } from './occasions.js';

export interface Timeline {
  /** For each subject that has an observation, its index in the records. */
  readonly subjects: Int32Array;
  /** Subject i has the entries from starts[i] up to starts[i + 1]. */
  readonly starts: Int32Array;
  readonly action: Uint16Array;
  readonly record: Int32Array;
  /** How many entries there are of each action that occurs, in the order in which they first do. */
  readonly counts: ReadonlyMap<number, number>;
  readonly occasions?: Occasions;
}

export interface TimelineOptions {
  /** Keep rows that only change a covariate. */
  readonly keepsAllRows: boolean;
  /** Keep every record of every subject, each with a last entry at which it has acted. */
  readonly showsEveryRecord?: boolean;
  /** 1 for each record to keep, with its subject, though nothing is observed there. */
  readonly keptRecords?: Uint8Array;
  readonly isDesign: boolean;
}

/** The records at which follow-up starts and ends. */
interface FollowUp {
  readonly outcome: number;
  /** If false, follow-up starts at time 0, just before the record `start`. */
  readonly startsAtRecord: boolean;
  readonly start: number;
  readonly end: number;
}

/** True if a subject's first row of an event process opens follow-up, rather than being an event or its end. */
export function opensFollowUp(value: number, hasLaterRows: boolean): boolean {
  return hasLaterRows && value !== 1;
}

function followUpOf(
  model: CheckedModel,
  records: Records,
  found: Observations,
  outcome: number,
  subject: number,
  isDesign: boolean,
): FollowUp | undefined {
  const { table, row, time, starts } = records;
  const fail = (record: number, reason: string, hint: string): never => {
    throw new InputError(reason, placeOf(table, row[record]), hint);
  };
  const own: number[] = [];
  for (let record = starts[subject]; record < starts[subject + 1]; record++) {
    if (record > starts[subject] && time[record] < time[record - 1]) {
      fail(record, 'time starts again here, so events cannot be followed', 'Let time run on through the reset.');
    }
    if (found.parts[outcome][record]) own.push(record);
  }
  if (own.length === 0) return undefined;
  const valueAt = (record: number): number => found.columns[outcome]?.numbers[row[record]] ?? NaN;
  const opens = opensFollowUp(valueAt(own[0]), own.length > 1);
  if (!opens && time[own[0]] < 0)
    fail(own[0], 'this row comes before follow-up starts at time 0', 'Add a row with 0 at the start of follow-up.');

  const { maxEvents } = model.outcomes[outcome];
  const events = isDesign ? [] : own.filter((record) => valueAt(record) === 1);
  if (events.length > maxEvents)
    fail(
      events[maxEvents],
      `this is event ${maxEvents + 1} of its subject, but the model has max = ${maxEvents}`,
      'Raise or remove max.',
    );
  const end = events[maxEvents - 1] ?? own.at(-1)!;
  if (time[starts[subject]] >= 0 && !(opens && time[own[0]] > 0))
    return { outcome, startsAtRecord: false, start: -1, end };
  if (opens) return { outcome, startsAtRecord: true, start: own[0], end };
  let start = starts[subject];
  while (time[start] < 0) start++;
  return { outcome, startsAtRecord: false, start, end };
}

class Entries {
  action: Uint16Array;
  record: Int32Array;
  length = 0;

  constructor(capacity: number) {
    this.action = new Uint16Array(capacity);
    this.record = new Int32Array(capacity);
  }

  push(action: number, record: number): void {
    if (this.length === this.action.length) {
      const larger = new Entries(2 * this.length);
      larger.action.set(this.action);
      larger.record.set(this.record);
      [this.action, this.record] = [larger.action, larger.record];
    }
    this.action[this.length] = action;
    this.record[this.length++] = record;
  }
}

/** The start of follow-up at time 0 has no record. Its entry holds the bitwise complement of the next one. */
export const recordOf = ({ record }: Timeline, entry: number): number =>
  record[entry] < 0 ? ~record[entry] : record[entry];
export const timeOf = ({ time }: Records, { record }: Timeline, entry: number): number =>
  record[entry] < 0 ? 0 : time[record[entry]];

function countsOf(action: Uint16Array, kinds: number): Map<number, number> {
  const counts = new Int32Array(kinds);
  const seen: number[] = [];
  for (let entry = 0; entry < action.length; entry++) if (counts[action[entry]]++ === 0) seen.push(action[entry]);
  return new Map(seen.map((own) => [own, counts[own]]));
}

export function buildTimeline(
  model: CheckedModel,
  records: Records,
  found: Observations,
  options: TimelineOptions,
): Timeline {
  const { kind, doses } = records;
  const processes = eventProcesses(model);
  const entries = new Entries(kind.length + 1);
  const [subjects, starts] = [new Int32Array(records.ids.length), new Int32Array(records.ids.length + 1)];
  const firstActions = model.outcomes.map((_, outcome) => actionOf(outcome, PARTS[0]));
  const followUps: FollowUp[] = [];
  let count = 0;

  for (let subject = 0; subject < records.ids.length; subject++) {
    if (processes.length > 0) followUps.length = 0;
    for (let k = 0; k < processes.length; k++) {
      const followUp = followUpOf(model, records, found, processes[k], subject, options.isDesign);
      if (followUp) followUps.push(followUp);
    }
    let needed = entries.length;
    for (let record = records.starts[subject]; record < records.starts[subject + 1]; record++) {
      for (let k = 0; k < followUps.length; k++) {
        const { outcome, start, startsAtRecord } = followUps[k];
        if (start === record) entries.push(actionOf(outcome, 'followUpStart'), startsAtRecord ? record : ~record);
      }
      const before = entries.length;
      if (doses && kind[record] >= RecordKind.reset) entries.push(Action.reset, record);
      if (doses && (kind[record] === RecordKind.dose || kind[record] === RecordKind.resetAndDose)) {
        if (doses.steadyState[record])
          for (const action of [Action.pass, Action.steadyState]) entries.push(action, record);
        entries.push(Action.dose, record);
      }
      for (let outcome = 0; outcome < found.parts.length; outcome++) {
        const code = found.parts[outcome][record];
        if (code) entries.push(firstActions[outcome] + code - 1, record);
      }
      const isObserved = entries.length > before && isObservation(entries.action[entries.length - 1]);
      for (let k = 0; k < followUps.length; k++)
        if (followUps[k].end === record) entries.push(actionOf(followUps[k].outcome, 'followUpEnd'), record);
      if (isObserved) needed = entries.length;
      const startsClock = doses && record === records.starts[subject] && (records.time[record] < 0 || !!model.stream);
      const isKept = entries.length === before && (options.keepsAllRows || startsClock || !!doses?.emptied?.[record]);
      const isShown = options.showsEveryRecord || (!isObserved && !!options.keptRecords?.[record]);
      if (isKept || isShown) entries.push(Action.pass, record);
      if (isShown) needed = entries.length;
    }
    // Nothing after the last observation can change the likelihood.
    entries.length = needed;
    if (needed === starts[count]) continue;
    subjects[count++] = subject;
    starts[count] = needed;
  }
  const { action, record, length } = entries;
  return {
    subjects: subjects.subarray(0, count),
    starts: starts.subarray(0, count + 1),
    action: action.subarray(0, length),
    record: record.subarray(0, length),
    counts: countsOf(action.subarray(0, length), firstActions.at(-1)! + PARTS.length),
  };
}
