/** The columns that have no role and are not observed. */
import { cellText, isMissing, missingCodesOf } from '../../data/cells.js';
import type { Column, Records } from '../../data/types.js';
import { isNumber, sorted } from '../../math/statistics.js';
import { listed } from '../../text/wording.js';
import type { Labels } from '../diagnostics/labels.js';
import type { Reading } from './reading.js';
import { spreadOf } from './spread.js';
import type { ExploredCovariate } from './types.js';

const MOST_COVARIATES = 60;
/** A numeric column with so few values is a grouping. A text column with more than the most is a label. */
const LEVELS = { numeric: 6, most: 12 };

type Value = number | string;

/** Each subject's first value, and the number of subjects that have another. */
function firstValues(
  { starts, row: rows }: Records,
  column: Column,
): { values: (Value | undefined)[]; changing: number } {
  const values = new Array<Value | undefined>(starts.length - 1).fill(undefined);
  const codes = missingCodesOf(column);
  let changing = 0;
  values.forEach((_, subject) => {
    for (let record = starts[subject]; record < starts[subject + 1]; record++) {
      const row = rows[record];
      if (isMissing(column, row) || codes.includes(column.numbers[row])) continue;
      const value = Number.isNaN(column.numbers[row]) ? cellText(column, row) : column.numbers[row];
      if (value === (values[subject] ??= value)) continue;
      changing++;
      return;
    }
  });
  return { values, changing };
}

/** `plotted` are the subjects whose values are kept. */
export function covariatesOf(
  { records, outcomes, divider, warnings }: Reading,
  labels: Labels,
  plotted: readonly number[],
): ExploredCovariate[] {
  const taken = new Set([
    ...Object.values(records.roles).map((column) => column?.standsFor ?? column),
    ...[records.date, divider, ...outcomes.map(({ column }) => column)],
  ]);
  const columns = records.table.columns.filter(
    (column) => !taken.has(column) && !column.isDerived && !column.isShadowed,
  );
  const leftOut = columns.slice(MOST_COVARIATES).map(({ name }) => name);
  const texts: string[] = [];
  const found = columns.slice(0, MOST_COVARIATES).flatMap((column): ExploredCovariate | [] => {
    const { values, changing } = firstValues(records, column);
    const code = missingCodesOf(column).find((own) => column.numbers.includes(own));
    if (code)
      warnings.push(
        `Column ${column.name} holds ${code}, which is counted as missing here. A fit would take it as a number.`,
      );
    const present = values.filter((value) => value !== undefined);
    const common = {
      name: column.name,
      label: labels.column(column),
      missing: values.length - present.length,
      changing,
    };
    const counts = new Map<Value, number>();
    for (const value of present) if (counts.size <= LEVELS.most) counts.set(value, (counts.get(value) ?? 0) + 1);
    if (present.every(isNumber) && counts.size > LEVELS.numeric)
      return {
        ...common,
        spread: spreadOf(present),
        values: plotted.map((k) => (values[k] as number | undefined) ?? null),
      };
    if (counts.size > LEVELS.most) return (texts.push(column.name), []);
    const keys = [...counts.keys()];
    const levels = [...sorted(keys.filter(isNumber)), ...keys.filter((key) => !isNumber(key)).sort()];
    return {
      ...common,
      levels: levels.map(String),
      counts: levels.map((level) => counts.get(level)!),
      values: plotted.map((k) => (values[k] === undefined ? null : levels.indexOf(values[k]))),
    };
  });
  if (texts.length > 0)
    warnings.push(`These columns hold text and more than ${LEVELS.most} values, and are left out: ${listed(texts)}.`);
  if (leftOut.length > 0) warnings.push(`Only ${MOST_COVARIATES} covariates are shown, and not ${listed(leftOut)}.`);
  return found;
}
