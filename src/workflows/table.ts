import { isObservation, outcomeOf } from '../problem/actions.js';
import type { Problem } from '../problem/problem.js';

/** Columns of one length. A number that does not exist is NaN, and is written as an empty cell. */
export type Table = readonly { readonly name: string; readonly values: Float64Array | readonly string[] }[];

/** One row an observation, by subject: `id`, `time`, `observed`, the given columns, and `outcome` if there are several. */
export function observationTable(
  { timeline, ids, outcomes, observations, symbols: { data } }: Problem,
  columns: Readonly<Record<string, Float64Array>>,
): Table {
  const entries = Int32Array.from(timeline.action.keys()).filter((entry) => isObservation(timeline.action[entry]));
  const numbers = (valueAt: (entry: number) => number): Float64Array => Float64Array.from(entries, valueAt);
  const outcomeAt = (entry: number): number => outcomeOf(timeline.action[entry]);
  let subject = 0;
  const idAt = (entry: number): string => {
    while (entry >= timeline.starts[subject + 1]) subject++;
    return ids[subject];
  };
  return [
    { name: 'id', values: Array.from(entries, idAt) },
    { name: 'time', values: numbers(data.timeOf) },
    {
      name: 'observed',
      values: numbers((entry) => observations.columns[outcomeAt(entry)]?.numbers[data.rowOf(entry)] ?? NaN),
    },
    ...Object.entries(columns).map(([name, values]) => ({
      name,
      values: numbers((entry) => (Number.isFinite(values[entry]) ? values[entry] : NaN)),
    })),
    ...(outcomes.length > 1 ? [{ name: 'outcome', values: numbers((entry) => outcomeAt(entry) + 1) }] : []),
  ];
}

/** The values of a column that the table is known to have. */
export const columnOf = <Values extends Table[number]['values'] = Float64Array>(table: Table, name: string): Values =>
  table.find((column) => column.name === name)!.values as Values;
