/** What a predictive check has on its x axis. */
import { findColumn, numberAt } from '../../data/cells.js';
import { InputError } from '../../errors.js';
import type { Problem } from '../../problem/problem.js';
import type { Labels } from '../diagnostics/labels.js';
import type { Observation } from '../diagnostics/observed.js';
import { afterDose, cellRows, designColumn } from '../diagnostics/record-values.js';

export interface Axis {
  readonly name: string;
  readonly label: string;
  /** NaN where an observation has no place on it, for the reason that `lacking` gives. */
  at(observation: Observation): number;
  readonly lacking: string;
}

/** A column of the data comes before the words `tad` and `pred`. Data with one time have PRED by default. */
export function axisOf({ records, observations }: Problem, labels: Labels, hasTime: boolean, x?: string): Axis {
  if (x !== undefined && typeof x !== 'string')
    throw new InputError('x must be time, tad, pred or the name of a column');
  const name = x ?? (hasTime ? 'time' : 'pred');
  const [word, own] = [name.toLowerCase(), x === undefined ? undefined : findColumn(records.table, x)];
  if (word === 't' || word === 'time' || (own && own === records.roles.time))
    return { name: 'time', label: labels.time, at: ({ time }) => time, lacking: 'have no time' };
  if (word === 'pred' && !own)
    return { name: word, label: 'Population prediction', at: ({ pred }) => pred, lacking: 'have no prediction' };
  if (word === 'tad' && !own) {
    const times = afterDose(records, 'tad');
    return { name: word, label: labels.timeAfterDose, at: ({ record }) => times[record], lacking: 'follow no dose' };
  }
  const column = designColumn(records, name, 'x', ['time', 'tad', 'pred'], observations.columns);
  const rows = cellRows(records, column);
  return {
    name: column.name,
    label: labels.column(column),
    at: ({ record }) => (rows[record] < 0 ? NaN : numberAt(records.table, column, rows[record])),
    lacking: `have no value of ${column.name}`,
  };
}
