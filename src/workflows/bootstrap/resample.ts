/** Draws the subjects of a bootstrap's replicates. */
import { cellError, cellText, findColumn, isText, placeOf } from '../../data/cells.js';
import { InputError, quote } from '../../errors.js';
import { hostUniforms } from '../../ir/host-random.js';
import { constancyOf } from '../../problem/columns.js';
import type { Problem } from '../../problem/problem.js';
import { suggestion } from '../../text/suggest.js';
import { listed } from '../../text/wording.js';

/** The subjects of each stratum. Without a column, all are in one. */
export function strataOf({ records, timeline, ids }: Problem, name?: string): number[][] {
  if (name === undefined) return [[...ids.keys()]];
  const { table } = records;
  const column = findColumn(table, name);
  if (!column) {
    const names = table.columns.map((own) => own.name);
    const hint = `${suggestion(name, names)}The columns are ${listed(names)}.`;
    throw new InputError(`there is no column ${quote(name)} to stratify by`, { source: table.source }, hint);
  }
  const hint = 'A column of strata needs one value for each subject.';
  const constancy = constancyOf(records, column);
  if ('change' in constancy) {
    const complaint = `but ${cellText(column, constancy.before)} on line ${table.lines[constancy.before]} of the same subject`;
    throw cellError(table, column, constancy.change, complaint, hint);
  }
  const strata = new Map<string | number, number[]>();
  timeline.subjects.forEach((own, subject) => {
    const row = constancy.rows[own];
    if (row < 0) {
      const place = placeOf(table, records.row[records.starts[own]], column);
      throw new InputError(`subject ${quote(ids[subject])} has no value in column ${column.name}`, place, hint);
    }
    const level = isText(column, row) ? cellText(column, row) : column.numbers[row];
    if (!strata.has(level)) strata.set(level, []);
    strata.get(level)!.push(subject);
  });
  return [...strata.values()];
}

/** Each subject's place is taken by a draw from its own stratum, so every stratum keeps its size. */
export function resampler(strata: readonly (readonly number[])[], seed: number): (replicate: number) => Int32Array {
  const pools: (readonly number[])[] = new Array(strata.reduce((total, { length }) => total + length, 0));
  for (const stratum of strata) for (const subject of stratum) pools[subject] = stratum;
  return (replicate) =>
    Int32Array.from(
      hostUniforms('bootstrap', seed, replicate, pools.length),
      (u, k) => pools[k][Math.floor(u * pools[k].length)],
    );
}
