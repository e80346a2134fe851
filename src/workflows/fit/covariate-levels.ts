/** The values of a covariate at which its effect is shown. Each is that of a row of the data. */
import { cellText, isMissing, isText } from '../../data/cells.js';
import type { Column } from '../../data/types.js';
import { isObservation } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';

export interface Level {
  readonly row: number;
  readonly at: string | number;
  readonly percentile?: number;
}

/** A column of numbers with no more values than this is shown at each of them. */
const MOST_NUMBERS = 5;
/** Of a column of text, the commonest are shown. */
const MOST_LABELS = 12;

/** A row for each subject, or for each observation if the column changes within subjects. */
function rowsOf({ symbols: { data }, timeline }: Problem, column: Column): Int32Array {
  const constancy = data.constancy(column);
  const rows =
    'rows' in constancy
      ? timeline.subjects.map((subject) => constancy.rows[subject])
      : timeline.record.map((_, entry) => (isObservation(timeline.action[entry]) ? data.rowOf(entry) : -1));
  return rows.filter((row) => row >= 0 && !isMissing(column, row));
}

/** The reference comes first: the commonest level, or the median. Empty if the column has no value. */
export function levelsOf(problem: Problem, column: Column): Level[] {
  const rows = rowsOf(problem, column);
  const valueAt = (row: number): string | number => (isText(column, row) ? cellText(column, row) : column.numbers[row]);
  const hasText = !!column.codes && rows.some((row) => isText(column, row));
  const counts = new Map<string | number, Level & { count: number }>();
  for (let k = 0; k < rows.length && (hasText || counts.size <= MOST_NUMBERS); k++) {
    const at = valueAt(rows[k]);
    if (!counts.has(at)) counts.set(at, { row: rows[k], at, count: 0 });
    counts.get(at)!.count++;
  }
  if (hasText || counts.size <= MOST_NUMBERS) {
    const inOrder = (a: Level, b: Level): number => (a.at < b.at ? -1 : +(a.at > b.at));
    const commonest = [...counts.values()].sort((a, b) => b.count - a.count || inOrder(a, b)).slice(0, MOST_LABELS);
    return [...commonest.slice(0, 1), ...commonest.slice(1).sort(inOrder)].map(({ row, at }) => ({ row, at }));
  }
  const ordered = new Float64Array(rows).map((row) => column.numbers[row]).sort();
  const [median, ...tails] = [50, 5, 95].map((percentile): Level => {
    const at = ordered[Math.round((percentile / 100) * (ordered.length - 1))];
    return { row: rows.find((row) => column.numbers[row] === at)!, at, percentile };
  });
  return [median, ...tails.filter(({ at }) => at !== median.at)];
}
