/** Doses, sampling times and covariates that are given as options, in place of a design's own. */
import { findColumn, isMissing, placeOf } from '../../data/cells.js';
import { isDose } from '../../data/records/kinds.js';
import { RecordKind, type Cell, type Column, type DataTable, type Role } from '../../data/types.js';
import { InputError, quote, type Place } from '../../errors.js';
import { compartmentsOf } from '../../frontends/nonmem/kinetics/compartments.js';
import { listOf } from '../../math/lists.js';
import { MODELLED_RATES } from '../../problem/dose-templates.js';
import type { DataOptions } from '../../problem/problem.js';
import { suggestion } from '../../text/suggest.js';
import { listed } from '../../text/wording.js';
import type { Model } from '../model.js';
import { requireWhole } from '../options.js';
import { givenCells, unknownLevels } from './given.js';
import { cellAt, columnFor, rewritten, type Cells, type Design, type DesignRow } from './rewrite.js';
import { sampleKinds, selectorsOf } from './samples.js';
import { requireOneClock, sheetOf, type Sheet, type SheetRow } from './sheet.js';

export interface Regimen {
  /** The amount of each dose. Several amounts make an arm each, which the column `dose` names. */
  readonly dose: number | readonly number[];
  /** The time between doses, and how many there are. The default is one dose, or at steady state as many as the times or the window need. */
  readonly every?: number;
  readonly doses?: number;
  /** The first dose finds the steady state that such doses lead to. */
  readonly steadyState?: boolean;
  /** The amount of the first dose, if it differs. */
  readonly loading?: number;
  /** How long each dose is infused for. With `model`, that is the model's duration(...). */
  readonly infusion?: number | 'model';
  /** The compartment's name or number. The default is the first, or a control stream's own. */
  readonly into?: string | number;
  /** The time of the first dose. The design's earlier doses are kept. Without it, none is, and the first is at time 0. */
  readonly start?: number;
}

export interface RegimenOptions {
  /** Doses for every subject, in place of the design's. */
  readonly regimen?: Regimen;
  /** Times at which every outcome is observed, in place of the design's. */
  readonly times?: readonly number[];
  /** One value for all rows of a column, which the design need not have. */
  readonly with?: Readonly<Record<string, number | string>>;
}

/** The column that has each arm's amount. */
export const ARM = 'dose';
export const MOST = { doses: 10_000, times: 100_000, arms: 100, rows: 5_000_000 };

export const armsOf = (regimen?: Regimen): number[] => [regimen?.dose ?? []].flat();

function checkRegimen(regimen: Regimen): void {
  const { every, doses = 1, steadyState, loading, infusion, start } = regimen;
  const arms = armsOf(regimen);
  const require = (holds: boolean, reason: string, hint?: string): void => {
    if (!holds) throw new InputError(reason, undefined, hint);
  };
  require(arms.length > 0, 'a regimen needs the amount of its dose', 'Give it with --dose.');
  require(arms.length <= MOST.arms, `there are ${arms.length} amounts, more than the limit of ${MOST.arms}`);
  require(new Set(arms).size === arms.length, 'two arms have the same dose', 'Give each amount once.');
  for (const amount of [...arms, loading ?? 0])
    require(Number.isFinite(amount) && amount >= 0, `a dose must be 0 or more, not ${amount}`);
  requireWhole('the number of doses', doses, 1, MOST.doses);
  const isPositive = (value: unknown): boolean => Number.isFinite(value) && (value as number) > 0;
  require(every === undefined || isPositive(every), `the time between doses must be above 0, not ${every}`);
  require(infusion === undefined ||
    infusion === 'model' ||
    isPositive(infusion), `an infusion must last a time above 0, not ${infusion}`);
  require(Number.isFinite(start ?? 0), `the time of the first dose must be a number, not ${start}`);
  require(every !== undefined ||
    (doses === 1 && !steadyState), 'repeated doses need the time between them', 'Give it with --every.');
  require(every === undefined ||
    regimen.doses !== undefined ||
    !!steadyState, '--every does not say how many doses there are', 'Add --doses N, or --steady-state.');
  require(loading === undefined || !steadyState, 'a steady state has no loading dose', 'Leave out one of the two.');
}

