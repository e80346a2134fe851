import { cellText } from '../data/cells.js';
import { freeNames } from '../data/names.js';
import { timesAfterDose } from '../data/records/latest-dose.js';
import type { Column } from '../data/types.js';
import { isObservation, outcomeOf } from '../problem/actions.js';
import type { Output } from '../problem/outputs.js';
import { shownValues, type Problem } from '../problem/problem.js';
import { recordOf } from '../problem/timeline.js';

/** Columns of one length. A number that does not exist is NaN, and is written as an empty cell. */
export type Table = readonly { readonly name: string; readonly values: Float64Array | readonly string[] }[];

/** A column with one value an entry, or an output that the data decide. */
export type EntryColumn = Omit<Output, 'value'> & { readonly values?: Float64Array };

/** `shown` has the values of those outputs that a kernel computed. */
export const outputColumns = (problem: Problem, shown: readonly Float64Array[]): EntryColumn[] =>
  problem.outputs.map(({ value, ...own }) => ({ ...own, values: value && shown[shownValues(problem).indexOf(value)] }));

export const observedEntries = ({ timeline: { action } }: Problem): Int32Array =>
  Int32Array.from(action.keys()).filter((entry) => isObservation(action[entry]));

/**
 * One row an observation, by subject: `id`, `time`, `observed`, the given columns, `outcome` if there are several, and
 * then the `later` ones. A later column whose name is taken gains an underscore.
 */
export function observationTable(
  problem: Problem,
  columns: Readonly<Record<string, Float64Array>>,
  later: readonly EntryColumn[] = [],
): Table {
  const { timeline, ids, outcomes, observations, records, symbols } = problem;
  const [entries, { rowOf, timeOf }] = [observedEntries(problem), symbols.data];
  const numbers = (valueAt: (entry: number) => number): Float64Array => Float64Array.from(entries, valueAt);
  const finite = (values: Float64Array): Float64Array =>
    numbers((entry) => (Number.isFinite(values[entry]) ? values[entry] : NaN));
  const outcomeAt = (entry: number): number => outcomeOf(timeline.action[entry]);
  let subject = 0;
  const idAt = (entry: number): string => {
    while (entry >= timeline.starts[subject + 1]) subject++;
    return ids[subject];
  };
  const observedAt = (entry: number): number =>
    observations.measured?.[outcomeAt(entry)][recordOf(timeline, entry)] === 0
      ? NaN
      : (observations.columns[outcomeAt(entry)]?.numbers[rowOf(entry)] ?? NaN);
  const cellsOf = (column: Column): Table[number]['values'] =>
    column.codes || column.spellings
      ? Array.from(entries, (entry) => cellText(column, rowOf(entry)))
      : numbers((entry) => column.numbers[rowOf(entry)]);
  const valuesOf = ({ values, column, fact }: EntryColumn): Table[number]['values'] => {
    if (values || column) return values ? finite(values) : cellsOf(column!);
    if (fact === 'line') return numbers((entry) => records.table.lines[rowOf(entry)]);
    const times = timesAfterDose(records);
    return numbers((entry) => times[recordOf(timeline, entry)]);
  };

  const first = [
    { name: 'id', values: Array.from(entries, idAt) },
    { name: 'time', values: numbers(timeOf) },
    { name: 'observed', values: numbers(observedAt) },
    ...Object.entries(columns).map(([name, values]) => ({ name, values: finite(values) })),
    ...(outcomes.length > 1 ? [{ name: 'outcome', values: numbers((entry) => outcomeAt(entry) + 1) }] : []),
  ];
  const claim = freeNames(first.map(({ name }) => name));
  const isRepeat = ({ name, column, fact }: EntryColumn, k: number): boolean =>
    (!!column && ['id', 'time'].includes(name.toLowerCase())) ||
    later.slice(0, k).some((other) => (fact && other.fact === fact) || (column && other.column === column));
  return [
    ...first,
    ...later.filter((own, k) => !isRepeat(own, k)).map((own) => ({ name: claim(own.name), values: valuesOf(own) })),
  ];
}

/** The values of a column that the table is known to have. */
export const columnOf = <Values extends Table[number]['values'] = Float64Array>(table: Table, name: string): Values =>
  table.find((column) => column.name === name)!.values as Values;
