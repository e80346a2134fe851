import { reachable, type Node } from './graph.js';

/** The name of symbols that are known not to be negative, such as a data column with no negative value. */
export const NON_NEGATIVE = 'non-negative';

const known = new WeakMap<Node, boolean>();

/** True only if the node's form shows that it cannot be below 0. */
export function isNonNegative(node: Node): boolean {
  // Arguments are decided first, since a chain of them can be too long for recursion.
  if (!known.has(node)) {
    for (const part of reachable([node], (open) => open.args.filter((arg) => !known.has(arg))))
      known.set(part, decide(part));
  }
  return known.get(node)!;
}

function decide(node: Node): boolean {
  const [a, b, c] = node.args;
  switch (node.op) {
    case 'constant':
      return !(node.value! < 0);
    case 'symbol':
      return node.name === NON_NEGATIVE;
    case 'exp':
    case 'abs':
    case 'sqrt':
      return true;
    case 'mul':
      return a === b || (isNonNegative(a) && isNonNegative(b));
    case 'add':
    case 'div':
    case 'min':
      return isNonNegative(a) && isNonNegative(b);
    case 'max':
      return isNonNegative(a) || isNonNegative(b);
    case 'select':
      return isNonNegative(b) && isNonNegative(c);
    case 'call':
      return isNonNegative(a);
    default:
      return false;
  }
}

const positive = new WeakMap<Node, boolean>();

/** True only if the node's form shows that it is above 0, short of an underflow. */
export function isPositive(node: Node): boolean {
  if (!positive.has(node)) {
    const { op, args, value } = node;
    const isProduct = op === 'mul' || op === 'div' || op === 'sqrt';
    const isSum = op === 'add' && args.every(isNonNegative);
    positive.set(node, isProduct ? args.every(isPositive) : isSum ? args.some(isPositive) : op === 'exp' || value! > 0);
  }
  return positive.get(node)!;
}
