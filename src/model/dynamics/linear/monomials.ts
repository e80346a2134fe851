/** Cancels equal products by their form, so that (k + k12) - k12 is k however large k12 is. */
import type { Node } from '../../../ir/graph.js';
import { div, product, sum } from '../../../ir/ops.js';

/** A number times some nodes and over others. */
interface Monomial {
  readonly number: number;
  readonly above: readonly Node[];
  readonly below: readonly Node[];
}

/** A node that is deeper than this, or that has more terms, is left whole. */
const [DEEPEST, MOST_TERMS] = [12, 32];

const negated = (terms: readonly Monomial[]): Monomial[] => terms.map((term) => ({ ...term, number: -term.number }));
const whole = (node: Node): Monomial => ({ number: 1, above: [node], below: [] });

const multiplied = (a: readonly Monomial[], b: readonly Monomial[]): Monomial[] =>
  a.flatMap((x) =>
    b.map((y) => ({ number: x.number * y.number, above: [...x.above, ...y.above], below: [...x.below, ...y.below] })),
  );

function expanded(node: Node, depth: number = 0): Monomial[] {
  if (node.op === 'constant') return node.value === 0 ? [] : [{ number: node.value!, above: [], below: [] }];
  if (depth > DEEPEST || !['neg', 'add', 'sub', 'mul', 'div'].includes(node.op)) return [whole(node)];
  const [a, b] = node.args.map((arg) => expanded(arg, depth + 1));
  let terms: Monomial[];
  if (node.op === 'neg') terms = negated(a);
  else if (node.op === 'mul') terms = multiplied(a, b);
  else if (node.op === 'div') {
    const { number, above, below } = b.length === 1 ? b[0] : whole(node.args[1]);
    terms = multiplied(a, [{ number: 1 / number, above: below, below: above }]);
  } else terms = [...a, ...(node.op === 'add' ? b : negated(b))];
  return terms.length > MOST_TERMS ? [whole(node)] : terms;
}

const keyOf = ({ above, below }: Monomial): string =>
  [above, below].map((factors) => factors.map(({ id }) => id).sort()).join('/');

function collected(terms: readonly Monomial[]): Map<string, Monomial> {
  const alike = new Map<string, Monomial>();
  for (const term of terms) {
    const key = keyOf(term);
    alike.set(key, { ...term, number: term.number + (alike.get(key)?.number ?? 0) });
  }
  return alike;
}

/** Of a number that was collected from others, this share is their rounding in f64. */
const ROUNDING = 1e-14;

/** `total` less the sum of `parts`. Undefined unless every product in the parts is also one of the total's. */
export function remainderOf(total: Node, parts: readonly Node[]): Node | undefined {
  const left = collected(expanded(total));
  for (const [key, { number }] of collected(parts.flatMap((part) => expanded(part)))) {
    const own = left.get(key);
    if (!own) return undefined;
    const rest = own.number - number;
    if (Math.abs(rest) <= ROUNDING * Math.abs(number)) left.delete(key);
    else if (rest * number < 0) return undefined;
    else left.set(key, { ...own, number: rest });
  }
  return sum([...left.values()].map(({ number, above, below }) => div(product([...above, number]), product(below))));
}
