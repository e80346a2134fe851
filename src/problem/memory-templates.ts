/** The values that previous(...) carries from one record to the next, as templates. */
import { isMissing } from '../data/cells.js';
import { RecordKind, type Column } from '../data/types.js';
import { symbol, type Node } from '../ir/graph.js';
import { all, gt, select } from '../ir/ops.js';
import { symbolsOf } from '../ir/template.js';
import type { CheckedModel } from '../model/model.js';
import { isObservation } from './actions.js';
import type { Observations } from './observations.js';
import type { Symbols } from './symbols.js';
import { recordOf } from './timeline.js';

/** An observed column that previous(...) reads. A simulation puts its own draw in the place of the cell. */
export interface ObservedSource {
  readonly symbol: Node;
  readonly cell: Node;

  readonly hasValue: Node;
  readonly outcomes: readonly number[];
}

export interface MemoryTemplates {
  readonly first: readonly Node[];
  /** Each value once an entry has acted. It changes only at the last entry of a row. */
  readonly next: readonly Node[];
  readonly observed: readonly ObservedSource[];
  readonly startsRecord: Node;
}

/** A row at which a value's expression would read a missing cell leaves that value as it is. A dose row observes nothing. */
export function memoryTemplates(
  model: CheckedModel,
  symbols: Symbols,
  found: Observations,
): MemoryTemplates | undefined {
  if (model.memories.length === 0) return undefined;
  const { data } = symbols;
  const { timeline, records } = data;
  const flag = (holds: (entry: number) => boolean): Node =>
    gt(
      data.define((entry) => +holds(entry)),
      0,
    );
  const outcomesOf = (column: Column): number[] => found.columns.flatMap((own, k) => (own === column ? [k] : []));
  const hasCell = (column: Column, entry: number): boolean =>
    !isMissing(column, data.rowOf(entry)) &&
    (!found.columns.includes(column) || records.kind[recordOf(timeline, entry)] === RecordKind.observation);
  const isAvailable = (column: Column): Node => {
    const outcomes = outcomesOf(column);
    return flag((entry) => hasCell(column, entry) || outcomes.some((k) => found.parts[k][recordOf(timeline, entry)]));
  };

  const standIns = new Map(found.columns.flatMap((column) => (column ? [[column, symbol('observed')] as const] : [])));
  const lower = symbols.withColumns(standIns);
  const values = model.memories.map(({ value }) => lower(value));
  const endsRow = flag((entry) => {
    const record = timeline.record[entry];
    return record >= 0 && !records.doses?.additional[record] && timeline.record[entry + 1] !== record;
  });
  const next = values.map((value, k) => {
    const read = symbolsOf([value]);
    const columns = new Set([
      ...[...standIns].flatMap(([column, node]) => (read.includes(node) ? [column] : [])),
      ...read
        .map((node) => data.sources.get(node))
        .flatMap((own) => (own?.column && !own.isConstant ? [own.column] : [])),
    ]);
    return select(all([endsRow, ...[...columns].map(isAvailable)]), value, symbols.memories[k]);
  });

  const first = model.memories.map((memory) => symbols.atEntry(memory.first));
  const firsts = new Set(timeline.starts);
  data.require(first, (action, entry, isConstant) => (isConstant ? isObservation(action) : firsts.has(entry)));
  data.require(values, (action, _, isConstant) => isConstant && isObservation(action));
  const read = symbolsOf(values);
  const observed = [...standIns]
    .filter(([, node]) => read.includes(node))
    .map(([column, node]) => ({
      symbol: node,
      cell: data.define((entry) => (hasCell(column, entry) ? column.numbers[data.rowOf(entry)] : 0)),
      hasValue: flag((entry) => hasCell(column, entry)),
      outcomes: outcomesOf(column),
    }));
  return {
    first,
    next,
    observed,
    startsRecord: flag((entry) => timeline.record[entry - 1] !== timeline.record[entry]),
  };
}
