/** Cuts each subject's entries into segments: runs of entries that share their occasions. */
import { cellError, cellText, isMissing, isText } from '../data/cells.js';
import { RecordKind, type Column, type Records } from '../data/types.js';
import { eventProcesses, type CheckedModel } from '../model/model.js';
import { Action, isObservation } from './actions.js';
import { requireColumn } from './columns.js';
import { recordOf, timeOf, type Timeline } from './timeline.js';

export interface Occasions {
  readonly columns: readonly Column[];
  /** For each entry, its segment, counted within its subject. */
  readonly segment: Int32Array;
  /** For each entry, a table row that names its occasions. */
  readonly rows: Int32Array;
  /** For each column and entry, its occasion, counted within its subject in order of appearance. */
  readonly ordinals: readonly Int32Array[];
  /** The segments of each subject, and the most that any has. */
  readonly counts: Int32Array;
  readonly most: number;
  /** For each column, the mean number of occasions of a subject. */
  readonly meanCounts: readonly number[];
}

/** One step of a subject's timeline, with the occasion of each column. */
interface Step {
  readonly action: number;
  readonly record: number;
  readonly row: number;
  readonly ordinals: readonly number[];
}

const levelAt = (column: Column, row: number): string | number =>
  isText(column, row) ? cellText(column, row) : column.numbers[row];

/**
 * A dose that ADDL adds, and the start of follow-up at time 0, have no row. They are in the occasion of the next row if that
 * is at their own time or the rule is `next`, and otherwise in the one that is in force.
 */
function stepsOf(
  records: Records,
  timeline: Timeline,
  columns: readonly Column[],
  subject: number,
  takesNext: boolean,
): Step[] {
  const seen = columns.map(() => new Map<string | number, number>());
  const steps: Step[] = [];
  const end = timeline.starts[subject + 1];
  const hasNoRow = (entry: number): boolean =>
    timeline.record[entry] < 0 ||
    (!!records.doses?.additional[timeline.record[entry]] && records.kind[timeline.record[entry]] === RecordKind.dose);
  for (let entry = timeline.starts[subject]; entry < end; entry++) {
    let source = entry;
    while (
      hasNoRow(source) &&
      source + 1 < end &&
      (takesNext || timeOf(records, timeline, source + 1) === timeOf(records, timeline, entry))
    )
      source++;
    const [row, before, isAdded] = [records.row[recordOf(timeline, source)], steps.at(-1), hasNoRow(source)];
    const ordinals = columns.map((column, c) => {
      if (isAdded && before) return before.ordinals[c];
      if (isMissing(column, row))
        throw cellError(
          records.table,
          column,
          row,
          'but within(...) needs its occasion',
          'Fill it in on every row, doses too.',
        );
      const level = levelAt(column, row);
      if (!seen[c].has(level)) seen[c].set(level, seen[c].size);
      return seen[c].get(level)!;
    });
    steps.push({
      action: timeline.action[entry],
      record: timeline.record[entry],
      row: isAdded && before ? before.row : row,
      ordinals,
    });
  }
  return steps;
}

const compare = (a: Step, b: Step, order: readonly number[]): number =>
  order.reduce((sign, c) => sign || a.ordinals[c] - b.ordinals[c], 0);

/** The first step that goes back to an earlier occasion, and the column in which it does. */
function findReturn(steps: readonly Step[]): { step: Step; column: number } | undefined {
  for (let k = 1; k < steps.length; k++) {
    const column = steps[k].ordinals.findIndex((ordinal, c) => ordinal < steps[k - 1].ordinals[c]);
    if (column >= 0) return { step: steps[k], column };
  }
  return undefined;
}

