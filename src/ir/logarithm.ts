/** Logarithms and differences taken through the form of an expression, so that they neither underflow nor cancel. */
import type { Node } from './graph.js';
import { add, all, ge, le, log, mul, neg, select, sub, sum, TRUE } from './ops.js';
import { isNonNegative } from './sign.js';
import {
  expm1,
  log1p,
  logAddExp,
  logistic,
  LOGISTIC,
  logLogistic,
  logNormalCdf,
  NORMAL_CDF,
  normalCdf,
} from './special.js';

/** A long product would cost one logarithm a factor, so the rewriting stops here. */
const MAX_DEPTH = 8;

/** A tail probability with a small constant added, as NONMEM's users write to keep it from 0. */
const isGuardedTail = ({ op, args: [tail, guard] }: Node): boolean =>
  op === 'add' &&
  guard.value! > 0 &&
  (tail.special === NORMAL_CDF ||
    (tail.op === 'sub' && tail.args[0].value === 1 && tail.args[1].special === NORMAL_CDF));

/** True if `logOf` removes an exponential from the node. */
function simplifies(x: Node, depth: number): boolean {
  if (x.op === 'exp' || x.special === LOGISTIC || x.special === NORMAL_CDF) return true;
  if (depth === 0) return false;
  if (isGuardedTail(x)) return true;
  if (x.op === 'sub' && x.args[0].value === 1 && x.args[1].special === NORMAL_CDF) return true;
  if (x.op === 'select') return x.args.slice(1).some((arm) => simplifies(arm, depth - 1));
  const splits = (x.op === 'mul' || x.op === 'div') && x.args.some(isNonNegative);
  return splits && x.args.some((factor) => simplifies(factor, depth - 1));
}

/** 1 - p. */
export function complementOf(p: Node): Node {
  if (p.special === LOGISTIC) return logistic(neg(p.args[1]));
  if (p.special === NORMAL_CDF) return normalCdf(neg(p.args[1]));
  if (p.op === 'sub' && p.args[0].value === 1) return p.args[1];
  if (p.op === 'exp') return neg(expm1(p.args[0]));
  return sub(1, p);
}

/** The logistic function, where a model spells it out as 1 / (1 + exp(x)) or exp(x) / (1 + exp(x)). */
export function spelledLogistic(numerator: Node, denominator: Node): Node | undefined {
  const [power, one] = denominator.args;
  if (denominator.op !== 'add' || power.op !== 'exp' || one.value !== 1) return undefined;
  return numerator.value === 1
    ? logistic(neg(power.args[0]))
    : numerator === power
      ? logistic(power.args[0])
      : undefined;
}

export function logOf(x: Node, depth: number = MAX_DEPTH): Node {
  const [a, b, c] = x.args;
  if (x.special === LOGISTIC) return logLogistic(b);
  if (x.special === NORMAL_CDF) return logNormalCdf(b);
  if (x.op === 'sub' && a.value === 1) return complementOf(b) === x ? log1p(neg(b)) : logOf(complementOf(b), depth);
  if (isGuardedTail(x)) return logAddExp(logOf(a, depth), log(b));
  if (x.op === 'exp' || !simplifies(x, depth)) return log(x);
  if (x.op === 'select') return select(a, logOf(b, depth - 1), logOf(c, depth - 1));
  return (x.op === 'mul' ? add : sub)(logOf(a, depth - 1), logOf(b, depth - 1));
}

/** a - b, without the terms that the two sums share. */
export function differenceOf(a: Node, b: Node): Node {
  const weights = new Map<Node, number>();
  const collect = (node: Node, weight: number, depth: number): void => {
    if (depth > 0 && (node.op === 'add' || node.op === 'sub')) {
      collect(node.args[0], weight, depth - 1);
      collect(node.args[1], node.op === 'add' ? weight : -weight, depth - 1);
    } else weights.set(node, (weights.get(node) ?? 0) + weight);
  };
  collect(a, 1, 2 * MAX_DEPTH);
  collect(b, -1, 2 * MAX_DEPTH);
  return sum([...weights].map(([node, weight]) => mul(node, weight)));
}

export const notNegative = (x: Node): Node => (isNonNegative(x) ? TRUE : ge(x, 0));

export const isProbability = (p: Node): Node =>
  p.special === LOGISTIC || p.special === NORMAL_CDF ? TRUE : all([notNegative(p), le(p, 1)]);
