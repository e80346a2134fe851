/** The further columns that a user asks for by name. */
import { findColumn } from '../data/cells.js';
import type { Column, DataTable } from '../data/types.js';
import { InputError, quote } from '../errors.js';
import type { Node } from '../ir/graph.js';
import { leavesOf, type Expression } from '../model/expression.js';
import type { CheckedModel } from '../model/model.js';
import { suggestion } from '../text/suggest.js';
import { listed } from '../text/wording.js';
import { requireColumn } from './columns.js';

export interface OutputOptions {
  /** More columns: definitions, individual parameters, states, a control stream's variables, or columns of the data. */
  readonly output?: readonly string[];
}

/** What is known of every row, unless the model or the data have a name like it. */
export const ROW_FACTS = ['line', 'tad'] as const;
export type RowFact = (typeof ROW_FACTS)[number];

/** It has one of the three. */
export interface Output<Value = Node> {
  readonly name: string;
  readonly value?: Value;
  readonly column?: Column;
  readonly fact?: RowFact;
}

const MOST_OUTPUTS = 100;

/** Each name once. */
export function outputNames({ output = [] }: OutputOptions): string[] {
  if (!Array.isArray(output) || output.some((name) => typeof name !== 'string' || name === ''))
    throw new InputError('the outputs must be a list of names');
  if (output.length > MOST_OUTPUTS)
    throw new InputError(`there are ${output.length} outputs, more than the limit of ${MOST_OUTPUTS}`);
  return [...new Set<string>(output)];
}

/** Everything that the model gives a name and a value. */
function namedIn(model: CheckedModel): ReadonlyMap<string, Expression> {
  if (model.stream) return model.stream.variables ?? new Map();
  const place = { source: model.source };
  const variables = (kind: 'effect' | 'parameter' | 'compartment', names: readonly string[]): [string, Expression][] =>
    names.map((name, index) => [name, { kind, index, place }]);
  return new Map([
    ...variables('compartment', model.compartments),
    ...variables(
      'parameter',
      model.parameters.map(({ name }) => name),
    ),
    ...variables(
      'effect',
      model.effects.map(({ name }) => name),
    ),
    ...(model.mixture ? [[model.mixture.name.text, { kind: 'class', place }] as [string, Expression]] : []),
    ...[...model.definitions.keys()].map((name): [string, Expression] => [name, { kind: 'definition', name, place }]),
  ]);
}

/** A name of the model as it is spelt comes first, then a column, and then the model's names in any letter case. */
export function findOutput(model: CheckedModel, table: DataTable, name: string): Output<Expression> {
  const named = namedIn(model);
  const alike = [...named.keys()].filter((other) => other.toLowerCase() === name.toLowerCase());
  const own = named.has(name) ? name : model.stream || !findColumn(table, name) ? alike[0] : undefined;
  if (own !== undefined && (own === name || alike.length === 1)) {
    const value = named.get(own)!;
    for (const leaf of leavesOf([value], model.definitions))
      if (leaf.kind === 'column' || leaf.kind === 'label')
        requireColumn(table, leaf.kind === 'column' ? leaf.name : leaf.column, named.keys());
    return { name: own, value };
  }
  const column = findColumn(table, name);
  if (column) return { name: column.name, column };
  const fact = ROW_FACTS.find((other) => other === name.toLowerCase());
  if (fact) return { name: fact, fact };
  const columns = table.columns.map((other) => other.name);
  throw new InputError(
    `${quote(name)} is no definition, parameter or state of the model, and no column of ${table.source}`,
    { source: model.source },
    `${suggestion(name, [...named.keys(), ...columns])}The model has ${listed([...named.keys()])}.`,
  );
}