/** Where the order of the rows means nothing, those of one occasion are put together, by the widest column first. */
function inOrder(isOrdered: boolean, records: Records, columns: readonly Column[], steps: Step[]): Step[] {
  const found = findReturn(steps);
  if (!found) return steps;
  if (!isOrdered) {
    const sizes = columns.map((_, c) => steps.reduce((most, { ordinals }) => Math.max(most, ordinals[c]), 0));
    const order = [...sizes.keys()].sort((a, b) => sizes[a] - sizes[b]);
    steps.sort((a, b) => compare(a, b, order));
    columns.forEach((_, c) => {
      const renamed = [...new Set(steps.map(({ ordinals }) => ordinals[c]))];
      const ranks = new Map(renamed.map((ordinal, rank) => [ordinal, rank]));
      steps.forEach(
        (step, k) => (steps[k] = { ...step, ordinals: step.ordinals.with(c, ranks.get(step.ordinals[c])!) }),
      );
    });
  }
  if (!findReturn(steps)) return steps;
  throw cellError(
    records.table,
    columns[found.column],
    found.step.row,
    'an occasion that this subject has already left',
    'Each occasion must be one stretch of rows. Number them through, such as 1, 2, 3, 4 in place of 1, 2, 1, 2.',
  );
}

/**
 * The timeline with its occasions. Every entry has one segment, for itself and for the gap before it. So where a column
 * holds its value until the next record, that gap gets an entry of its own, in the segment that ends there.
 * `readsGaps` says that the gaps matter, though the model has no states.
 */
export function withOccasions(
  model: CheckedModel,
  records: Records,
  timeline: Timeline,
  rule: 'previous' | 'next',
  readsGaps: boolean = false,
): Timeline {
  const columns = model.occasionColumns.map((name) => requireColumn(records.table, name));
  const runs = readsGaps || model.compartments.length + eventProcesses(model).length > 0;
  const [splitsGaps, isOrdered] = [rule === 'previous' && runs, runs || model.memories.length > 0];
  const all = [...columns.keys()];
  const [action, record, segment, rows]: number[][] = [[], [], [], []];
  const ordinals = columns.map((): number[] => []);
  const [starts, counts] = [new Int32Array(timeline.starts.length), new Int32Array(timeline.subjects.length)];
  const totals = columns.map(() => 0);
  const push = (step: Step, subject: number): void => {
    action.push(step.action);
    record.push(step.record);
    rows.push(step.row);
    segment.push(counts[subject] - 1);
    step.ordinals.forEach((ordinal, c) => ordinals[c].push(ordinal));
  };
  counts.fill(1).forEach((_, subject) => {
    const steps = inOrder(isOrdered, records, columns, stepsOf(records, timeline, columns, subject, rule === 'next'));
    steps.forEach((step, k) => {
      const isNew = k > 0 && compare(step, steps[k - 1], all) !== 0;

      if (isNew && splitsGaps) push({ ...steps[k - 1], action: Action.pass, record: step.record }, subject);
      counts[subject] += +isNew;
      push(step, subject);
    });
    steps.at(-1)!.ordinals.forEach((last, c) => (totals[c] += last + 1));
    starts[subject + 1] = action.length;
  });

  const passes = action.length - timeline.action.length + (timeline.counts.get(Action.pass) ?? 0);
  return {
    subjects: timeline.subjects,
    starts,
    action: Uint16Array.from(action),
    record: Int32Array.from(record),
    counts: passes > 0 ? new Map([...timeline.counts, [Action.pass, passes]]) : timeline.counts,
    occasions: {
      columns,
      counts,
      segment: Int32Array.from(segment),
      rows: Int32Array.from(rows),
      ordinals: ordinals.map((own) => Int32Array.from(own)),
      most: counts.reduce((a, b) => Math.max(a, b), 1),
      meanCounts: totals.map((total) => total / counts.length),
    },
  };
}

/** Whether some segment is observed with amounts that an earlier one left, with no reset or steady state between. */
export function amountsCarryOver(timeline: Timeline, { doses }: Records): boolean {
  const { action, occasions } = timeline;
  let isInherited = false;
  return action.some((own, entry) => {
    if (occasions!.segment[entry] !== occasions!.segment[entry - 1]) isInherited = true;
    const clears =
      own === Action.reset || (own === Action.steadyState && doses!.steadyState[recordOf(timeline, entry)] === 1);
    if (clears || occasions!.segment[entry] === 0) isInherited = false;
    return isInherited && isObservation(own);
  });
}
