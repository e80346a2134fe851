/**
 * Finds the parameters in which the likelihood is only piecewise smooth. A lag, a duration or a threshold meets a sampling
 * time or a data value at some of its values, and the likelihood has a corner or a jump at each.
 */
import type { Expression, Operator } from './expression.js';
import type { CheckedModel } from './model.js';

export interface KinkedVariables extends Readonly<Record<'effect' | 'parameter', ReadonlySet<number>>> {
  /** The effects among them that stand in a comparison, where the likelihood may jump. */
  readonly jumping: ReadonlySet<number>;
  /** The piecewise operations in which they stand. */
  readonly operations: readonly (Expression & { readonly kind: 'operation' })[];
}

const PIECEWISE = new Set<Operator>(['<', '<=', '>', '>=', 'min', 'max', 'abs']);

const found = new WeakMap<CheckedModel, KinkedVariables>();

function findKinks({ definitions, dosing, states, outcomes, pk, memories }: CheckedModel): KinkedVariables {
  const kinked = { effect: new Set<number>(), parameter: new Set<number>() };
  const [jumping, operations] = [new Set<number>(), new Set<Expression & { kind: 'operation' }>()];
  const mark = (leaves: ReadonlySet<Expression>): void => {
    for (const leaf of leaves)
      if (leaf.kind === 'effect' || leaf.kind === 'parameter') kinked[leaf.kind].add(leaf.index);
  };
  const has = (leaves: ReadonlySet<Expression>, kinds: readonly Expression['kind'][]): boolean =>
    [...leaves].some(({ kind }) => kinds.includes(kind));
  const defined = new Map<string, ReadonlySet<Expression>>();

  /** Also marks the parameters of the piecewise operations on the way. */
  const leavesOf = (expression: Expression): ReadonlySet<Expression> => {
    if (expression.kind === 'definition') {
      if (!defined.has(expression.name)) defined.set(expression.name, leavesOf(definitions.get(expression.name)!));
      return defined.get(expression.name)!;
    }
    if (expression.kind !== 'operation') return new Set([expression]);
    const sides = expression.args.map(leavesOf);
    const leaves = new Set(sides.flatMap((side) => [...side]));
    // A side that reads a state, as a floor under a concentration does, reads most parameters and is no threshold of theirs.
    if (
      PIECEWISE.has(expression.operator) &&
      has(leaves, ['time', 'timeAfterDose', 'column', 'compartment', 'concentration'])
    ) {
      const marked = sides.filter((side) => !has(side, ['compartment', 'concentration']));
      marked.forEach(mark);
      if (marked.length === sides.length && has(leaves, ['effect', 'parameter'])) operations.add(expression);
      for (const leaf of /[<>]/.test(expression.operator) ? marked.flatMap((side) => [...side]) : [])
        if (leaf.kind === 'effect') jumping.add(leaf.index);
    }
    return leaves;
  };

  for (const { lag, rate, duration } of dosing) for (const own of [lag, rate, duration]) if (own) mark(leavesOf(own));
  const read = [
    ...Object.values(pk ?? {}),
    ...dosing.map(({ F }) => F),
    ...states.map(({ derivative }) => derivative),
    ...outcomes.flatMap(({ args }) => args),
    ...memories.map(({ value }) => value),
  ];
  for (const expression of read) if (expression) leavesOf(expression);
  return { ...kinked, jumping, operations: [...operations] };
}

export function kinkedVariables(model: CheckedModel): KinkedVariables {
  if (!found.has(model)) found.set(model, findKinks(model));
  return found.get(model)!;
}
