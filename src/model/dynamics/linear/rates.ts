/** Reads y' = A y + b from the templates of the derivatives. */
import type { Matrix, Vector } from '../../../ir/algebra.js';
import { reachable, type Node } from '../../../ir/graph.js';
import { is, ONE, ZERO } from '../../../ir/ops.js';
import { operands, rebuild } from '../../../ir/template.js';

export type Rates = {
  /** matrix[i][j] is what state i gains for each unit of state j. */
  readonly matrix: Matrix;
  readonly input: Vector;
};

/** The coefficient of each state in a value. The part that reads no state is under `INPUT`. */
type AffineForm = ReadonlyMap<number, Node>;
const INPUT = -1;

/** The operands in which an operation is linear, given those that move. */
function linearOperands({ op }: Node, moves: readonly boolean[]): number[] | undefined {
  if (op === 'neg') return [0];
  if (op === 'add' || op === 'sub') return [0, 1];
  if (op === 'select') return moves[0] ? undefined : [1, 2];
  if (op === 'mul' && !moves[0]) return [1];
  return (op === 'mul' || op === 'div') && !moves[1] ? [0] : undefined;
}

/** Undefined for a derivative that is not linear in the states, or that reads the clock. */
function affineForms(derivatives: Vector, states: Vector, clock: Node): (AffineForm | undefined)[] {
  const forms = new Map<Node, AffineForm | undefined>(states.map((state, j) => [state, new Map([[j, ONE]])]));
  forms.set(clock, undefined);
  const formOf = (node: Node): AffineForm | undefined => (forms.has(node) ? forms.get(node) : new Map([[INPUT, node]]));
  const combined = (node: Node, parts: Vector, linear: readonly number[]): AffineForm | undefined => {
    const own = parts.map(formOf);
    if (own.includes(undefined)) return undefined;
    const coefficient = (j: number): Node =>
      rebuild(
        node,
        parts.map((part, k) => (linear.includes(k) ? (own[k]!.get(j) ?? ZERO) : part)),
      );
    return new Map(linear.flatMap((k) => [...own[k]!.keys()]).map((j) => [j, coefficient(j)]));
  };
  for (const node of reachable(derivatives, operands)) {
    const parts = operands(node);
    const moves = parts.map((part) => forms.has(part));
    if (!moves.includes(true)) continue;
    const linear = linearOperands(node, moves);
    forms.set(node, linear && combined(node, parts, linear));
  }
  return derivatives.map(formOf);
}

/** The rates, and for each state whether its row of them is the whole of its derivative. */
export function ratesOf(derivatives: Vector, states: Vector, clock: Node): { rates: Rates; isLinear: boolean[] } {
  const forms = affineForms(derivatives, states, clock);
  const entry = (form: AffineForm | undefined, j: number): Node => {
    const value = form?.get(j) ?? ZERO;
    return is(value, 0) ? ZERO : value;
  };
  return {
    rates: {
      matrix: forms.map((form) => states.map((_, j) => entry(form, j))),
      input: forms.map((form) => entry(form, INPUT)),
    },
    isLinear: forms.map((form) => form !== undefined),
  };
}
