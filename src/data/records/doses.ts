import { InputError, quote } from '../../errors.js';
import { listed } from '../../text/wording.js';
import { cellError, cellText, findColumn, isMissing, isText, placeOf } from '../cells.js';
import { DATA_LIMITS, limitError } from '../limits.js';
import { RecordKind, type Arrangement, type Column, type DataTable, type Doses } from '../types.js';
import type { RecordSequence } from './addl.js';
import { HOUR, parseClock } from './calendar.js';
import { isDose, numberOrZero } from './kinds.js';
import type { Roles } from './roles.js';
import { Tally } from './tally.js';

/** Dosing columns of Monolix and rxode2 that have no role here. Passing over them in silence would change the doses. */
const FOREIGN_COLUMNS: Readonly<Record<string, string>> = {
  tinf: 'For an infusion, give RATE, or RATE = -2 with duration(...) in the model.',
  dur: 'For an infusion, give RATE, or RATE = -2 with duration(...) in the model.',
  adm: 'If it numbers the compartments, give --column cmt=adm.',
};

/** What one dose row says. */
export interface DoseRecord {
  readonly amount: number;
  readonly compartment: number;
  readonly rate: number;
  readonly interval: number;
  readonly steadyState: number;
  readonly addl: number;
}

function compartmentOf(table: DataTable, { cmt }: Roles, compartments: readonly string[], row: number): number {
  if (!cmt || isMissing(cmt, row) || cmt.numbers[row] === 0) return 0;
  let index = cmt.numbers[row] - 1;
  if (isText(cmt, row)) {
    const name = cellText(cmt, row);
    index = compartments.indexOf(name);
    if (index < 0) index = compartments.findIndex((each) => each.toLowerCase() === name.toLowerCase());
  }
  if (Number.isInteger(index) && index >= 0 && index < compartments.length) return index;
  const hint = `Use a name or a number from 1 to ${compartments.length}. In order, they are ${listed(compartments)}.`;
  throw cellError(table, cmt, row, 'which is not a compartment of the model', hint);
}

/** II is a number, or hours and minutes. */
function intervalAt(table: DataTable, ii: Column | undefined, row: number): number {
  const clock = ii && isText(ii, row) ? parseClock(cellText(ii, row)) : NaN;
  return Number.isNaN(clock) ? numberOrZero(table, ii, row) : clock / HOUR;
}

/** Reads a dose row, and checks it by NONMEM's rules. */
export function readDose(table: DataTable, roles: Roles, compartments: readonly string[], row: number): DoseRecord {
  const ss = numberOrZero(table, roles.ss, row);
  if (!roles.amt && ss === 0) {
    throw new InputError(
      'this row is a dose, but there is no AMT column',
      placeOf(table, row),
      'Name it with --column amt=NAME.',
    );
  }
  const refuse = (role: keyof Roles, complaint: string, hint: string): never => {
    throw cellError(table, roles[role]!, row, complaint, hint);
  };
  const amount = numberOrZero(table, roles.amt, row);
  const rate = numberOrZero(table, roles.rate, row);
  const interval = intervalAt(table, roles.ii, row);
  const addl = numberOrZero(table, roles.addl, row);
  const steadyInfusion = ss > 0 && amount === 0 && interval === 0 && (rate > 0 || rate === -1);

  if (amount < 0) refuse('amt', 'but an amount cannot be negative', 'Give the amount of the dose.');
  if (ss === 0 && isMissing(roles.amt!, row))
    refuse('amt', 'but the row is a dose', 'Give the amount, or set EVID to 2.');
  if (rate < 0 && rate !== -1 && rate !== -2) {
    refuse(
      'rate',
      'which is not a rate',
      'Use 0 for a bolus, a rate above 0, -1 for a modelled rate or -2 for a modelled duration.',
    );
  }
  if (rate !== 0 && roles.evid?.numbers[row] === 101)
    refuse('rate', 'but EVID 101 is a bolus', 'For an infusion, set EVID to 1.');
  if (interval < 0) refuse('ii', 'but an interval cannot be negative', 'Give the time between doses.');
  if (ss !== 0 && ss !== 1 && ss !== 2 && ss !== 3) refuse('ss', 'which is not a steady-state code', 'Use 0, 1 or 2.');
  if (ss > 0 && interval === 0 && amount > 0) {
    refuse(
      'ss',
      'but II is not above 0',
      'Give the time between doses in II. A constant infusion has AMT 0, II 0 and a RATE.',
    );
  }
  if (amount === 0 && rate > 0 && !steadyInfusion) {
    refuse('rate', 'but the amount is 0', 'Give the amount. A constant infusion at steady state has SS 1 and II 0.');
  }
  if (!Number.isInteger(addl) || addl < 0)
    refuse('addl', 'which is not a count of doses', 'Use a whole number, 0 or more.');
  if (addl > DATA_LIMITS.addl) throw limitError('addl', placeOf(table, row, roles.addl));
  if (addl > 0 && interval === 0) refuse('addl', 'but II is not above 0', 'Give the time between doses in II.');

  return {
    amount,
    compartment: compartmentOf(table, roles, compartments, row),
    // A placebo has nothing to infuse.
    rate: amount === 0 && !steadyInfusion ? 0 : rate,
    interval,
    // SS = 3 differs from 1 only in where NONMEM starts its search for the steady state.
    steadyState: ss === 3 ? 1 : ss,
    addl,
  };
}

