/** Templates are loop-free graphs over symbols. They are copied into kernels, or evaluated on the host. */
import { isAlias, reachable, type Node, type Op } from './graph.js';
import * as ops from './ops.js';

const CONSTRUCTORS = ops as unknown as Record<Op, (...args: Node[]) => Node>;

/** A call's expansion is rebuilt from its argument, so only the argument is followed. */
export const operands = (node: Node): readonly Node[] => (node.op === 'call' ? [node.args[1]] : node.args);

export function rebuild(node: Node, args: readonly Node[]): Node {
  if (args.every((arg, k) => arg === operands(node)[k])) return node;
  if (node.op === 'call') return ops.call(node.special!, args[0]);
  if (node.op === 'deferred') return ops.deferred(args, node.build!);
  return CONSTRUCTORS[node.op](...args);
}

/** Copies templates into the open scope of a kernel, with `valueOf(symbol)` in place of each symbol. */
export function substitute(templates: readonly Node[], valueOf: (symbol: Node) => Node): Node[] {
  const copies = new Map<Node, Node>();
  for (const node of reachable(templates, operands)) {
    const args = operands(node).map((arg) => copies.get(arg)!);
    copies.set(node, node.op === 'symbol' ? valueOf(node) : node.build ? node.build(args) : rebuild(node, args));
  }
  return templates.map((node) => copies.get(node)!);
}

/** Copies of templates, in which `change` may give another node for each. It sees the original, and its copy so far. */
export function replaced(templates: readonly Node[], change: (node: Node, copy: Node) => Node | undefined): Node[] {
  const copies = new Map<Node, Node>();
  for (const node of reachable(templates, operands)) {
    const args = operands(node).map((arg) => copies.get(arg)!);
    const copy = rebuild(node, args);
    copies.set(node, change(node, copy) ?? copy);
  }
  return templates.map((node) => copies.get(node)!);
}

export const symbolsOf = (templates: readonly Node[]): Node[] =>
  reachable(templates, operands).filter((node) => node.op === 'symbol');

/** Evaluates templates in f64 for `count` cases at once. A symbol's values come from `valuesOf`. `round` can stand for a lower precision. */
export function evaluate(
  templates: readonly Node[],
  count: number,
  valuesOf: (symbol: Node) => Float64Array,
  round?: (value: number) => number,
): Float64Array[] {
  const values = new Map<Node, Float64Array>();
  for (const node of reachable(templates)) {
    const [a, b = a, c = a] = node.args.map((arg) => values.get(arg)!);
    if (node.op === 'symbol') values.set(node, valuesOf(node));
    else if (isAlias(node)) values.set(node, a);
    else if (node.op === 'constant') values.set(node, new Float64Array(count).fill(node.value!));
    else {
      const rule = ops.MEANING[node.op]!;
      const result = new Float64Array(count);
      for (let k = 0; k < count; k++) result[k] = rule(a[k], b[k], c[k]);
      values.set(node, round ? result.map(round) : result);
    }
  }
  return templates.map((node) => values.get(node)!);
}
