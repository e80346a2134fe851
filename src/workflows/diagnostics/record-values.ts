/** Values at each record that plots are laid out by: the latest dose, and the cells of a column. */
import { findColumn, isMissing } from '../../data/cells.js';
import { latestDoses, timesAfterDose } from '../../data/records/latest-dose.js';
import type { Column, Records } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { constancyOf } from '../../problem/columns.js';
import { suggestion } from '../../text/suggest.js';
import { listed } from '../../text/wording.js';

/** The time since the latest dose, or its amount. NaN where there has been none. */
export function afterDose(records: Records, what: 'tad' | 'lastdose'): Float64Array {
  const { table, roles, row, doses } = records;
  const latest = latestDoses(records);
  const refusal = (reason: string, hint: string): InputError =>
    new InputError(`there is no ${what}: ${reason}`, { source: table.source }, hint);
  if (!latest.some((dose) => dose >= 0))
    throw refusal('the data have no dose rows', 'A dose is a row with AMT above 0. Or name a column of your own.');
  if (!doses && roles.addl?.numbers.some((count) => count > 0))
    throw refusal('the model has no compartment, so the doses of ADDL are not read', 'Name a column of your own.');
  if (what === 'tad') return timesAfterDose(records);
  return Float64Array.from(latest, (dose) =>
    dose < 0 ? NaN : (doses?.amount[dose] ?? roles.amt?.numbers[row[dose]] ?? NaN),
  );
}

/** The time after dose, if that says more than time does: some subject has doses at several times. */
export function repeatedDosing(records: Records): Float64Array | undefined {
  const { time, doses } = records;
  const latest = latestDoses(records);
  const firsts = new Set(records.starts);
  const isRepeat = (dose: number, record: number): boolean =>
    dose === record && !firsts.has(record) && latest[record - 1] >= 0 && time[dose] > time[latest[record - 1]];
  return doses && latest.some(isRepeat) ? afterDose(records, 'tad') : undefined;
}

/** The row that holds a record's cell of a column: its own, or if the subject has one value, any row that gives it. -1 if none. */
export function cellRows(records: Records, column: Column): Int32Array {
  const { starts, row } = records;
  const constancy = constancyOf(records, column);
  const rows = row.map((own) => (isMissing(column, own) ? -1 : own));
  if ('rows' in constancy)
    constancy.rows.forEach((own, subject) => rows.fill(own, starts[subject], starts[subject + 1]));
  return rows;
}

/** `words` are the other names that the option takes. `observed` columns hold what is being checked. */
export function designColumn(
  { table, roles }: Records,
  name: string,
  option: string,
  words: readonly string[],
  observed: readonly (Column | undefined)[],
): Column {
  const column = findColumn(table, name);
  const names = table.columns.flatMap((own) => (own.isDerived ? [] : own.name));
  if (!column)
    throw new InputError(
      `--${option} names ${quote(name)}, and there is no such column`,
      { source: table.source },
      `${suggestion(name, [...words, ...names])}Give ${words.join(', ')} or one of the columns ${listed(names)}.`,
    );
  if ([...observed, roles.cens].includes(column))
    throw new InputError(
      `--${option} cannot be ${quote(column.name)}, which is part of what is observed`,
      { source: table.source },
      'Name a column of the design, or a covariate.',
    );
  return column;
}
