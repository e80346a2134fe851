/** The data columns that a model or a filter names. */
import { cellText, findColumn, isMissing, numberAt } from '../data/cells.js';
import type { Column, DataTable, Records } from '../data/types.js';
import { InputError, quote } from '../errors.js';
import { symbol, type Node } from '../ir/graph.js';
import { evaluate } from '../ir/template.js';
import type { Expression, Name } from '../model/expression.js';
import { lowering } from '../model/lowering.js';
import { plainText } from '../text/look-alikes.js';
import { suggestion } from '../text/suggest.js';
import { listed } from '../text/wording.js';

/** `declared` are the other names that a misspelling may have meant. */
export function requireColumn(table: DataTable, { text, place }: Name, declared: Iterable<string> = []): Column {
  const column = findColumn(table, text);
  if (column) return column;
  const names = table.columns.map(({ name }) => name);
  const advice = /[⁰¹²³⁴-⁹]$/.test(text)
    ? 'Write a power with ^, as in x^2. '
    : suggestion(text, [...declared, ...names]);
  const hint = `${advice}The columns are ${listed(names)}.`;
  throw new InputError(`${quote(text)} is not defined, and is not a column of ${table.source}`, place, hint);
}

const likeness = (text: string): string => plainText(text).replace(/[‘’]/g, "'").toLowerCase();

/** A test of rows for a label. Letter case and typography are ignored unless some cell is written exactly as the label is. */
export function labelTest(column: Column, label: string, warnings: string[]): (row: number) => boolean {
  const similar = column.labels.filter((other) => likeness(other) === likeness(label));
  const matched = similar.includes(label) ? [label] : similar;
  const compared = `Column ${column.name} is compared with ${quote(label)}`;
  if (matched.length < similar.length) {
    warnings.push(
      `${compared}, and its cells ${listed(similar.filter((other) => other !== label))} count as different.`,
    );
  }
  if (matched.length > 0) {
    const codes = matched.map((text) => column.labels.indexOf(text));
    return (row) => codes.includes(column.codes![row]);
  }
  const test = (row: number): boolean => cellText(column, row) === label;
  if (!column.isPartial && !column.numbers.some((_, row) => test(row))) {
    warnings.push(
      `${compared}, which none of its cells holds${column.labels.length > 0 ? `: it has ${listed(column.labels)}` : ''}.`,
    );
  }
  return test;
}

export interface ConditionContext {
  readonly table: DataTable;
  readonly definitions: ReadonlyMap<string, Expression>;
  readonly warnings: string[];
  /** The table row and the time of each case. */
  rowOf(index: number): number;
  timeOf(index: number): number;
  /** Called for each missing cell that the condition reads. */
  onMissing?(column: Column, row: number): void;
}

export const CHUNK = 8192;

/** 1 for each of `count` cases where a condition on data columns and time holds. */
export function evaluateCondition(condition: Expression, count: number, context: ConditionContext): Uint8Array {
  const { table, definitions, warnings, rowOf } = context;
  const readers = new Map<Node, (index: number) => number>();
  const source = (read: (index: number) => number): Node => {
    const node = symbol('data');
    readers.set(node, read);
    return node;
  };
  const cells = (name: Name, readerOf: (column: Column) => (row: number) => number | boolean): Node => {
    const column = requireColumn(table, name, definitions.keys());
    const read = readerOf(column);
    return source((index) => {
      if (isMissing(column, rowOf(index))) context.onMissing?.(column, rowOf(index));
      return +read(rowOf(index));
    });
  };
  const template = lowering({
    definitions,
    time: () => source(context.timeOf),
    column: (name, label) =>
      cells(name, (column) =>
        label === undefined ? (row) => numberAt(table, column, row) : labelTest(column, label, warnings),
      ),
    variable() {
      throw new Error('A front end lets a condition read only data');
    },
    concentration() {
      throw new InputError('a condition cannot use pk(...)', condition.place, 'Use only data columns and t.');
    },
  })(condition);

  const holds = new Uint8Array(count);
  for (let from = 0; from < count; from += CHUNK) {
    const size = Math.min(CHUNK, count - from);
    const [values] = evaluate([template], size, (node) =>
      new Float64Array(size).map((_, k) => readers.get(node)!(from + k)),
    );
    for (let k = 0; k < size; k++) holds[from + k] = values[k] ? 1 : 0;
  }
  return holds;
}

/** Either a row that holds each subject's one value of a column (-1 if it has none), or the first row at which it changes. */
export type Constancy = { readonly rows: Int32Array } | { readonly change: number; readonly before: number };

export function constancyOf({ starts, row: rows }: Records, column: Column): Constancy {
  const found = new Int32Array(starts.length - 1).fill(-1);
  const { numbers, codes } = column;
  for (let subject = 0; subject < found.length; subject++) {
    for (let record = starts[subject]; record < starts[subject + 1]; record++) {
      const row = rows[record];
      const before = found[subject];
      if (isMissing(column, row)) continue;
      if (before < 0) found[subject] = row;
      else if (!(numbers[row] === numbers[before] || (codes && codes[row] >= 0 && codes[row] === codes[before])))
        return { change: row, before };
    }
  }
  return { rows: found };
}
