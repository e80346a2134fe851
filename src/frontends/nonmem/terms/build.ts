/** Makes terms in their simplest form, and copies them with some parts replaced. */
import { ARITHMETIC, isCondition, partsOf, valueOf, type Term, type TermOperator } from './term.js';

export type Operand = Term | number;

function choice(condition: Term, a: Term, b: Term): Term | undefined {
  const holds = valueOf(condition);
  if (holds !== undefined) return holds !== 0 ? a : b;
  if (a === b) return a;
  if (condition.kind === 'not') return op('if', condition.args[0], b, a);
  if (a.kind === 'if' && a.args[0] === condition) return op('if', condition, a.args[1], b);
  if (b.kind === 'if' && b.args[0] === condition) return op('if', condition, a, b.args[2]);
  if (!isCondition(condition)) return undefined;
  if (valueOf(a) === 1 && valueOf(b) === 0) return condition;
  return valueOf(a) === 0 && valueOf(b) === 1 ? op('not', condition) : undefined;
}

function simpler(operator: TermOperator, [a, b, c]: readonly Term[]): Term | undefined {
  const [x, y] = [valueOf(a), b && valueOf(b)];
  switch (operator) {
    case '+':
      return x === 0 ? b : y === 0 ? a : undefined;
    case '-':
      return y === 0 ? a : x === 0 ? op('negate', b) : undefined;
    case '*':
      return x === 0 || y === 1 ? a : y === 0 || x === 1 ? b : undefined;
    case '/':
    case '^':
      return y === 1 || (operator === '/' && x === 0) ? a : undefined;
    case 'negate':
    case 'not':
      return a.kind === operator && (operator === 'negate' || isCondition(a.args[0])) ? a.args[0] : undefined;
    case 'exp':
      return a.kind === 'log' && a.args[0].kind === 'effect' ? a.args[0] : undefined;
    case '==':
      return isCondition(a) && (y === 0 || y === 1) ? (y === 1 ? a : op('not', a)) : undefined;
    case 'and':
    case 'or': {
      const [fixed, other] = x === undefined ? [y, a] : [x, b];
      if (fixed === undefined) return undefined;
      if ((fixed !== 0) === (operator === 'or')) return a.graph.number(+(operator === 'or'));
      return isCondition(other) ? other : undefined;
    }
    case 'if':
      return choice(a, b, c);
    default:
      return undefined;
  }
}

/** One operand at least is a term. */
export function op(operator: TermOperator, ...operands: readonly Operand[]): Term {
  const { graph } = operands.find((operand) => typeof operand !== 'number')!;
  const args = operands.map((operand) => (typeof operand === 'number' ? graph.number(operand) : operand));
  const values = args.map(valueOf);
  if (values.every((value) => value !== undefined))
    return graph.number(ARITHMETIC[operator](values[0], values[1], values[2]));
  return simpler(operator, args) ?? graph.make(operator, 0, args);
}

export const [plus, minus, times, over] = (['+', '-', '*', '/'] as const).map(
  (operator) =>
    (first: Operand, ...others: readonly Operand[]): Term =>
      others.reduce((left, right) => op(operator, left, right), first) as Term,
);

export const atMost = (a: Operand, b: Operand): Term => op('not', op('<', b, a));

/**
 * Copies terms from their leaves up. `replace` gets each term and its copied arguments, and may give what takes its place.
 * A copy keeps the place and the name of its original.
 */
export function rewrite(
  roots: readonly Term[],
  replace: (term: Term, args: readonly Term[]) => Term | undefined,
): Term[] {
  const copies = new Map<Term, Term>();
  for (const term of partsOf(roots)) {
    const args = term.args.map((arg) => copies.get(arg)!);
    term.graph.place = term.place;
    const copy =
      replace(term, args) ??
      (args.every((arg, k) => arg === term.args[k]) ? term : op(term.kind as TermOperator, ...args));
    if (copy.args.length > 0) copy.name ??= term.name;
    copies.set(term, copy);
  }
  return roots.map((root) => copies.get(root)!);
}
