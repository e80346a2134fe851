/** From the items of a NONMEM data set to records. The rows keep their order, and each run of one ID is a subject. */
import { cellError, isMissing } from '../cells.js';
import { expandAddl, type RecordSequence } from '../records/addl.js';
import { packDoses, readDose, unusedDosingWarnings } from '../records/doses.js';
import { isDose, isReset, mdvAt } from '../records/kinds.js';
import type { Roles } from '../records/roles.js';
import { Tally } from '../records/tally.js';
import { RecordKind, type Column, type DataTable, type Records } from '../types.js';
import type { Items } from './items.js';

/** What arranging needs to know of the model. */
export interface StreamArrangement {
  /** Without the output compartment, unless the model follows it. Empty under $PRED. */
  readonly compartments: readonly string[];
  /** The numbers of the default compartment for doses and of the output compartment. */
  readonly defaultDose: number;
  readonly output: number;
  /** The columns that the model reads. Those that are no item, or that are translated, are added to the table. */
  readonly columns: ReadonlyMap<string, Float64Array>;
}

/** CMT may name the output compartment by one of these, whatever its number. */
export const OUTPUT_CODES = [100, 1000];

const plainColumn = (name: string, numbers: Float64Array): Column => ({ name, numbers, labels: [] });

function kindsOf(items: Items, warnings: string[]): Uint8Array {
  const { table } = items;
  if (!items.hasEvents) return new Uint8Array(table.rowCount);
  const [codes, amounts, mdv] = ['EVID', 'AMT', 'MDV'].map((label) => items.values(label));
  const unobserved = new Tally(table);
  codes.forEach((code, row) => {
    if (!Object.values<number>(RecordKind).includes(code))
      throw cellError(table, items.column('EVID')!, row, 'which is not an event code', 'Check the order of $INPUT.');
    if (amounts[row] !== 0 && !isDose(code))
      throw cellError(
        table,
        items.column('AMT')!,
        row,
        `but EVID is ${code}`,
        'Only a dose may have an amount. Check the order of $INPUT.',
      );
    if (code !== RecordKind.observation && mdv[row] === 0) unobserved.add(row);
  });
  warnings.push(...unobserved.warning((rows) => `MDV is 0 on ${rows} whose EVID is not 0`, 'Their DV is not used.'));
  return Uint8Array.from(codes);
}

function requireOrder(items: Items, { starts, time, kind }: RecordSequence): void {
  const firsts = new Set(starts);
  const row = time.findIndex((own, k) => !firsts.has(k) && own < time[k - 1] && !isReset(kind[k]));
  if (row < 0) return;
  const hint = 'Time may start again only at a reset, which has EVID 3 or 4.';
  throw cellError(items.table, items.column('TIME')!, row, 'which is earlier than on the row before', hint);
}

/** Empty cells that the model reads as 0, where that is unlikely to be meant. */
function nullWarnings(items: Items, labels: readonly string[]): string[] {
  const isEventItem = (label: string): boolean =>
    ['AMT', 'RATE', 'SS', 'II', 'ADDL', 'CMT', 'EVID', 'MDV'].includes(label);
  return labels.flatMap((label) => {
    const [column, empty] = [items.column(label), new Tally(items.table)];
    if (!column || isEventItem(label)) return [];
    column.numbers.forEach((_, row) => isMissing(column, row) && items.isObservation(row) && empty.add(row));
    return empty.warning(
      (rows) => `Column ${column.name} is empty on ${rows} with an observation`,
      `As in NONMEM, it is read as ${items.layout.nullValue}.`,
    );
  });
}

/** The table with numbers in the columns that the model reads. Times stay as written, so that it can be read again. */
function tableWith(items: Items, columns: StreamArrangement['columns']): DataTable {
  const isInPlace = (name: string): boolean => !!items.column(name) && name !== 'TIME' && name !== 'II';
  const own = items.table.columns.map((column) => {
    if (!columns.has(column.name) || items.column(column.name) !== column) return column;
    const numbers = columns.get(column.name)!;
    if (isInPlace(column.name))
      return column.numbers.every((value, row) => value === numbers[row]) ? column : plainColumn(column.name, numbers);
    return { ...column, isShadowed: true };
  });
  const added = [...columns].flatMap(([name, numbers]) =>
    isInPlace(name) ? [] : { ...plainColumn(name, numbers), isDerived: true },
  );
  return { ...items.table, columns: [...own, ...added] };
}

export function streamRecords(
  items: Items,
  { compartments, defaultDose, output, columns }: StreamArrangement,
): Records {
  const warnings = nullWarnings(
    items,
    [...columns.keys()].filter((label) => label !== 'DV'),
  );
  const [table, kinds, count] = [tableWith(items, columns), kindsOf(items, warnings), items.table.rowCount];
  const numbered = items
    .values('CMT')
    .map((code) => Math.sign(code) * (OUTPUT_CODES.includes(Math.abs(code)) ? output : Math.abs(code)));
  const role = (label: string, numbers?: Float64Array): Column | undefined => {
    const column = items.column(label);
    return (
      column && {
        ...plainColumn(column.name, numbers ?? items.values(label)),
        standsFor: table.columns[items.table.columns.indexOf(column)],
      }
    );
  };
  const roles: Roles = {
    id: table.columns[items.table.columns.indexOf(items.column('ID')!)] ?? {
      ...plainColumn('ID', new Float64Array(count).fill(1)),
      isDerived: true,
    },
    time: role('TIME'),
    mdv: role('MDV'),
    ...(items.hasEvents && {
      evid: role('EVID'),
      amt: role('AMT'),
      cmt: role(
        'CMT',
        numbered.map((code) => code || defaultDose),
      ),
      rate: role('RATE'),
      ii: role('II'),
      addl: role('ADDL'),
      ss: role('SS'),
    }),
  };
  let sequence: RecordSequence = {
    starts: items.starts,
    row: new Int32Array(count).map((_, row) => row),
    time: items.values('TIME'),
    kind: kinds,
    additional: new Uint8Array(count),
  };
  if (roles.mdv) for (let row = 0; row < count; row++) mdvAt(table, roles.mdv, row);
  const mdvOf = ({ row }: RecordSequence): Uint8Array =>
    Uint8Array.from(row, (own) => +(items.values('MDV')[own] !== 0));
  const common = { table, roles, ids: items.ids, warnings, blankWarnings: nullWarnings(items, ['DV']) };
  if (!items.hasEvents) return { ...common, ...sequence, mdv: mdvOf(sequence) };

  requireOrder(items, sequence);
  const dosing = { ...roles, cmt: roles.cmt ?? plainColumn('CMT', new Float64Array(count).fill(defaultDose)) };
  if (roles.addl) sequence = expandAddl(table, sequence, (row) => readDose(table, dosing, compartments, row));
  const { row, kind, additional } = sequence;
  // Here a negative CMT is no error, and so only doses are shown to the reader of doses.
  const doses = packDoses(
    table,
    dosing,
    compartments,
    row,
    kind.map((own) => (isDose(own) ? own : 0)),
    additional,
  );
  const emptied = Uint8Array.from(row, (own, k) =>
    !additional[k] && -numbered[own] <= compartments.length ? Math.max(-numbered[own], 0) : 0,
  );
  warnings.push(...unusedDosingWarnings(table, roles, sequence));
  return {
    ...common,
    ...sequence,
    mdv: mdvOf(sequence),
    doses: { ...doses, ...(emptied.some(Boolean) && { emptied }) },
  };
}
