/** The expressions of a model, with every name resolved. A front end builds them from its own syntax. */
import type { Place } from '../errors.js';

/** A name as the user wrote it. */
export interface Name {
  readonly text: string;
  readonly place: Place;
}

export type BinaryOperator = '+' | '-' | '*' | '/' | '^' | '<' | '<=' | '>' | '>=' | '==' | '!=' | 'and' | 'or';
export type FunctionName =
  | 'exp'
  | 'log'
  | 'sqrt'
  | 'abs'
  | 'floor'
  | 'sin'
  | 'cos'
  | 'atan'
  | 'tanh'
  | 'logistic'
  | 'logit'
  | 'normalcdf'
  | 'lgamma'
  | 'min'
  | 'max'
  | 'if';
export type Operator = BinaryOperator | FunctionName | 'negate' | 'not';

/** An individual or a population parameter on its natural scale, an amount, a value from the record before, or a random number. */
export interface Variable {
  readonly kind: 'effect' | 'parameter' | 'compartment' | 'memory' | 'noise';
  /** Into the model's `effects`, `parameters`, `compartments`, `memories` or `noises`. */
  readonly index: number;
}

/** A condition is an expression that is 0 where it does not hold. Comparisons give 0 or 1. */
export type Expression = { readonly place: Place } & (
  | { readonly kind: 'number'; readonly value: number }
  | Variable
  | { readonly kind: 'time' }
  /** The subject's class in the model's mixture. */
  | { readonly kind: 'class' }
  /** Of the latest dose. Both are 0 before the first. */
  | { readonly kind: 'timeAfterDose' | 'lastDose' }
  | { readonly kind: 'column'; readonly name: Name }
  /** 1 where the column holds this text, and 0 elsewhere. */
  | { readonly kind: 'label'; readonly column: Name; readonly label: string }
  /** One of the model's `definitions`. */
  | { readonly kind: 'definition'; readonly name: string }
  /** In the central compartment of the model's `pk`. */
  | { readonly kind: 'concentration' }
  | { readonly kind: 'operation'; readonly operator: Operator; readonly args: readonly Expression[] }
);

/** The numbers, names and calls of pk that expressions read, through their definitions. */
export function leavesOf(
  expressions: readonly Expression[],
  definitions: ReadonlyMap<string, Expression>,
): Expression[] {
  const found = new Set(expressions);
  // A set's loop also visits what is added during it, and each only once.
  for (const expression of found) {
    if (expression.kind === 'definition') found.add(definitions.get(expression.name)!);
    if (expression.kind === 'operation') for (const arg of expression.args) found.add(arg);
  }
  return [...found].filter(({ kind }) => kind !== 'definition' && kind !== 'operation');
}
