/** Turns the expressions of a model into IR. */
import type { Node } from '../ir/graph.js';
import { logOf } from '../ir/logarithm.js';
import { symbolsOf } from '../ir/template.js';
import type { Expression, Name, Operator, Variable } from './expression.js';
import type { Link } from './model.js';
import { Saturation } from './saturation.js';
import * as ops from '../ir/ops.js';
import * as special from '../ir/special.js';

/** Gives the leaves of expressions their values. */
export interface Environment {
  readonly definitions: ReadonlyMap<string, Expression>;
  time(): Node;
  variable(variable: Variable): Node;
  /** The column's number, or with a label, 1 where the column holds that text and 0 elsewhere. */
  column(name: Name, label?: string): Node;
  concentration(lower: Lowering): Node;
  /** Absent where a front end allows none of these. */
  context?(kind: 'class' | 'timeAfterDose' | 'lastDose'): Node;
  /** Whether a symbol can be 0. Without this, any can. */
  mayBeZero?(symbol: Node): boolean;
  /** Whether a node is a column of positive numbers. */
  isAboveZero?(node: Node): boolean;
  /** Whether a symbol is a population parameter or a covariate, and not time or a state. */
  isCovariateOrCoefficient?(symbol: Node): boolean;
}

export type Lowering = (expression: Expression) => Node;

/** From the Gaussian scale to the natural one. */
export const INVERSE_LINKS: Readonly<Record<Link, (x: Node) => Node>> = {
  identity: (x) => x,
  log: ops.exp,
  logit: special.logistic,
  probit: special.normalCdf,
};

export function truthOf(x: Node): Node {
  if (x.op === 'select' && x.args[1].value === 1 && x.args[2].value === 0) return x.args[0];
  return ops.not(ops.eq(x, 0));
}

const comparison =
  (test: (a: Node, b: Node) => Node) =>
  (a: Node, b: Node): Node =>
    ops.indicator(test(a, b));

const operatorsWith = (
  saturation: Saturation,
  isAboveZero: (node: Node) => boolean,
): Record<Operator, (...args: Node[]) => Node> => ({
  '+': ops.add,
  '-': ops.sub,
  '*': ops.mul,
  '/': (a, b) => saturation.quotient(a, b),
  '^': (a, b) => (isAboveZero(a) && b.op !== 'constant' ? ops.exp(ops.mul(b, ops.log(a))) : saturation.power(a, b)),
  '<': comparison(ops.lt),
  '<=': comparison(ops.le),
  '>': comparison(ops.gt),
  '>=': comparison(ops.ge),
  '==': comparison(ops.eq),
  '!=': comparison((a, b) => ops.not(ops.eq(a, b))),
  and: comparison((a, b) => ops.and(truthOf(a), truthOf(b))),
  or: comparison((a, b) => ops.or(truthOf(a), truthOf(b))),
  negate: ops.neg,
  not: (x) => ops.indicator(ops.not(truthOf(x))),
  exp: (x) => ops.exp(saturation.argument(x)),
  sqrt: (x) => saturation.power(x, ops.real(0.5)),
  abs: ops.abs,
  floor: ops.floor,
  atan: special.atan,
  normalcdf: (x) => special.normalCdf(saturation.argument(x)),
  sin: special.sin,
  cos: special.cos,
  tanh: (x) => special.tanh(saturation.argument(x)),
  logistic: (x) => special.logistic(saturation.argument(x)),
  logit: special.logit,
  lgamma: special.lgamma,
  log: (x) => logOf(x),
  min: (...args) => args.reduce((a, b) => ops.min(a, b)),
  max: (...args) => args.reduce((a, b) => ops.max(a, b)),
  if: (condition, a, b) => ops.select(truthOf(condition), a, b),
});

/**
 * exp(a) * exp(b) as exp(a + b), where one is a covariate's factor. In Cl * exp(beta * year) both leave the range of f32,
 * though their product does not.
 */
function mergedExponentials({ isCovariateOrCoefficient }: Environment, factors: readonly Node[]): Node | undefined {
  if (!isCovariateOrCoefficient || factors.some(({ op }) => op !== 'exp')) return undefined;
  const isCovariateFactor = ({ args: [exponent] }: Node): boolean => {
    const symbols = symbolsOf([exponent]);
    return symbols.length > 1 && symbols.every(isCovariateOrCoefficient);
  };
  return factors.some(isCovariateFactor) ? ops.exp(ops.add(factors[0].args[0], factors[1].args[0])) : undefined;
}

export function lowering(environment: Environment): Lowering {
  const defined = new Map<string, Node>();
  const operators = operatorsWith(
    new Saturation((symbol) => environment.mayBeZero?.(symbol) ?? true),
    (node) => environment.isAboveZero?.(node) ?? false,
  );
  const lower: Lowering = (expression) => {
    switch (expression.kind) {
      case 'number':
        return ops.real(expression.value);
      case 'time':
        return environment.time();
      case 'class':
      case 'timeAfterDose':
      case 'lastDose':
        return environment.context!(expression.kind);
      case 'column':
        return environment.column(expression.name);
      case 'label':
        return environment.column(expression.column, expression.label);
      case 'definition': {
        const { name } = expression;
        if (!defined.has(name)) defined.set(name, lower(environment.definitions.get(name)!));
        return defined.get(name)!;
      }
      case 'concentration':
        return environment.concentration(lower);
      case 'operation': {
        const args = expression.args.map(lower);
        return (
          (expression.operator === '*' && mergedExponentials(environment, args)) ||
          operators[expression.operator](...args)
        );
      }
      default:
        return environment.variable(expression);
    }
  };
  return lower;
}
