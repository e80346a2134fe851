/** The values that previous(...) carries from one record to the next, as templates. */
import { findColumn, isMissing, numberAt } from '../data/cells.js';
import { RecordKind } from '../data/types.js';
import { symbol, type Node } from '../ir/graph.js';
import { all, gt, select } from '../ir/ops.js';
import { symbolsOf } from '../ir/template.js';
import { leavesOf } from '../model/expression.js';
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

/**
 * A row at which a value's expression would read a missing cell leaves that value as it is. An observed column counts as
 * missing on a dose row and where MDV is 1, since files put a 0 there. NONMEM's code reads that 0.
 */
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
  const standIns = new Map(model.outcomes.map(({ column }) => [column.text.toLowerCase(), symbol('observed')]));
  const outcomesOf = (name: string): number[] =>
    model.outcomes.flatMap(({ column }, k) => (column.text.toLowerCase() === name ? [k] : []));
  const hasCell = (name: string, entry: number): boolean => {
    const [column, record] = [findColumn(records.table, name), recordOf(timeline, entry)];
    const counts =
      !!model.stream ||
      !standIns.has(name) ||
      (records.kind[record] === RecordKind.observation && !records.mdv[record]);
    return !!column && counts && !isMissing(column, data.rowOf(entry));
  };
  const isAvailable = (name: string): Node => {
    const outcomes = outcomesOf(name);
    return flag(
      (entry) =>
        outcomes.some((k) => (found.measured ?? found.parts)[k][recordOf(timeline, entry)]) || hasCell(name, entry),
    );
  };
  const changes = (name: string): boolean =>
    standIns.has(name) || 'change' in data.constancy(findColumn(records.table, name)!);

  const lower = symbols.withColumns(standIns);
  const values = model.memories.map(({ value }) => lower(value));
  const read = model.memories.map(({ value }) =>
    leavesOf([value], model.definitions).flatMap((leaf) =>
      leaf.kind === 'column'
        ? [leaf.name.text.toLowerCase()]
        : leaf.kind === 'label'
          ? [leaf.column.text.toLowerCase()]
          : [],
    ),
  );
  const endsRow = flag((entry) => {
    const record = timeline.record[entry];
    return record >= 0 && !records.doses?.additional[record] && timeline.record[entry + 1] !== record;
  });
  const next = values.map((value, k) =>
    select(all([endsRow, ...[...new Set(read[k])].filter(changes).map(isAvailable)]), value, symbols.memories[k]),
  );

  const first = model.memories.map((memory) => symbols.atEntry(memory.first));
  const firsts = new Set(timeline.starts);
  data.require(first, (action, entry, isConstant) => (isConstant ? isObservation(action) : firsts.has(entry)));
  // A changing column may be missing, but may not hold text where a number is read.
  data.require(values, (action, _, isConstant) => isConstant && isObservation(action));
  for (const { column } of symbolsOf(values).flatMap((node) => (data.isNumeric(node) ? data.sources.get(node)! : [])))
    timeline.action.forEach((_, entry) => numberAt(records.table, column!, data.rowOf(entry)));
  const observed = [...standIns]
    .filter(([name]) => read.flat().includes(name))
    .map(([name, node]) => {
      const column = findColumn(records.table, name);
      return {
        symbol: node,
        cell: data.define((entry) => (hasCell(name, entry) ? numberAt(records.table, column!, data.rowOf(entry)) : 0)),
        hasValue: flag((entry) => hasCell(name, entry)),
        outcomes: outcomesOf(name),
      };
    });
  return {
    first,
    next,
    observed,
    startsRecord: flag((entry) => timeline.record[entry - 1] !== timeline.record[entry]),
  };
}