/** A steady state lasts for as long as it is looked at, unless the number of doses is given. */
export function lastingUntil(regimen: Regimen | undefined, end: number | undefined): Regimen | undefined {
  const { steadyState, doses, every = NaN, start = 0 } = regimen ?? {};
  const needed = Math.ceil((end! - start) / every - 1e-9);
  return steadyState && doses === undefined && needed > 1 && every > 0 ? { ...regimen!, doses: needed } : regimen;
}

function checkedTimes(times: readonly number[]): number[] {
  if (!Array.isArray(times) || times.length === 0 || !times.every(Number.isFinite))
    throw new InputError('the times must be a list of one or more numbers');
  if (times.length > MOST.times)
    throw new InputError(`there are ${times.length} times, more than the limit of ${MOST.times}`);
  return [...new Set(times)].sort((a, b) => a - b);
}

const compartmentNames = ({ model, stream }: Sheet): readonly string[] =>
  model?.compartments ?? compartmentsOf(stream!).list.map(({ name }) => name);
const placeOfModel = ({ model, stream }: Sheet): Place => ({ source: model?.source ?? stream!.place.source });

/** A model with no compartments takes its one dose from a column, as a formula in t does. */
function requireDoseColumn(sheet: Sheet, { dose, ...others }: Regimen): void {
  const { model, covariates } = sheet;
  if (!model?.columns.has(ARM) && !covariates.some(({ name }) => name.toLowerCase() === ARM))
    throw new InputError(
      `the model has no compartment to give a dose of ${dose} into, and reads no column named ${ARM}`,
      placeOfModel(sheet),
      'To set another column, use --with.',
    );
  if (Object.values(others).some((value) => value !== undefined && value !== false))
    throw new InputError(
      'the model is a formula for one dose at time 0, so only its amount can be given',
      placeOfModel(sheet),
      'For any other regimen, write the model with pk(...) or d/dt lines.',
    );
}

function compartmentFor(sheet: Sheet, into: Regimen['into']): number | undefined {
  const [names, place] = [compartmentNames(sheet), placeOfModel(sheet)];
  if (into === undefined) return undefined;
  const index = names.findIndex((name, k) => [name.toLowerCase(), `${k + 1}`].includes(`${into}`.toLowerCase()));
  if (index >= 0) return index + 1;
  throw new InputError(
    `the model has no compartment ${quote(`${into}`)}`,
    place,
    `${suggestion(`${into}`, names)}In order, they are ${listed(names)}.`,
  );
}

function doseRows(sheet: Sheet, regimen: Regimen, dose: number): DesignRow[] {
  const { every = 0, doses = 1, steadyState, loading = dose, infusion, start = 0 } = regimen;
  if (compartmentNames(sheet).length === 0) return (requireDoseColumn(sheet, regimen), []);
  const compartment = compartmentFor(sheet, regimen.into);
  const cellsOf = (amount: number, isSteady: boolean): Cells => {
    const cells = new Map<Column | string, Cell>();
    const put = (role: Role, value: number, purpose: string = 'a dose'): unknown =>
      cells.set(columnFor(sheet, role, purpose), value);
    put('amt', amount);
    // Without EVID, a placebo's row would be read as an observation.
    if (sheet.roles.evid || !sheet.stream || amount === 0) put('evid', RecordKind.dose, 'a dose of 0');
    if (sheet.roles.mdv) put('mdv', 1);
    if (compartment) put('cmt', compartment, '--into');
    if (infusion && amount > 0)
      put('rate', infusion === 'model' ? MODELLED_RATES.duration : amount / infusion, 'an infusion');
    if (isSteady) for (const role of ['ss', 'ii'] as const) put(role, role === 'ss' ? 1 : every, 'a steady state');
    return cells;
  };
  const [first, later] = [cellsOf(loading, !!steadyState), cellsOf(dose, false)];
  // Twelve digits drop the noise of the product, so that a dose and a sample at one time stay together.
  return listOf(doses, (k) => ({ time: Number((start + k * every).toPrecision(12)), cells: k === 0 ? first : later }));
}

