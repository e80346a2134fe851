/** Kernels compute both arms of a choice. Where the two are one formula of different values, it is computed once. */
import { reachable, type Node } from '../../ir/graph.js';
import { select } from '../../ir/ops.js';
import { operands, rebuild, replaced } from '../../ir/template.js';

const ARITHMETIC = ['add', 'sub', 'mul', 'div', 'neg', 'sqrt', 'exp', 'log'];

const costlyParts = (node: Node): number =>
  reachable([node], operands).filter(({ op }) => op === 'exp' || op === 'log').length;

/** `select(condition, first, second)`, with the choice moved down to where the two differ in form. */
function merged(condition: Node, first: Node, second: Node): Node {
  const known = new Map<string, Node>();
  const merge = (a: Node, b: Node): Node => {
    if (a === b || a.op !== b.op || !ARITHMETIC.includes(a.op)) return select(condition, a, b);
    const key = `${a.id},${b.id}`;
    const isCrossed = (a.op === 'add' || a.op === 'mul') && (a.args[0] === b.args[1] || a.args[1] === b.args[0]);
    const others = isCrossed ? b.args.toReversed() : b.args;
    if (!known.has(key))
      known.set(
        key,
        rebuild(
          a,
          a.args.map((arg, k) => merge(arg, others[k])),
        ),
      );
    return known.get(key)!;
  };
  return merge(first, second);
}

/** Only a choice that is then rid of an exponential or a logarithm is changed. Its value stays the same. */
export const withArmsMerged = (templates: readonly Node[]): Node[] =>
  replaced(templates, (_, copy) => {
    if (copy.op !== 'select' || copy.type !== 'real') return undefined;
    const own = merged(copy.args[0], copy.args[1], copy.args[2]);
    return own !== copy && costlyParts(own) < costlyParts(copy) ? own : undefined;
  });
