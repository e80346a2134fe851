/**
 * Which states cannot become negative. One that starts at 0 or more stays so if its derivative is not negative where it
 * is itself 0. That is read from the form of the derivative, given the signs of the parameters and of the other states.
 */
import { reachable, type Node } from '../../ir/graph.js';
import { all, and, FALSE, ge, le, or, TRUE, ZERO } from '../../ir/ops.js';
import { isNonNegative } from '../../ir/sign.js';
import { operands, substitute, symbolsOf } from '../../ir/template.js';

/** Conditions that are enough for a value to be at least 0, and at most 0. */
interface Signs {
  readonly above: Node;
  readonly below: Node;
}

const UNKNOWN: Signs = { above: FALSE, below: FALSE };
const negated = ({ above, below }: Signs): Signs => ({ above: below, below: above });
const both = (a: Signs, b: Signs): Signs => ({ above: and(a.above, b.above), below: and(a.below, b.below) });

function combined(node: Node, [a, b, c]: readonly Signs[]): Signs {
  switch (node.op) {
    case 'neg':
      return negated(a);
    case 'add':
    case 'min':
      return both(a, b);
    case 'sub':
      return both(a, negated(b));
    case 'select':
      return both(b, c);
    case 'max':
      return { above: or(a.above, b.above), below: and(a.below, b.below) };
    case 'mul':
    case 'div': {
      const [same, opposite] = [both(a, b), both(a, negated(b))];
      return { above: or(same.above, same.below), below: or(opposite.above, opposite.below) };
    }
    default:
      return UNKNOWN;
  }
}

/** Under which the rate is not negative, for as long as the states in the condition are not, whatever `changing` does. */
export function conditionFor(rate: Node, states: readonly Node[], changing: readonly Node[]): Node {
  const moving = new Set([...states, ...changing]);
  const signs = new Map<Node, Signs>();
  for (const node of reachable([rate], operands)) {
    const parts = operands(node);
    if (parts.some((part) => moving.has(part))) moving.add(node);
    if (node.type !== 'real') continue;
    const isPlain = isNonNegative(node);
    if (node.op === 'constant' || (!moving.has(node) && !isPlain))
      signs.set(node, { above: ge(node, 0), below: le(node, 0) });
    else if (isPlain) signs.set(node, { above: TRUE, below: FALSE });
    else if (states.includes(node)) signs.set(node, { above: ge(node, 0), below: FALSE });
    else
      signs.set(
        node,
        combined(
          node,
          parts.map((part) => signs.get(part) ?? UNKNOWN),
        ),
      );
  }
  return signs.get(rate)!.above;
}

/** For each state, a condition on the parameters and the present states under which it will not go below 0. */
export function nearZero(derivatives: readonly Node[], states: readonly Node[], time: Node): Node[] {
  const own = new Map(
    states.map((state, k) => {
      const [atZero] = substitute([derivatives[k]], (symbol) => (symbol === state ? ZERO : symbol));
      return [state, and(ge(state, 0), conditionFor(atZero, states, [time]))];
    }),
  );
  const reliedOn = states.map((state) => symbolsOf([own.get(state)!]).filter((symbol) => own.has(symbol)));
  return states.map((state) =>
    all(reachable([state], (other) => reliedOn[states.indexOf(other)]).map((other) => own.get(other)!)),
  );
}

/** For each state, whether a derivative takes a logarithm, a root or a power of something that depends on it. */
export function needsSign(derivatives: readonly Node[], states: readonly Node[]): boolean[] {
  const restricted = symbolsOf(reachable(derivatives, operands).filter(({ op }) => op === 'log' || op === 'sqrt'));
  return states.map((state) => restricted.includes(state));
}