/** With `areUnobserved`, a control stream is told so, since it would read a blank as an observed 0. */
export function sampleRows(sheet: Sheet, times: readonly number[], given: Cells, areUnobserved: boolean): DesignRow[] {
  const { roles, stream } = sheet;
  const marks: [Column | string, Cell][] = [roles.evid, roles.mdv].flatMap((column) => (column ? [[column, 0]] : []));
  if (stream && areUnobserved)
    marks.push(roles.evid && !roles.mdv ? [roles.evid, RecordKind.other] : [columnFor(sheet, 'mdv', 'a forecast'), 1]);
  const kinds = sampleKinds(sheet, given).map((kind) => ({ ...kind, cells: new Map([...marks, ...kind.cells]) }));
  return times.flatMap((time, k) =>
    kinds.flatMap(({ cells, isEvents }) => (isEvents && k < times.length - 1 ? [] : { time, cells })),
  );
}

/** A dose of the design that comes before the regimen, without those of its ADDL doses that do not. */
function earlierDose({ roles, intervalAt }: Sheet, { source, time }: SheetRow, start: number): DesignRow {
  const added = roles.addl?.numbers[source];
  if (!added) return { source, time };
  const before = Math.ceil((start - time) / intervalAt(source) - 1e-9) - 1;
  return { source, time, cells: new Map([[roles.addl!, Math.min(added, Math.max(before, 0))]]) };
}

/** A row that is replaced stays as an event of another kind if a covariate changes there. */
function retired(sheet: Sheet, covariates: readonly Column[], rows: readonly SheetRow[], k: number): DesignRow[] {
  const [{ source, time }, other] = [rows[k], rows[sheet.takesNext ? k + 1 : k - 1]];
  const differs = (column: Column): boolean =>
    !isMissing(column, source) &&
    !isMissing(column, other.source) &&
    cellAt(column, source) !== cellAt(column, other.source);
  if (!other || !covariates.some(differs)) return [];
  const { roles, stream } = sheet;
  const cells = new Map<Column | string, Cell>(covariates.map((column) => [column, cellAt(column, source)]));
  if (roles.mdv) cells.set(roles.mdv, 1);
  if (roles.evid || !roles.mdv || !stream)
    cells.set(columnFor(sheet, 'evid', 'a change of covariate'), RecordKind.other);
  return [{ time, cells }];
}

/** A value that was measured under the design's doses says nothing of a subject who had others. */
function requireHistory({ table, observed, roles }: Sheet, rows: readonly SheetRow[], start?: number): void {
  const hasValue = ({ source, kind }: SheetRow): boolean =>
    kind === RecordKind.observation &&
    !roles.mdv?.numbers[source] &&
    observed.some((column) => typeof column !== 'string' && !isMissing(column, source));
  const later = rows.findLast((row) => hasValue(row) && row.time > (start ?? -Infinity));
  if (later)
    throw new InputError(
      'this value was observed after doses that the regimen would replace',
      placeOf(table, later.source),
      `Give --start ${later.time} or later, to keep the doses before it.`,
    );
}

/** What the new rows are for. A `forecast` keeps the design's observations beside them, and `doses` need no times. */
type Use = 'design' | 'forecast' | 'doses';

