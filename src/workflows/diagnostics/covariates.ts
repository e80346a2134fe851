import { cellText, isMissing } from '../../data/cells.js';
import { constancyOf } from '../../problem/columns.js';
import type { Problem } from '../../problem/problem.js';
import type { Labels } from './labels.js';
import type { Covariate } from './types.js';

const MOST_COVARIATES = 40;
/** A numeric column with so few values is a grouping. A text column with more than the most is a label. */
const LEVELS = { numeric: 4, most: 12 };

/** The columns that differ between subjects but not within one, whether or not the model uses them. */
export function covariatesOf({ model, records, observations, timeline }: Problem, labels: Labels): Covariate[] {
  const taken = new Set([
    ...Object.values(records.roles).map((column) => column?.standsFor ?? column),
    ...observations.columns,
  ]);
  const isUsed = (name: string): number => +model.columns.has(name.toLowerCase());
  const found = records.table.columns.flatMap((column): Covariate[] => {
    const constancy = taken.has(column) ? undefined : constancyOf(records, column);
    if (!constancy || !('rows' in constancy)) return [];
    const rows = Array.from(timeline.subjects, (subject) => constancy.rows[subject]);
    const present = rows.filter((row) => row >= 0 && !isMissing(column, row));
    const isNumeric = present.every((row) => Number.isFinite(column.numbers[row]));
    const labelOf = (row: number): string => (isNumeric ? String(column.numbers[row]) : cellText(column, row));
    const levels = [...new Set(present.map(labelOf))];
    if (levels.length < 2 || (!isNumeric && levels.length > LEVELS.most)) return [];
    const names = { name: column.name, label: labels.column(column) };
    if (isNumeric && levels.length > LEVELS.numeric)
      return [{ ...names, values: rows.map((row) => column.numbers[row] ?? null) }];
    levels.sort(isNumeric ? (a, b) => Number(a) - Number(b) : undefined);
    return [{ ...names, levels, values: rows.map((row) => (row < 0 ? null : levels.indexOf(labelOf(row)))) }];
  });
  return found.sort((a, b) => isUsed(b.name) - isUsed(a.name)).slice(0, MOST_COVARIATES);
}
