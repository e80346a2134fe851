/** The syntax tree of a model file. Every part knows where it was written. */
import type { Place } from '../../errors.js';
import type { BinaryOperator, Name } from '../../model/expression.js';
import type { DoseAttribute } from '../../model/model.js';

export interface Argument {
  readonly label?: Name;
  readonly value: Syntax;
}

export interface Call {
  readonly kind: 'call';
  readonly callee: string;
  readonly args: readonly Argument[];
  readonly place: Place;
}

export type Syntax =
  | { readonly kind: 'number'; readonly value: number; readonly place: Place }
  | { readonly kind: 'text'; readonly text: string; readonly place: Place }
  | { readonly kind: 'name'; readonly text: string; readonly place: Place }
  | { readonly kind: 'unary'; readonly operator: '-' | 'not'; readonly operand: Syntax; readonly place: Place }
  | {
      readonly kind: 'binary';
      readonly operator: BinaryOperator;
      readonly left: Syntax;
      readonly right: Syntax;
      readonly place: Place;
    }
  | Call;

export type Statement =
  | {
      readonly kind: 'individual' | 'population' | 'prior' | 'definition' | 'derivative' | 'initial';
      readonly name: Name;
      readonly value: Syntax;
    }
  | { readonly kind: 'dosing'; readonly attribute: DoseAttribute; readonly name: Name; readonly value: Syntax }
  | {
      readonly kind: 'observe';
      readonly name: Name;
      readonly value: Syntax;
      readonly where?: Syntax;
      readonly label?: string;
    }
  | { readonly kind: 'label'; readonly name: Name; readonly label: string }
  | {
      readonly kind: 'correlate';
      readonly names: readonly Name[];
      readonly within?: Name;
      readonly starts: readonly Syntax[];
    }
  | { readonly kind: 'effects'; readonly value: Syntax };

export function childrenOf(expression: Syntax): readonly Syntax[] {
  if (expression.kind === 'unary') return [expression.operand];
  if (expression.kind === 'binary') return [expression.left, expression.right];
  return expression.kind === 'call' ? expression.args.map((arg) => arg.value) : [];
}

/** The calls of one function in an expression, inner ones too. */
export function callsOf(expression: Syntax, callee: string): Call[] {
  const inner = childrenOf(expression).flatMap((child) => callsOf(child, callee));
  return expression.kind === 'call' && expression.callee === callee ? [expression, ...inner] : inner;
}
