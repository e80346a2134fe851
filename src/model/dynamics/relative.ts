/** Which states an outcome sees on a relative scale, so that a factor of 2 counts however small they have become. */
import { reachable, type Node } from '../../ir/graph.js';
import { operands, symbolsOf } from '../../ir/template.js';
import type { Distribution, Family } from '../families/family.js';

/** A power and a Hill term are made of a logarithm inside one of these, which undoes it. */
const undoesLog = ({ op }: Node): boolean => op === 'exp' || op === 'call' || op === 'deferred';

const bareParts = (roots: readonly Node[]): Node[] =>
  reachable(roots, (node) => (undoesLog(node) ? [] : node.op === 'select' ? node.args.slice(1) : operands(node)));

/** The parts of these templates that go to 0 with the states. */
function vanishingParts(roots: readonly Node[], states: readonly Node[]): Set<Node> {
  const found = new Set(states);
  const vanishes = (node: Node): boolean => {
    const parts = operands(node);
    if (undoesLog(node)) return bareParts(parts).some(({ op, args }) => op === 'log' && found.has(args[0]));
    if (node.op === 'add' || node.op === 'sub') return parts.every((part) => found.has(part));
    if (node.op === 'div') return found.has(parts[0]);
    return node.type === 'real' && node.op !== 'log' && parts.some((part) => found.has(part));
  };
  for (const node of reachable(roots, operands)) if (vanishes(node)) found.add(node);
  return found;
}

/**
 * Those in a law on the log or logit scale, in an SD, under a logarithm, in a quotient whose divisor vanishes,
 * or in a rate or a probability that vanishes with them.
 */
export function relativeStates(
  { kind, errorScale }: Family,
  { scale }: Distribution,
  args: readonly Node[],
  states: readonly Node[],
): boolean[] {
  const vanishing = vanishingParts(args, states);
  const isDiscrete = kind !== 'continuous' && kind !== 'opaque';
  const read = symbolsOf([
    ...(errorScale && errorScale !== 'identity' ? args : []),
    ...(scale ? [scale] : []),
    ...bareParts(args).filter(({ op, args }) => op === 'log' || (op === 'div' && vanishing.has(args[1]))),
    ...args.filter((arg) => isDiscrete && vanishing.has(arg)),
  ]);
  return states.map((state) => read.includes(state));
}
