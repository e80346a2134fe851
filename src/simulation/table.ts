/** Lays simulated values out as a data table in the design's own columns. */
import { cellText, placeOf } from '../data/cells.js';
import { freeNames } from '../data/names.js';
import { timesAfterDose } from '../data/records/latest-dose.js';
import { ROLES, type Column, type DataTable, type Records } from '../data/types.js';
import { InputError } from '../errors.js';
import { symbolsOf } from '../ir/template.js';
import { endsOf } from '../model/families/family.js';
import type { Output } from '../problem/outputs.js';
import { shownValues, type Problem } from '../problem/problem.js';
import { KEEP, tableOf, timeChanges, type ColumnChange } from './rows.js';
import type { Simulated } from './simulator.js';
import { subjectRows, trimmed, type SimulatedRow } from './subject-rows.js';

export interface TableOptions {
  /** Number the slots from 1, in place of the design's IDs. */
  readonly renumbers: boolean;
  /** Continuous values below it are censored. */
  readonly lloq?: number;
  /** Adds a column that numbers the replicates, which have this many subjects each. */
  readonly replicateSize?: number;
}

/** True if `--ids split` made several subjects of one ID. */
function repeatsIds({ ids, starts, row, roles }: Records): boolean {
  return new Set(ids.map((_, subject) => cellText(roles.id!, row[starts[subject]]))).size < ids.length;
}

/** The outcome that a limit of quantification applies to: the first continuous one. */
function assayOf({ model, observations: { parts }, records }: Problem, lloq: number): number {
  const [assay, ...others] = model.outcomes.flatMap(({ family }, k) => (family.kind === 'continuous' ? [k] : []));
  if (assay === undefined) {
    const reason = 'a limit of quantification applies only to a continuous outcome';
    throw new InputError(reason, { source: model.source }, 'Leave out --lloq.');
  }
  const { family } = model.outcomes[assay];
  const [, top = Infinity] = endsOf(family);
  if (lloq >= top) {
    const reason = `every ${family.name} value is below ${top}, so the limit of quantification must be too, and not ${lloq}`;
    throw new InputError(reason, { source: model.source }, 'Give --lloq as a share: 0.05 for 5%.');
  }
  const shared = parts[assay].findIndex((part, record) => part > 0 && others.some((other) => parts[other][record]));
  if (shared < 0) return assay;
  const reason = 'this row holds two continuous outcomes, so CENS could not say which is censored';
  throw new InputError(reason, placeOf(records.table, records.row[shared]), 'Give each outcome rows of its own.');
}

/** The observed columns, each with the outcomes that it holds. One that the design lacks is named as in the model. */
function observedColumns({ model, observations }: Problem): { column: Column | string; held: number[] }[] {
  const byName = new Map<string, { column: Column | string; held: number[] }>();
  model.outcomes.forEach(({ column: { text } }, outcome) => {
    const key = text.toLowerCase();
    if (!byName.has(key)) byName.set(key, { column: observations.columns[outcome] ?? text, held: [] });
    byName.get(key)!.held.push(outcome);
  });
  return [...byName.values()];
}

/** An output that a subject keeps throughout is on all of its rows. Any other is on the design's observations. */
function outputCells(
  problem: Problem,
  { members, starts, shown }: Simulated,
  { value, fact }: Output,
): (row: SimulatedRow) => number {
  const { records, timeline, symbols } = problem;
  if (fact === 'line') return ({ source }) => records.table.lines[source];
  if (fact === 'tad') {
    const times = timesAfterDose(records);
    return ({ position }) => times[position] ?? NaN;
  }
  const values = shown[shownValues(problem).indexOf(value!)];
  const isConstant = symbolsOf([value!]).every(
    (node) => symbols.data.sources.get(node)?.isConstant ?? [...symbols.phi, ...symbols.population].includes(node),
  );
  return ({ slot, entry = NaN }) => {
    const own = values[starts[slot] + (isConstant ? 0 : entry - timeline.starts[members[slot]])];
    return Number.isFinite(own) ? trimmed(own) : NaN;
  };
}

/** With several continuous outcomes, `lloq` applies to the first. */
export function simulatedTable(
  problem: Problem,
  simulated: Simulated,
  { renumbers, lloq, replicateSize }: TableOptions,
): DataTable {
  const { table, roles } = problem.records;
  const assay = lloq === undefined ? undefined : assayOf(problem, lloq);
  const isBelow = ({ values }: SimulatedRow): boolean =>
    assay !== undefined && values[assay] !== KEEP && values[assay] < lloq!;

  const fields = observedColumns(problem).map(({ column, held }): ColumnChange<SimulatedRow> => ({
    column,
    cellOf(row) {
      const outcome = held.length > 1 ? (held.find((k) => !Number.isNaN(row.values[k])) ?? held[0]) : held[0];
      return outcome === assay && isBelow(row) ? lloq! : row.values[outcome];
    },
  }));
  if (renumbers || repeatsIds(problem.records)) fields.push({ column: roles.id!, cellOf: ({ slot }) => slot + 1 });
  if (simulated.processes.length > 0) fields.push(...timeChanges(problem.records));
  if (roles.cens || assay !== undefined) fields.push({ column: roles.cens ?? 'cens', cellOf: (row) => +isBelow(row) });
  if (roles.limit) fields.push({ column: roles.limit, cellOf: () => NaN });
  const claim = freeNames([
    ...table.columns.map(({ name }) => name),
    ...fields.flatMap(({ column }) => (typeof column === 'string' ? column : [])),
    ...ROLES,
  ]);
  if (replicateSize)
    fields.push({ column: claim('replicate'), cellOf: ({ slot }) => 1 + Math.floor(slot / replicateSize) });
  for (const output of problem.outputs)
    if (!output.column) fields.push({ column: claim(output.name), cellOf: outputCells(problem, simulated, output) });

  function* rows(): Generator<SimulatedRow[]> {
    for (let slot = 0; slot < simulated.members.length; slot++) yield subjectRows(problem, simulated, slot);
  }
  const written = { ...table, columns: table.columns.filter(({ isDerived }) => !isDerived) };
  return tableOf(written, rows(), fields, problem.symbols.data.heldColumns);
}
