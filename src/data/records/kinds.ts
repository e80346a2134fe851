import { counted } from '../../text/wording.js';
import { cellError, findColumn, numberAt } from '../cells.js';
import { RecordKind, type Arrangement, type Column, type DataTable } from '../types.js';
import { idKey } from './ids.js';
import type { Roles } from './roles.js';

const OLD_RXODE_BOLUS = 101;
/** NONMEM 7 adds 100 and 101, for rows that estimation ignores. */
const MDV_CODES = [0, 1, 100, 101];

export function isDose(kind: number): boolean {
  return kind === RecordKind.dose || kind === RecordKind.resetAndDose;
}

export function isReset(kind: number): boolean {
  return kind === RecordKind.reset || kind === RecordKind.resetAndDose;
}

/** In the dosing columns, a missing value or a missing column means 0. */
export function numberOrZero(table: DataTable, column: Column | undefined, row: number): number {
  return (column && numberAt(table, column, row)) || 0;
}

/** Tells whether a row with no amount starts a steady state. */
type SteadyTest = (row: number) => boolean;

/**
 * With a rate, SS is a constant infusion. With none, it is the system's own steady state, as of a substance that the body
 * makes. But SS beside an observed value, or copied from row to row, only describes the rows.
 */
function steadyTestOf(table: DataTable, roles: Roles, { compartments, observed = [] }: Arrangement): SteadyTest {
  const { id, amt, ss, rate, mdv } = roles;
  const isDosed = compartments.length > 0;
  if (!ss || !(amt || isDosed)) return () => false;
  const columns = observed.flatMap((name) => findColumn(table, name) ?? []);
  const isObserved = (row: number): boolean => !mdv?.numbers[row] && columns.some(({ numbers }) => !!numbers[row]);
  const isCopy = (row: number, other: number): boolean =>
    ss.numbers[other] === ss.numbers[row] && idKey(id!, other) === idKey(id!, row);
  return (row) =>
    ss.numbers[row] > 0 &&
    (numberOrZero(table, rate, row) !== 0 ||
      (isDosed && !isObserved(row) && !isCopy(row, row - 1) && !isCopy(row, row + 1)));
}

function impliedKind(table: DataTable, { amt }: Roles, isSteady: SteadyTest, row: number): number {
  const amount = numberOrZero(table, amt, row);
  if (amount < 0)
    throw cellError(table, amt!, row, 'but an amount cannot be negative', 'Write "." on a row that is not a dose.');
  return amount > 0 || isSteady(row) ? RecordKind.dose : RecordKind.observation;
}

function kindOf(table: DataTable, roles: Roles, isSteady: SteadyTest, row: number): number {
  const code = roles.evid ? numberAt(table, roles.evid, row) : NaN;
  if (Number.isNaN(code)) return impliedKind(table, roles, isSteady, row);
  if (code === OLD_RXODE_BOLUS) return RecordKind.dose;
  if (Number.isInteger(code) && code >= 0 && code <= RecordKind.resetAndDose) return code;
  const hint =
    'Use 0 (observation), 1 (dose), 2 (other event), 3 (reset) or 4 (reset and dose), with CMT and RATE to describe a dose.';
  throw cellError(table, roles.evid!, row, 'which is not an event code', hint);
}

/**
 * An amount on one observation may be a dose with the wrong EVID. Amounts on most of them were only copied
 * down the column.
 */
function checkStrayAmounts(
  table: DataTable,
  amt: Column,
  kinds: Uint8Array,
  keep: Uint8Array | undefined,
  warnings: string[],
): void {
  let observations = 0;
  let onObservations = 0;
  let onOthers = 0;
  let first = -1;
  for (let row = 0; row < table.rowCount; row++) {
    if (keep?.[row] === 0 || isDose(kinds[row])) continue;
    const observed = kinds[row] === RecordKind.observation;
    if (observed) observations++;
    if (!(amt.numbers[row] > 0)) continue;
    if (!observed) onOthers++;
    else if (onObservations++ === 0) first = row;
  }
  if (onObservations > 0 && 2 * onObservations <= observations) {
    throw cellError(
      table,
      amt,
      first,
      'but EVID is 0',
      'For a dose, set EVID to 1. For an observation, write "." as the amount.',
    );
  }
  const ignored = onObservations + onOthers;
  if (ignored > 0) warnings.push(`The amount is ignored on ${counted(ignored, 'row')} whose EVID is not a dose.`);
}

/** The `RecordKind` of each table row that is kept. */
export function readKinds(table: DataTable, roles: Roles, arrangement: Arrangement, warnings: string[]): Uint8Array {
  const { keep, compartments } = arrangement;
  const kinds = new Uint8Array(table.rowCount);
  if (!roles.evid && !roles.amt && !roles.ss) return kinds;
  const isSteady = steadyTestOf(table, roles, arrangement);
  for (let row = 0; row < table.rowCount; row++)
    if (keep?.[row] !== 0) kinds[row] = kindOf(table, roles, isSteady, row);
  if (roles.evid && roles.amt && compartments.length > 0) checkStrayAmounts(table, roles.amt, kinds, keep, warnings);
  return kinds;
}

export function mdvAt(table: DataTable, mdv: Column, row: number): 0 | 1 {
  const code = numberOrZero(table, mdv, row);
  if (MDV_CODES.includes(code)) return code === 0 ? 0 : 1;
  throw cellError(table, mdv, row, 'but MDV must be 0 or 1', 'Write 1 to leave the observed value out.');
}