/** The dosing columns of the records. */
export function packDoses(
  table: DataTable,
  roles: Roles,
  compartments: readonly string[],
  row: Int32Array,
  kind: Uint8Array,
  additional: Uint8Array,
): Doses {
  const count = row.length;
  const doses = {
    amount: new Float64Array(count),
    compartment: new Uint8Array(count),
    rate: new Float64Array(count),
    interval: new Float64Array(count),
    steadyState: new Uint8Array(count),
    additional,
  };
  for (let k = 0; k < count; k++) {
    if (kind[k] === RecordKind.other && roles.cmt) {
      const cmt = roles.cmt.numbers[row[k]];
      if (cmt < 0 && -cmt <= compartments.length) {
        throw cellError(
          table,
          roles.cmt,
          row[k],
          'but a compartment cannot be switched off',
          'EVID 3 empties all of them.',
        );
      }
    }
    if (!isDose(kind[k])) continue;
    const dose = readDose(table, roles, compartments, row[k]);
    doses.amount[k] = dose.amount;
    doses.compartment[k] = dose.compartment;
    // Pages that are never written take no memory.
    if (dose.rate !== 0) doses.rate[k] = dose.rate;
    if (dose.steadyState === 0 || additional[k]) continue;
    doses.steadyState[k] = dose.steadyState;
    doses.interval[k] = dose.interval;
  }
  return doses;
}

/** Cells of II and SS that do less than they seem to. */
export function unusedDosingWarnings(table: DataTable, roles: Roles, records: RecordSequence): string[] {
  const { amt, ii, addl, ss } = roles;
  if (!ii && !ss) return [];
  const [single, empty, idle] = [new Tally(table), new Tally(table), new Tally(table)];
  records.row.forEach((row, record) => {
    if (records.additional[record]) return;
    const isSteady = !!ss && ss.numbers[row] > 0;
    if (!isDose(records.kind[record])) {
      if (isSteady) idle.add(row);
    } else if (intervalAt(table, ii, row) > 0) {
      if (!isSteady && !addl?.numbers[row]) single.add(row);
      if (isSteady && (!amt || isMissing(amt, row))) empty.add(row);
    }
  });
  return [
    ...single.warning(
      (rows) => `II is ignored on ${rows} with a dose but no ADDL or SS`,
      'Each is a single dose. To repeat it, give ADDL, or SS 1 for a steady state.',
    ),
    ...empty.warning(
      (rows) => `SS and II come with no amount on ${rows}`,
      'Each is read as the steady state with no drug. Otherwise, give the amount.',
    ),
    ...idle.warning(
      (rows) => `SS is ignored on ${rows} with no dose`,
      'A steady state needs a row of its own, with EVID 1.',
    ),
  ];
}

export function foreignColumnWarnings(table: DataTable, roles: Roles, { modelColumns }: Arrangement): string[] {
  return Object.entries(FOREIGN_COLUMNS).flatMap(([name, advice]) => {
    const column = modelColumns.has(name) ? undefined : findColumn(table, name);
    if (!column || Object.values(roles).includes(column)) return [];
    const matters = column.numbers.some((value) => value > (name === 'adm' ? 1 : 0));
    return matters ? [`Column ${quote(column.name)} is not used for dosing. ${advice}`] : [];
  });
}
