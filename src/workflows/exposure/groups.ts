/** The groups of a design's subjects, by the levels of a column. */
import { cellText, isText, placeOf } from '../../data/cells.js';
import { InputError } from '../../errors.js';
import { requireColumn } from '../../problem/columns.js';
import type { Problem } from '../../problem/problem.js';

export interface Groups {
  /** Numbers in rising order, and text in the design's. Null stands for all subjects. */
  readonly levels: readonly (string | null)[];
  /** The group of each of the design's subjects. */
  readonly members: Int32Array;
  readonly column?: string;
}

const MOST_GROUPS = 50;

function groupsBy({ records, ids, symbols }: Problem, by: string): Groups {
  const { table } = records;
  const column = requireColumn(table, { text: by, place: { source: '--by' } });
  const constancy = symbols.data.constancy(column);
  if ('change' in constancy)
    throw new InputError(
      `column ${column.name} changes within a subject, so it cannot say which group that is in`,
      placeOf(table, constancy.change, column),
      'Give --by a column with one value for each subject.',
    );
  const blank = constancy.rows.indexOf(-1);
  if (blank >= 0)
    throw new InputError(
      `subject ${ids[blank]} has no value in column ${column.name}, so it is in no group`,
      placeOf(table, records.row[records.starts[blank]], column),
      'Fill it in, or leave the subject out with --filter.',
    );
  const keys = Array.from(constancy.rows, (row) => (isText(column, row) ? cellText(column, row) : column.numbers[row]));
  const distinct = [...new Set(keys)];
  if (distinct.length > MOST_GROUPS)
    throw new InputError(
      `column ${column.name} has ${distinct.length} levels, more than the limit of ${MOST_GROUPS} groups`,
      { source: table.source },
      'Add a column that sorts them into bands.',
    );
  if (distinct.every((key) => typeof key === 'number')) distinct.sort((a, b) => a - b);
  return {
    levels: distinct.map(String),
    members: Int32Array.from(keys, (key) => distinct.indexOf(key)),
    column: column.name,
  };
}

/** With two columns, a group is a pair of levels that some subject has, as in "100, female". */
export function groupsOf(problem: Problem, columns: readonly string[]): Groups {
  const [outer, inner] = columns.map((name) => groupsBy(problem, name));
  if (!outer) return { levels: [null], members: new Int32Array(problem.ids.length) };
  if (!inner || inner.column === outer.column) return outer;
  const { length } = inner.levels;
  const pairs = outer.members.map((own, subject) => own * length + inner.members[subject]);
  const distinct = [...new Set(pairs.toSorted())];
  return {
    levels: distinct.map((pair) => `${outer.levels[Math.floor(pair / length)]}, ${inner.levels[pair % length]}`),
    members: pairs.map((pair) => distinct.indexOf(pair)),
    column: `${outer.column}, ${inner.column}`,
  };
}