/** The design that the options describe. One that they leave alone is returned as it is. */
export function designFrom<Options extends RegimenOptions & DataOptions>(
  model: Model,
  design: DataTable | undefined,
  all: Options,
  use: Use = 'design',
): Design<Options> & { readonly warnings: readonly string[] } {
  const { with: values = {} } = all;
  const times = all.times && checkedTimes(all.times);
  const regimen = lastingUntil(all.regimen, times?.at(-1));
  const options = { ...all, regimen: undefined, times: undefined, with: undefined };
  if (!regimen && !all.times && Object.keys(values).length === 0) {
    if (design) return { table: design, options, warnings: [] };
    throw new InputError('there is no design', undefined, 'Give a data file, or describe one with --dose and --times.');
  }
  if (regimen) checkRegimen(regimen);
  if (!design && !times && use !== 'doses')
    throw new InputError('there are no sampling times', undefined, 'Give them with --times, as in --times 0.5:24:0.5.');

  const sheet = sheetOf(model, design, options);
  const { table, roles, ids } = sheet;
  const given = givenCells(sheet, values);
  for (const { text } of sheet.model?.occasionColumns ?? [])
    if (!design && !given.has(text.toLowerCase())) given.set(text.toLowerCase(), 1);
  const [arms, start] = [armsOf(regimen), regimen?.start];
  const doses = regimen ? arms.map((amount) => doseRows(sheet, regimen, amount)) : [[]];
  const samples = times ? sampleRows(sheet, times, given, use === 'forecast') : [];
  const count = (table.rowCount + ids.length * (doses[0].length + samples.length)) * doses.length;
  if (count > MOST.rows)
    throw new InputError(
      `the design would have ${count} rows, more than the limit of ${MOST.rows}`,
      undefined,
      'Give fewer times or doses, or keep fewer subjects with --filter.',
    );

  // A column of that name is the arm's dose to a model that reads it, unless it is the column of amounts.
  const existing = findColumn(table, ARM);
  const arm = existing && existing !== roles.amt ? existing : ARM;
  const namesArms = !!regimen && !given.has(arm) && (arms.length > 1 || arm !== ARM || !!sheet.model?.columns.has(ARM));
  const dropsSamples = use === 'doses' ? !!regimen : !!times && use !== 'forecast';
  const startsAfresh = !design || (!!regimen && start === undefined && dropsSamples);

  const selectors = selectorsOf(sheet);
  const changing = sheet.covariates.filter(
    (column) => !selectors.includes(column) && !given.has(column) && !(namesArms && column === arm),
  );

  const subjects = ids.flatMap((id, subject) => {
    const own = sheet.rowsOf(subject);
    if (regimen && use === 'forecast') requireHistory(sheet, own, start);
    if (!startsAfresh && (regimen || times))
      requireOneClock(sheet, own, 'Keep one period with --filter, or replace both the doses and the times.');
    const kept = (startsAfresh ? [] : own).flatMap((row, k): DesignRow[] => {
      if (row.kind === RecordKind.observation)
        return dropsSamples && use !== 'doses' ? retired(sheet, changing, own, k) : [row];
      if (!regimen || row.kind === RecordKind.other) return [row];
      if (row.time >= (start ?? -Infinity)) return retired(sheet, changing, own, k);
      return [isDose(row.kind) ? earlierDose(sheet, row, start!) : row];
    });
    // What was observed at the time of the first new dose was observed before it.
    const isEarlier = (row: DesignRow): boolean => use === 'forecast' && row.time === start;
    return doses.map((ownDoses, k) => {
      const rows = [...kept.filter(isEarlier), ...ownDoses, ...kept.filter((row) => !isEarlier(row)), ...samples];
      if (rows.length === 0) rows.push({ time: 0 });
      if (regimen || times) rows.sort((a, b) => a.time - b.time);
      const keepsOwn = (row: DesignRow): DesignRow =>
        typeof arm !== 'string' && row.source !== undefined && row.time <= (start ?? -Infinity)
          ? { ...row, cells: new Map([[arm, arm.numbers[row.source]], ...(row.cells ?? [])]) }
          : row;
      return {
        id: arms.length < 2 ? id : design ? `${id}_${arms[k]}` : `${k + 1}`,
        carriers: startsAfresh ? own.map((row, j) => (j === 0 ? row : { ...row, time: Infinity })) : own,
        rows: namesArms ? rows.map(keepsOwn) : rows,
        cells: namesArms ? new Map([...given, [arm, arms[k]]]) : given,
      };
    });
  });
  const built = rewritten({ ...sheet, takesNext: sheet.takesNext && !startsAfresh }, subjects, options);
  const warnings = [...sheet.warnings, ...unknownLevels(sheet, given)];
  if (!namesArms || existing !== roles.amt || !existing) return { ...built, warnings };
  const at = table.columns.indexOf(existing);
  return {
    table: { ...built.table, columns: built.table.columns.with(at, { ...built.table.columns[at], name: 'amt' }) },
    options: { ...built.options, ...(options.columns && { columns: { ...options.columns, amt: undefined } }) },
    warnings,
  };
}
