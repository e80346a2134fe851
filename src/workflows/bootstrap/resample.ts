/** Draws the subjects of a bootstrap's replicates. */
import { cellError, cellText, findColumn, isText, placeOf } from '../../data/cells.js';
import { InputError, quote } from '../../errors.js';
import { HOST_STREAM } from '../../estimation/starts.js';
import { symbol } from '../../ir/graph.js';
import { toInt } from '../../ir/ops.js';
import { threefry } from '../../ir/random.js';
import { evaluate } from '../../ir/template.js';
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

const [WORDS, BLOCKS_AT_ONCE] = [4, 4096];

/** Each subject's place is taken by a draw from its own stratum, so every stratum keeps its size. */
export function resampler(strata: readonly (readonly number[])[], seed: number): (replicate: number) => Int32Array {
  const pools: (readonly number[])[] = new Array(strata.reduce((total, { length }) => total + length, 0));
  for (const stratum of strata) for (const subject of stratum) pools[subject] = stratum;
  const [block, key] = [symbol('block'), symbol('replicate')];
  const generator = threefry([0, toInt(block), HOST_STREAM.bootstrap, 0], [seed, toInt(key), 0, 0]);

  return (replicate) => {
    const drawn = new Int32Array(pools.length);
    for (let first = 0; first < drawn.length; first += WORDS * BLOCKS_AT_ONCE) {
      const size = Math.min(WORDS * BLOCKS_AT_ONCE, drawn.length - first);
      const count = Math.ceil(size / WORDS);
      const words = evaluate(generator, count, (node) =>
        new Float64Array(count).map((_, k) => (node === block ? first / WORDS + k : replicate)),
      );
      for (let k = 0; k < size; k++) {
        const pool = pools[first + k];
        drawn[first + k] = pool[Math.floor(((words[k % WORDS][Math.floor(k / WORDS)] >>> 0) / 2 ** 32) * pool.length)];
      }
    }
    return drawn;
  };
}
