/** Which states act on which, and which can fall far and then grow back from what is left of them. */
import { jacobian } from '../../ir/derivative.js';
import { reachable, type Node } from '../../ir/graph.js';
import { FALSE, is, neg, not, TRUE, variable, ZERO } from '../../ir/ops.js';
import { operands, rebuild, substitute, symbolsOf } from '../../ir/template.js';
import { conditionFor } from './signs.js';

export interface Couplings {
  /** For each state, the others whose derivatives read it. */
  readonly receivers: readonly (readonly number[])[];
  /** The states, each after those that feed it, as far as cycles allow. */
  readonly order: readonly number[];
  /** For each state, those that it feeds and is fed by, however indirectly. It is itself one of them. */
  readonly cycles: readonly (readonly number[])[];
}

/** The order is found from the observed states backwards, so that in a cycle they come last. */
export function couplingsOf(
  derivatives: readonly Node[],
  states: readonly Node[],
  observed: readonly boolean[],
): Couplings {
  const indices = states.map((_, k) => k);
  const feeders = derivatives.map((rate, i) => {
    const read = symbolsOf([rate]);
    return indices.filter((j) => j !== i && read.includes(states[j]));
  });
  const upstreamOf = (roots: readonly number[]): number[] => {
    const [seen, found] = [new Set<number>(), [] as number[]];
    const visit = (i: number): void => {
      if (seen.has(i)) return;
      seen.add(i);
      feeders[i].forEach(visit);
      found.push(i);
    };
    roots.forEach(visit);
    return found;
  };
  const upstream = indices.map((i) => upstreamOf([i]));
  return {
    receivers: indices.map((j) => indices.filter((i) => feeders[i].includes(j))),
    order: upstreamOf([...indices.filter((i) => observed[i]), ...indices]),
    cycles: indices.map((i) => upstream[i].filter((j) => upstream[j].includes(i))),
  };
}

const without = (rate: Node, state: Node): Node => substitute([rate], (node) => (node === state ? ZERO : node))[0];

/** The terms of a rate that vanish with the state. Each keeps its sign and its factors. */
function ownTerms(rate: Node, state: Node): Node {
  const parts = new Map<Node, Node>();
  for (const node of reachable([rate], operands)) {
    const own = operands(node).map((part) => parts.get(part)!);
    const holders = own.flatMap((part, k) => (part === ZERO ? [] : [k]));
    const rebuilt = (kept: (k: number) => boolean): Node =>
      rebuild(
        node,
        operands(node).map((part, k) => (kept(k) ? part : own[k])),
      );
    if (holders.length === 0) parts.set(node, node === state ? node : ZERO);
    else if (['add', 'sub', 'neg'].includes(node.op))
      parts.set(
        node,
        rebuilt(() => false),
      );
    else if (node.op === 'select')
      parts.set(
        node,
        rebuilt((k) => k === 0),
      );
    else if (holders.length === 1 && (node.op === 'mul' || (node.op === 'div' && holders[0] === 0)))
      parts.set(
        node,
        rebuilt((k) => k !== holders[0]),
      );
    else parts.set(node, node);
  }
  return parts.get(rate)!;
}

export interface Regrowth {
  /** For each state, a condition on the parameters that holds if it may grow back. */
  readonly mayRegrow: readonly Node[];
  /** For each state, whether it may do so with no source but itself, so that it stays at 0 once it is there. */
  readonly isSelfSeeded: readonly boolean[];
}

/**
 * To fall and then grow, a state or a cycle of states needs coefficients that change: with the states, or with
 * `changing`, which holds time and all else that varies within a subject. A state alone also needs a term that is no loss.
 */
export function regrowthOf(
  derivatives: readonly Node[],
  states: readonly Node[],
  { cycles }: Couplings,
  changing: readonly Node[],
): Regrowth {
  const points = states.map(variable);
  const slopes = jacobian(
    substitute(derivatives, (node) => points[states.indexOf(node)] ?? node),
    points,
  );
  const moving = new Set([...states, ...changing]);
  const mayRegrow = cycles.map((cycle, i) => {
    const coefficients = cycle.flatMap((row) => cycle.map((column) => slopes[row][column]));
    if (!reachable(coefficients).some((node) => moving.has(node))) return FALSE;
    return cycle.length > 1 ? TRUE : not(conditionFor(neg(ownTerms(derivatives[i], states[i])), states, changing));
  });
  return {
    mayRegrow,
    isSelfSeeded: states.map((state, i) => !is(mayRegrow[i], 0) && is(without(derivatives[i], state), 0)),
  };
}
