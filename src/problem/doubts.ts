/** Warnings of cells that are read by the rules, but probably not as their author meant. */
import { cellText, findColumn, isMissing } from '../data/cells.js';
import { isDose } from '../data/records/kinds.js';
import { Tally } from '../data/records/tally.js';
import type { Column, Records } from '../data/types.js';
import { leavesOf } from '../model/expression.js';
import type { CheckedModel } from '../model/model.js';
import { hasNegative } from '../math/scans.js';
import { counted, listed } from '../text/wording.js';
import { censoringAt, type Observations } from './observations.js';

/** What other programs write for a missing value. */
const MISSING_CODES = [-99, -999, -9999];

/** The rows of the chosen records. A record that was added has no row of its own. */
function tallyOf({ table, row, doses }: Records, holds: (record: number, row: number) => boolean): Tally {
  const tally = new Tally(table);
  for (let record = 0; record < row.length; record++)
    if (holds(record, row[record]) && !doses?.additional[record]) tally.add(row[record]);
  return tally;
}

function idleLimits(model: CheckedModel, records: Records, { parts }: Observations): string[] {
  const { limit } = records.roles;
  if (!limit || model.columns.has(limit.name.toLowerCase())) return [];
  return tallyOf(
    records,
    (record, row) => !isMissing(limit, row) && parts.some((own) => own[record]) && censoringAt(records, row) === 0,
  ).warning(
    (rows) => `Column ${limit.name} is ignored on ${rows} with an uncensored value`,
    'It bounds a value only where CENS is 1 or -1, and truncates no density.',
  );
}

/** Dose rows commonly hold 0 for no value. */
function valuesOnDoses(records: Records, { columns }: Observations): string[] {
  const { kind, mdv, roles } = records;
  if (!roles.amt && !roles.evid && !roles.ss) return [];
  return tallyOf(
    records,
    (record, row) => isDose(kind[record]) && !mdv[record] && columns.some((column) => !!column?.numbers[row]),
  ).warning(
    (rows) => `The observed value is not used on ${rows} with a dose`,
    'Give each observation a row of its own.',
  );
}

/** True if a column has one value for each compartment, as DVID may. */
function mirrors(column: Column, cmt: Column, rows: readonly number[], compartments: number): boolean {
  const distinct = (textOf: (row: number) => string): number => new Set(rows.map(textOf)).size;
  return (
    distinct((row) => cellText(column, row)) === compartments &&
    distinct((row) => `${cellText(column, row)}\n${cmt.numbers[row] || cellText(cmt, row)}`) === compartments
  );
}

function mixedCompartments(model: CheckedModel, records: Records, { parts }: Observations): string[] {
  const { table, row, roles } = records;
  const { cmt } = roles;
  if (!cmt) return [];
  const isNamed = (own: number): boolean => cmt.numbers[own] !== 0 && !isMissing(cmt, own);
  return model.outcomes.flatMap(({ args, column: { place } }, outcome) => {
    const counts = new Map<number | string, number>();
    const isCounted = (own: number, record: number): boolean => parts[outcome][record] > 0 && isNamed(own);
    row.forEach((own, record) => {
      if (!isCounted(own, record)) return;
      const key = cmt.numbers[own] || cellText(cmt, own);
      counts.set(key, (counts.get(key) ?? 0) + 1);
    });
    if (counts.size < 2) return [];
    const rows = [...row.filter(isCounted)];
    const isToldApart = leavesOf(args, model.definitions).some((leaf) => {
      const name = leaf.kind === 'column' ? leaf.name : leaf.kind === 'label' ? leaf.column : undefined;
      const column = name && findColumn(table, name.text);
      return column && column !== roles.time && mirrors(column, cmt, rows, counts.size);
    });
    if (isToldApart) return [];
    const shown = [...counts].slice(0, 5).map(([key, count]) => `${count} in ${listed([String(key)])}`);
    return [
      `The observe line ${place.line} of the model takes ${counted(rows.length, 'observation')} in ${counts.size} compartments of column ${cmt.name} as one quantity (${shown.join(', ')}${counts.size > shown.length ? ', ...' : ''}). If they differ, give each an observe line with a condition such as "where ${cmt.name} == 2".`,
    ];
  });
}

function missingCodes(model: CheckedModel, records: Records, { columns, parts }: Observations): string[] {
  const { table, roles } = records;
  return [...model.columns].flatMap((name) => {
    const column = findColumn(table, name);
    if (!column || column === roles.time || !hasNegative(column.numbers)) return [];
    const { numbers } = column;
    const isObserved = columns.includes(column);
    const isRead = (record: number): boolean =>
      !isObserved || parts.some((own, outcome) => own[record] && columns[outcome] === column);
    const holding = (test: (value: number) => boolean): Tally =>
      tallyOf(records, (record, row) => test(numbers[row]) && isRead(record));
    const isOtherNegative = (row: number, record: number): boolean =>
      numbers[row] < 0 && !MISSING_CODES.includes(numbers[row]) && isRead(record);
    if (records.row.some(isOtherNegative)) return [];
    return MISSING_CODES.flatMap((code) =>
      holding((value) => value === code).warning(
        (rows) => `Column ${column.name} has ${code} on ${rows}, and no other kind of negative value`,
        'It is read as that number. If it means missing, fill it in, or leave those rows out with --filter.',
      ),
    );
  });
}

/** A design's CENS and LIMIT are not read. */
export function doubtsOf(model: CheckedModel, records: Records, found: Observations, isDesign: boolean): string[] {
  if (model.stream) return [];
  return [
    ...(isDesign ? [] : idleLimits(model, records, found)),
    ...valuesOnDoses(records, found),
    ...mixedCompartments(model, records, found),
    ...missingCodes(model, records, found),
  ];
}
