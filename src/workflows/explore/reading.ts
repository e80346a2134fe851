/** Finds the subjects, doses and outcomes of a data set: as a model says, or from its columns alone. */
import { arrange, rowTimes } from '../../data/arrange.js';
import { cellText, findColumn, isMissing, numberAt } from '../../data/cells.js';
import { findRoles } from '../../data/records/roles.js';
import { RecordKind, type Arrangement, type Column, type DataTable, type Records } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { range } from '../../math/statistics.js';
import type { OutcomeKind } from '../../model/families/family.js';
import { constancyOf } from '../../problem/columns.js';
import { arrangeFor, bindProblem, keptRows, type Problem } from '../../problem/problem.js';
import { suggestion } from '../../text/suggest.js';
import { listed } from '../../text/wording.js';
import { OUTCOME_COLUMNS, type OutcomeRows } from '../diagnostics/labels.js';
import { checked } from '../model.js';
import type { ExploreOptions } from './types.js';

export interface Reading {
  readonly records: Records;
  readonly outcomes: readonly (OutcomeRows & { readonly kind: OutcomeKind })[];
  readonly compartments: readonly string[];
  /** The column that tells the outcomes apart, which is no covariate. */
  readonly divider?: Column;
  readonly problem?: Problem;
  readonly warnings: string[];
}

const OBSERVED = ['dv', 'y', 'conc', 'obs'];
const MOST = { outcomes: 16, compartments: 255, categories: 6 };

/** A column with a usual name, or else the only one with numbers and no role, or else the only such one that changes within subjects. */
function guessObserved(table: DataTable, plain: Arrangement): string {
  const usual = OBSERVED.find((name) => findColumn(table, name));
  if (usual) return usual;
  const records = arrange(table, plain);
  const taken = [...Object.values(records.roles), ...OUTCOME_COLUMNS.map((name) => findColumn(table, name))];
  const free = table.columns.filter((column) => !taken.includes(column) && !column.codes);
  const likely = free.length === 1 ? free : free.filter((column) => 'change' in constancyOf(records, column));
  if (likely.length === 1) return likely[0].name;
  throw new InputError(
    'it is not clear which column is observed',
    { source: table.source },
    `Name it with --observed, or give a model. The columns are ${listed(table.columns.map(({ name }) => name))}.`,
  );
}

function observedColumns(table: DataTable, plain: Arrangement, { observed }: ExploreOptions): Column[] {
  const names = table.columns.map(({ name }) => name);
  const wanted = [observed ?? []].flat();
  const found = wanted.length > 0 ? wanted : [guessObserved(table, plain)];
  const columns = found.map((name) => {
    const column = findColumn(table, String(name));
    if (column) return column;
    const advice = `${suggestion(String(name), names)}The columns are ${listed(names)}.`;
    throw new InputError(`there is no column ${quote(String(name))}`, { source: table.source }, advice);
  });
  return [...new Set(columns)];
}

/** As many as CMT numbers, and then those that it names. None without doses. */
function compartmentsOf({ amt, cmt }: Records['roles']): string[] {
  if (!amt?.numbers.some((amount) => amount > 0)) return [];
  const highest = cmt?.numbers.reduce((most, code) => (code > most ? code : most), 1) ?? 1;
  const numbered = range(Math.min(MOST.compartments, Math.ceil(highest))).map((k) => String(k + 1));
  return [...numbered, ...(cmt?.labels ?? [])].slice(0, MOST.compartments);
}

/** The marked records by their value of a column, in the order of those values. */
function splitBy({ row }: Records, marks: Uint8Array, divider: Column, source: string): Uint8Array[] {
  const parts = new Map<string, Uint8Array>();
  marks.forEach((mark, record) => {
    if (!mark) return;
    const number = divider.numbers[row[record]];
    const value = Number.isNaN(number) ? cellText(divider, row[record]) : String(number);
    if (!parts.has(value)) parts.set(value, new Uint8Array(marks.length));
    if (parts.size > MOST.outcomes)
      throw new InputError(
        `column ${divider.name} gives more than the limit of ${MOST.outcomes} outcomes`,
        { source },
        'Keep some with --filter.',
      );
    parts.get(value)![record] = 1;
  });
  return [...parts].sort(([a], [b]) => Number(a) - Number(b) || +(a > b) - +(a < b)).map(([, own]) => own);
}

function kindOf({ table, row }: Records, { column, records }: OutcomeRows): OutcomeKind {
  const levels = new Set<number>();
  let count = 0;
  records.forEach((mark, record) => {
    if (!mark) return;
    const value = numberAt(table, column, row[record]);
    if (levels.size <= MOST.categories) levels.add(value);
    count++;
  });
  const isFew = levels.size <= MOST.categories && 2 * levels.size <= count;
  return isFew && [...levels].every(Number.isInteger) ? 'category' : 'continuous';
}

function readAlone(table: DataTable, options: ExploreOptions): Reading {
  const { columns, ids, restarts, dates, filter } = options;
  const bare: Arrangement = {
    modelColumns: new Set(),
    compartments: [],
    needsTime: false,
    columns,
    ids,
    restarts,
    dates,
  };
  const observed = observedColumns(table, bare, options);
  const names = observed.map(({ name }) => name);
  const plain = { ...bare, modelColumns: new Set(names.map((name) => name.toLowerCase())), observed: names };
  const roles = findRoles(table, plain);
  const compartments = roles.time ? compartmentsOf(roles) : [];
  const warnings: string[] = [];
  const timesOf = (): Float64Array | undefined => rowTimes(table, { ...plain, needsTime: true });
  const keep = filter === undefined ? undefined : keptRows(table, filter, timesOf, warnings);
  const records = arrange(table, { ...plain, compartments, keep });
  const divider = OUTCOME_COLUMNS.map((name) => (name === 'cmt' ? roles.cmt : findColumn(table, name))).find(Boolean);
  const outcomes = observed.flatMap((column) => {
    const marks = records.kind.map(
      (kind, record) =>
        +(kind === RecordKind.observation && !records.mdv[record] && !isMissing(column, records.row[record])),
    );
    const parts = divider ? splitBy(records, marks, divider, table.source) : [marks];
    return parts.map((own) => ({ column, records: own, kind: kindOf(records, { column, records: own }) }));
  });
  return { records, outcomes, compartments, divider, warnings: [...warnings, ...records.warnings] };
}

export function readingOf(table: DataTable, options: ExploreOptions): Reading {
  if (!Array.isArray(table?.columns)) throw new InputError('the data must come from readData');
  if (!options.model) return readAlone(table, options);
  if (options.observed !== undefined)
    throw new InputError(
      'the model says which columns are observed',
      { source: options.model.source },
      'Leave out --observed.',
    );
  const model = checked(options.model, table, options);
  const problem = bindProblem(model, arrangeFor(model, table, options), options);
  const { records, observations } = problem;
  return {
    records,
    problem,
    compartments: model.compartments,
    divider: OUTCOME_COLUMNS.map((name) => findColumn(records.table, name)).find(Boolean),
    outcomes: model.outcomes.map(({ family }, k) => ({
      column: observations.columns[k]!,
      records: observations.parts[k],
      kind: family.kind,
    })),
    warnings: [...problem.warnings],
  };
}
