/** Decides which records are observations of which outcome, and how each is censored. */
import { cellError, findColumn, isMissing, numberAt, placeOf } from '../data/cells.js';
import { RecordKind, type Column, type Records } from '../data/types.js';
import { InputError, type Place } from '../errors.js';
import type { CheckedModel, Outcome } from '../model/model.js';
import { counted } from '../text/wording.js';
import { PARTS, type Part } from './actions.js';
import { evaluateCondition, requireColumn } from './columns.js';

export interface Observations {
  /** The observed column of each outcome. A design may lack it. */
  readonly columns: readonly (Column | undefined)[];
  /** For each outcome and record: 0 if the record does not observe it, and otherwise 1 + an index into `PARTS`. */
  readonly parts: readonly Uint8Array[];
  /** Present if blank rows are observed too: the parts without them. */
  readonly measured?: readonly Uint8Array[];
  /** Observation rows that no outcome uses, by cause. */
  readonly skipped: { missing: number; mdv: number; unmatched: number };
}

const codeOf = (part: Part): number => 1 + PARTS.indexOf(part);

/** 1 for a value below the one given, -1 above it, and 0 for an exact one. */
export function censoringAt({ table, roles }: Records, row: number): number {
  const value = (roles.cens && numberAt(table, roles.cens, row)) || 0;
  if (value === 0 || value === 1 || value === -1) return value;
  throw cellError(
    table,
    roles.cens!,
    row,
    'which is not a censoring code',
    'Write 0 for an exact value, 1 for one below the value given, or -1 for one above it.',
  );
}

/** Marks the outcome that a row's CENS applies to. Of several on one row, that is the continuous one. */
function censor(
  model: CheckedModel,
  records: Records,
  found: Observations,
  record: number,
  matched: readonly number[],
): void {
  const { table, roles } = records;
  const row = records.row[record];
  const side = censoringAt(records, row);
  const applies = ({ family }: Outcome): boolean =>
    family.canBeCensored && (matched.length === 1 || family.kind === 'continuous');
  const [outcome, another] = matched.filter((k) => applies(model.outcomes[k]));
  if (outcome === undefined || another !== undefined) {
    const complaint =
      matched.length === 1
        ? `but a ${model.outcomes[matched[0]].family.name} outcome cannot be censored this way`
        : 'but the row has several outcomes';
    throw cellError(
      table,
      roles.cens!,
      row,
      complaint,
      'Give each censored value a row of its own. For events, a last row with 0 ends follow-up.',
    );
  }
  const limit = roles.limit ? numberAt(table, roles.limit, row) : NaN;
  const value = numberAt(table, found.columns[outcome]!, row);
  if (side * (value - limit) <= 0) {
    throw cellError(
      table,
      roles.limit!,
      row,
      `which leaves no room ${side > 0 ? 'below' : 'above'} ${value}`,
      'LIMIT is the other end of the interval that holds the value.',
    );
  }
  found.parts[outcome][record] = codeOf(Number.isFinite(limit) ? 'interval' : 'censored');
}

/** Whether a record could be an observation. With no column, as in a design, it needs no value. */
const isCandidate = ({ kind, mdv, row }: Records, column: Column | undefined, record: number): boolean =>
  kind[record] === RecordKind.observation && !mdv[record] && !(column && isMissing(column, row[record]));

/** Returns how many there are. */
function markCandidates(records: Records, column: Column | undefined, parts: Uint8Array): number {
  const exact = codeOf('exact');
  let count = 0;
  for (let record = 0; record < parts.length; record++) {
    if (!isCandidate(records, column, record)) continue;
    parts[record] = exact;
    count++;
  }
  return count;
}

function rivalsError(model: CheckedModel, place: Place, outcomes: readonly number[]): InputError {
  const lines = outcomes.map((k) => model.outcomes[k].column.place.line).join(' and ');
  const hint = 'Give them where conditions that exclude each other.';
  return new InputError(`this row meets the observe lines ${lines} of the model`, place, hint);
}

