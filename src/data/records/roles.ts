import { InputError, quote } from '../../errors.js';
import { listed } from '../../text/wording.js';
import { cellError, cellText, findColumn } from '../cells.js';
import { ALIASES } from '../names.js';
import { ROLES, type Arrangement, type Column, type DataTable, type Records, type Role } from '../types.js';

export type Roles = Records['roles'];

function noColumn(table: DataTable, name: string, hint: string): InputError {
  const reason = `there is no column ${quote(name)}; the columns are ${listed(table.columns.map((column) => column.name))}`;
  return new InputError(reason, { source: table.source, line: table.headerLine }, hint);
}

/** A dose on every row of a subject is a covariate, as saemix users keep it. As AMT it would leave no observations. */
function isCovariate(dose: Column, id: Column): boolean {
  const isDosed = (row: number): boolean => dose.numbers[row] > 0;
  for (let row = 1; row < dose.numbers.length; row++) {
    if (isDosed(row) !== isDosed(row - 1) && cellText(id, row) === cellText(id, row - 1)) return false;
  }
  const dosed = new Set<string>();
  for (let row = 0; row < dose.numbers.length; row++) if (isDosed(row)) dosed.add(cellText(id, row));
  return dosed.size > 0 && dose.numbers.every((_, row) => isDosed(row) || !dosed.has(cellText(id, row)));
}

function doseOnEveryRow(table: DataTable, dose: Column): InputError {
  const row = dose.numbers.findIndex((amount) => amount > 0);
  const hint =
    'Give each dose a row of its own and leave the amount empty on observations, or use the column in a formula.';
  return cellError(
    table,
    dose,
    row,
    'and an amount on every other row of the subject, so none is an observation',
    hint,
  );
}

/** Gives each role its column: the one that the user names, or else by name, or else by alias. */
export function findRoles(
  table: DataTable,
  { columns = {}, modelColumns, compartments, needsTime }: Arrangement,
): Roles {
  const roles: Partial<Record<Role, Column>> = {};
  const isFree = (column: Column | undefined): column is Column => !!column && !Object.values(roles).includes(column);

  for (const [role, name] of Object.entries(columns) as [Role, string | undefined][]) {
    if (name === undefined) continue;
    if (!ROLES.includes(role)) {
      throw new InputError(
        `${quote(role)} is not a role`,
        { source: table.source },
        `The roles are ${ROLES.join(', ')}.`,
      );
    }
    roles[role] = findColumn(table, name);
    if (!roles[role]) throw noColumn(table, name, `Name one of them in --column ${role}=NAME.`);
  }
  for (const role of ROLES) {
    const column = roles[role] ? undefined : findColumn(table, role);
    if (isFree(column)) roles[role] = column;
  }
  for (const role of ROLES) {
    for (const alias of ALIASES[role] ?? []) {
      const column = roles[role] || modelColumns.has(alias) ? undefined : findColumn(table, alias);
      if (isFree(column)) roles[role] = column;
    }
  }

  if (!roles.id) throw noColumn(table, 'id', 'Name the column of subjects with --column id=NAME.');
  if (!roles.time && needsTime) throw noColumn(table, 'time', 'Name the column of times with --column time=NAME.');
  if (roles.amt && !roles.evid && isCovariate(roles.amt, roles.id)) {
    if (compartments.length > 0) throw doseOnEveryRow(table, roles.amt);
    delete roles.amt;
  }
  return roles;
}
