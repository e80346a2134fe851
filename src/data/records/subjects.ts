import { InputError, quote } from '../../errors.js';
import { cellError, cellText, isMissing, placeOf } from '../cells.js';
import { DATA_LIMITS, limitError } from '../limits.js';
import type { Arrangement, Column, DataTable } from '../types.js';
import { idKey, idWarnings } from './ids.js';

/** Rows grouped by subject, in file order within each. */
export interface Grouping {
  readonly ids: string[];
  readonly starts: Int32Array;
  readonly row: Int32Array;
}

/** Compares two cells without making their text. */
function isSameCell({ numbers, codes, decimals, spellings }: Column, a: number, b: number): boolean {
  return (
    (numbers[a] === numbers[b] || (Number.isNaN(numbers[a]) && Number.isNaN(numbers[b]))) &&
    codes?.[a] === codes?.[b] &&
    decimals?.[a] === decimals?.[b] &&
    spellings?.codes[a] === spellings?.codes[b]
  );
}

/** The subject of each ID. IDs that are numbers and only ever rise, as in most large files, cannot return and need no map. */
class SubjectIndex {
  private readonly rising: number[] = [];
  private map?: Map<string | number, number>;

  /** The subject that had this ID before. If there is none, the ID now belongs to `next`, and the answer is -1. */
  claim(key: string | number, next: number): number {
    const { rising } = this;
    if (!this.map && typeof key === 'number' && (next === 0 || key > rising[next - 1])) {
      rising.push(key);
      return -1;
    }
    this.map ??= new Map(rising.map((id, subject) => [id, subject]));
    const subject = this.map.get(key) ?? -1;
    if (subject < 0) this.map.set(key, next);
    return subject;
  }
}

/** A counting sort, which is stable. Rows of subject -1 are left out. */
function groupRows(subjectOf: Int32Array, ids: string[]): Grouping {
  const starts = new Int32Array(ids.length + 1);
  for (let k = 0; k < subjectOf.length; k++) if (subjectOf[k] >= 0) starts[subjectOf[k] + 1]++;
  for (let i = 0; i < ids.length; i++) starts[i + 1] += starts[i];
  const next = starts.slice();
  const row = new Int32Array(starts[ids.length]);
  for (let k = 0; k < subjectOf.length; k++) if (subjectOf[k] >= 0) row[next[subjectOf[k]]++] = k;
  return { ids, starts, row };
}

/** Later subjects with the same ID become "7_2", "7_3" and so on, so that results can tell them apart. */
export function numberRepeats(ids: string[]): void {
  const taken = new Set(ids);
  const counts = new Map<string, number>();
  ids.forEach((id, i) => {
    let count = (counts.get(id) ?? 0) + 1;
    while (count > 1 && taken.has(`${id}_${count}`)) count++;
    counts.set(id, count);
    if (count > 1) taken.add((ids[i] = `${id}_${count}`));
  });
}

function returningId(table: DataTable, id: Column, row: number, earlier: number): InputError {
  return new InputError(
    `ID ${quote(cellText(id, row))} returns after other IDs, and its time starts again (it was last on line ${table.lines[earlier]})`,
    placeOf(table, row, id),
    'Give --ids merge if these rows are the same subject, or --ids split if they are a new one, as NONMEM reads them.',
  );
}

/** Groups the kept rows into subjects, in order of first appearance. */
export function groupSubjects(
  table: DataTable,
  id: Column,
  hours: Float64Array | undefined,
  { keep, ids: policy }: Arrangement,
  warnings: string[],
): Grouping {
  const subjectOf = new Int32Array(table.rowCount);
  const index = new SubjectIndex();
  const ids: string[] = [];
  const lastRows: number[] = [];
  let key: string | number = '';
  let subject = -1;
  let returned = -1;
  let respelt = -1;

  for (let row = 0; row < table.rowCount; row++) {
    const kept = keep?.[row] !== 0;
    const changed = row === 0 || !isSameCell(id, row, row - 1);
    if (!changed && kept && subjectOf[row - 1] >= 0) {
      subjectOf[row] = subject;
      lastRows[subject] = row;
      continue;
    }
    if (isMissing(id, row)) {
      if (kept) throw cellError(table, id, row, 'but every row needs an ID', 'Repeat the ID on each row of a subject.');
    } else if (changed) {
      // Rows that the filter drops still part two runs of one ID.
      const previous: string | number = key;
      key = idKey(id, row);
      if (key !== previous) subject = -1;
    }
    if (!kept) {
      subjectOf[row] = -1;
      continue;
    }
    if (subject < 0) {
      subject = policy === 'split' ? -1 : index.claim(key, ids.length);
      if (subject < 0) {
        if (ids.length === DATA_LIMITS.subjects) throw limitError('subjects', placeOf(table, row));
        subject = ids.push(cellText(id, row)) - 1;
        lastRows.push(row);
      } else if (!policy) {
        if (hours && hours[row] < hours[lastRows[subject]]) throw returningId(table, id, row, lastRows[subject]);
        if (returned < 0) returned = row;
      }
    }
    if (changed && respelt < 0 && id.decimals && cellText(id, row) !== ids[subject]) respelt = row;
    subjectOf[row] = subject;
    lastRows[subject] = row;
  }

  if (ids.length === 0)
    throw new InputError('the filter keeps no rows', { source: table.source }, 'Check --filter against the data.');
  if (returned >= 0) {
    warnings.push(
      `ID ${quote(cellText(id, returned))} returns on line ${table.lines[returned]} after other IDs. Rows with one ID are read as one subject; --ids split gives NONMEM's rule.`,
    );
  }
  if (respelt >= 0) {
    warnings.push(
      `IDs ${quote(ids[subjectOf[respelt]])} and ${quote(cellText(id, respelt))} (line ${table.lines[respelt]}) are read as one subject.`,
    );
  }
  if (id.codes || id.decimals || id.spellings) warnings.push(...idWarnings(ids));
  if (policy === 'split') numberRepeats(ids);
  return groupRows(subjectOf, ids);
}