/** In a design for simulation, a blank observed value is an observation to be made, and CENS is ignored. */
export function findObservations(
  model: CheckedModel,
  records: Records,
  isDesign: boolean,
  warnings: string[],
): Observations {
  const { table, row: rows, kind, mdv, roles } = records;
  const columns = model.outcomes.map(({ column }) =>
    isDesign ? findColumn(table, column.text) : requireColumn(table, column),
  );
  const found: Observations = {
    columns,
    parts: columns.map(() => new Uint8Array(rows.length)),
    skipped: { missing: 0, mdv: 0, unmatched: 0 },
  };

  const select = ({ where }: Outcome, k: number): void => {
    const parts = found.parts[k];
    const count = markCandidates(records, isDesign ? undefined : columns[k], parts);
    if (!where) return;
    const candidates = new Int32Array(count);
    for (let record = 0, index = 0; record < rows.length; record++) if (parts[record]) candidates[index++] = record;
    const holds = evaluateCondition(where, count, {
      table,
      definitions: model.definitions,
      warnings,
      rowOf: (index) => rows[candidates[index]],
      timeOf: (index) => records.time[candidates[index]],
      onMissing(column, row) {
        if (columns[k] && !isMissing(columns[k], row))
          throw cellError(table, column, row, 'but a where condition needs it', 'Fill it in.');
      },
    });
    for (let index = 0; index < count; index++) if (!holds[index]) parts[candidates[index]] = 0;
  };
  model.outcomes.forEach(select);

  const names = model.outcomes.map(({ column }) => column.text.toLowerCase());
  const isEvents = model.outcomes.map(({ family }) => family.kind === 'events');
  const isCandidateOfAny = (record: number): boolean =>
    columns.some((column) => isCandidate(records, isDesign ? undefined : column, record));
  const matched = new Int32Array(columns.length);
  for (let record = 0; record < rows.length; record++) {
    if (kind[record] !== RecordKind.observation) continue;
    const row = rows[record];
    let count = 0;
    for (let k = 0; k < columns.length; k++) {
      if (!found.parts[k][record]) continue;
      for (let other = 0; other < count; other++)
        if (names[matched[other]] === names[k]) throw rivalsError(model, placeOf(table, row), [matched[other], k]);
      matched[count++] = k;
      if (isDesign) continue;
      if (numberAt(table, columns[k]!, row) === 0 && isEvents[k]) found.parts[k][record] = codeOf('noEvent');
    }
    const isCensored = !isDesign && !mdv[record] && roles.cens !== undefined && censoringAt(records, row) !== 0;
    if (count > 0) {
      if (isCensored) censor(model, records, found, record, [...matched.subarray(0, count)]);
    } else if (mdv[record]) found.skipped.mdv++;
    else if (isCandidateOfAny(record)) found.skipped.unmatched++;
    else if (isCensored)
      throw cellError(table, columns[0]!, row, 'but the row is censored', 'Write the limit of quantification here.');
    else found.skipped.missing++;
  }

  const { unmatched } = found.skipped;
  if (unmatched > 0) warnings.push(`No observe line applies to ${counted(unmatched, 'row')} with an observed value.`);
  return found;
}

/** Also observes each row that is no dose or reset and has no value to use: a blank, an MDV of 1 or an EVID of 2. */
export function withBlankRows(model: CheckedModel, records: Records, found: Observations): Observations {
  // A control stream's own rows have been chosen for it.
  const kind = model.stream
    ? records.kind
    : records.kind.map((own) => (own === RecordKind.other ? RecordKind.observation : own));
  const all = findObservations(model, { ...records, kind, mdv: new Uint8Array(kind.length) }, true, []);
  return {
    columns: found.columns,
    parts: found.parts.map((own, outcome) => own.map((code, record) => code || all.parts[outcome][record])),
    skipped: all.skipped,
    measured: found.parts,
  };
}
