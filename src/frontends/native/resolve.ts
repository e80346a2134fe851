/** From the syntax of an expression that has been checked to the model's own form, in which each name has a meaning. */
import type { Expression, FunctionName, Operator, Variable } from '../../model/expression.js';
import { childrenOf, type Syntax } from './syntax.js';

/** What the model declares. Any other name is a data column. */
export interface Declarations {
  readonly definitions: ReadonlyMap<string, unknown>;
  readonly variables: ReadonlyMap<string, Variable | { readonly kind: 'class' }>;
  /** The calls of previous(...), in the order of the model's `memories`. */
  readonly memories?: readonly Syntax[];
}

export function resolver({ definitions, variables, memories }: Declarations): (syntax: Syntax) => Expression {
  const resolve = (syntax: Syntax): Expression => {
    const { place } = syntax;
    const operation = (operator: Operator, args: Expression[]): Expression => ({
      kind: 'operation',
      operator,
      args,
      place,
    });
    switch (syntax.kind) {
      case 'number':
        return syntax;
      case 'name': {
        const { text } = syntax;
        if (definitions.has(text)) return { kind: 'definition', name: text, place };
        if (text === 't') return { kind: 'time', place };
        return { ...(variables.get(text) ?? { kind: 'column', name: { text, place } }), place };
      }
      case 'unary':
        return operation(syntax.operator === '-' ? 'negate' : 'not', [resolve(syntax.operand)]);
      case 'binary': {
        const { operator, left, right } = syntax;
        const [column, text] = left.kind === 'text' ? [right, left] : [left, right];
        if (text.kind !== 'text' || column.kind !== 'name') return operation(operator, [resolve(left), resolve(right)]);
        return operation(operator, [
          { kind: 'label', column, label: text.text, place },
          { kind: 'number', value: 1, place },
        ]);
      }
      case 'call':
        if (syntax.callee === 'pk') return { kind: 'concentration', place };
        if (syntax.callee === 'previous') return { kind: 'memory', index: memories!.indexOf(syntax), place };
        if (syntax.callee === 'tad') return { kind: 'timeAfterDose', place };
        if (syntax.callee === 'lastdose') return { kind: 'lastDose', place };
        return operation(syntax.callee as FunctionName, childrenOf(syntax).map(resolve));
      case 'text':
        throw new Error('The checker lets text stand only in a comparison');
    }
  };
  return resolve;
}

/** The texts that each column is compared with, by its name in lower case. */
export function levelsIn(expressions: readonly Syntax[]): Map<string, string[]> {
  const [levels, found] = [new Map<string, string[]>(), new Set(expressions)];
  for (const syntax of found) {
    const children = childrenOf(syntax);
    for (const child of children) found.add(child);
    const [column, text] = [children.find((own) => own.kind === 'name'), children.find((own) => own.kind === 'text')];
    const key = column?.text.toLowerCase();
    if (key && text) levels.set(key, [...new Set([...(levels.get(key) ?? []), text.text])]);
  }
  return levels;
}
