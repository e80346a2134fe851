/**
 * On which rows each term is needed. Code often keeps arms that no row takes, and values from the record before that every
 * row overwrites. With those gone, the model is as small as one written for these data.
 */
import { op, rewrite } from '../terms/build.js';
import { isCondition, isKnown, partsOf, Reads, valueOf, type Carried, type Term } from '../terms/term.js';
import type { Draft } from './draft.js';
import type { RowData } from './row-data.js';

/** A set of patterns, one bit each. */
export type Mask = bigint;

const isLogical = ({ kind }: Term): boolean => kind === 'and' || kind === 'or' || kind === 'not';

/** The terms that the data decide, and that switch other terms on or off. */
export function gatesOf(parts: readonly Term[]): Term[] {
  const gates = parts.flatMap((term) => {
    if (term.kind === 'if') return term.args[0];
    return isLogical(term) || (term.kind === '*' && !isKnown(term)) ? term.args : isCondition(term) ? term : [];
  });
  return [...new Set(gates)].filter((gate) => isKnown(gate) && valueOf(gate) === undefined);
}

/** Groups the cases, which are the rows in each class, into patterns: those on which every gate is alike 0 or not. */
export class Patterns {
  /** For each class and then each row. */
  readonly patternOf: Int32Array;
  readonly all: Mask;
  private readonly masks = new Map<Term, Mask>();

  constructor(
    readonly data: RowData,
    readonly gates: readonly Term[],
  ) {
    const { rowCount, classes } = data;
    const patternOf = (this.patternOf = new Int32Array(rowCount * classes));
    /** For each gate, the patterns after it: the one that each came from, and whether the gate holds there. */
    const splits = gates.map((gate) => {
      const [numbers, origins] = [new Map<number, number>(), [] as number[]];
      let values = data.values(gate);
      for (let k = 0; k < patternOf.length; k++) {
        if (k > 0 && k % rowCount === 0 && gate.reads & Reads.class) values = data.values(gate, 1 + k / rowCount);
        const origin = 2 * patternOf[k] + +(values[k % rowCount] !== 0);
        if (!numbers.has(origin)) numbers.set(origin, origins.push(origin) - 1);
        patternOf[k] = numbers.get(origin)!;
      }
      return origins;
    });
    let ancestors = (splits.at(-1) ?? [0]).map((_, pattern) => pattern).reverse();
    this.all = (1n << BigInt(ancestors.length)) - 1n;
    for (let k = gates.length - 1; k >= 0; k--) {
      const origins = ancestors.map((pattern) => splits[k][pattern]);
      this.masks.set(gates[k], BigInt(`0b${origins.map((origin) => origin & 1).join('')}`));
      ancestors = origins.map((origin) => origin >> 1);
    }
  }

  /** Where a term may be other than 0, or with `truth` false, where it may be 0. */
  where(term: Term, truth: boolean = true, depth: number = 0): Mask {
    const [mask, value] = [this.masks.get(term), valueOf(term)];
    if (mask !== undefined) return truth ? mask : this.all & ~mask;
    if (value !== undefined) return (value !== 0) === truth ? this.all : 0n;
    if (!isLogical(term) || depth > 12) return this.all;
    const [a, b] = term.args.map((arg) => this.where(arg, term.kind === 'not' ? !truth : truth, depth + 1));
    return term.kind === 'not' ? a : (term.kind === 'and') === truth ? a & b : a | b;
  }

  /** Where each part of the roots is needed. A memory that is needed anywhere must be kept up on every row. */
  needs(roots: readonly (readonly [Term, Mask])[], carried?: ReadonlyMap<string, Carried>): Map<Term, Mask> {
    const [needs, wanted] = [new Map<Term, Mask>(), [...roots]];
    const kept = new Set<Term>();
    const add = (term: Term, mask: Mask): void => void needs.set(term, (needs.get(term) ?? 0n) | mask);
    while (wanted.length > 0) {
      const round = wanted.splice(0);
      for (const [term, mask] of round) add(term, mask);
      for (const term of partsOf(round.map(([root]) => root)).reverse()) {
        const [need, { kind, args }] = [needs.get(term) ?? 0n, term];
        if (need === 0n) continue;
        if (kind === 'memory' && carried && !kept.has(term))
          wanted.push([carried.get(term.key as string)!.next, this.all]);
        if (kind === 'memory') kept.add(term);
        args.forEach((arg, k) =>
          add(
            arg,
            kind === 'if' && k > 0
              ? need & this.where(args[0], k === 1)
              : kind === '*' && !isKnown(arg)
                ? need & this.where(args[1 - k])
                : need,
          ),
        );
      }
    }
    return needs;
  }

  /** For `rewrite`: takes out what no row needs, and what is the same on all rows that need it. */
  pruner(needs: ReadonlyMap<Term, Mask>): Parameters<typeof rewrite>[1] {
    return (term, copies) => {
      const [need, { kind, args, graph }] = [needs.get(term) ?? 0n, term];
      const isNever = (own: Term, truth: boolean): boolean => (need & this.where(own, truth)) === 0n;
      if (need === 0n) return term;
      if (kind === 'if') return isNever(args[0], true) ? copies[2] : isNever(args[0], false) ? copies[1] : undefined;
      if (kind === '*' && !isKnown(term) && args.some((arg) => isNever(arg, true))) return graph.number(0);
      if (!isCondition(term)) return undefined;
      return isNever(term, true) ? graph.number(0) : isNever(term, false) ? graph.number(1) : undefined;
    };
  }
}

const FOR_OBSERVATIONS = ['Y', 'F_FLAG', 'DV'];

/** The term that holds on a row that is an observation. */
export function observedOf({ graph }: Term, { items }: RowData): Term {
  const isZero = (label: string): Term => op('==', graph.leaf('item', label), 0);
  return items.hasEvents ? op('and', isZero('MDV'), isZero('EVID')) : isZero('MDV');
}

/** `others` are further gates to tell rows apart by. */
export function needsOf(
  draft: Draft,
  data: RowData,
  others: readonly Term[] = [],
): { patterns: Patterns; needs: Map<Term, Mask> } {
  const observed = observedOf(draft.outputs[0], data);
  const patterns = new Patterns(data, [...new Set([observed, ...others, ...gatesOf(draft.parts)])]);
  const roots = [...draft.roots].map(
    ([name, term]) => [term, FOR_OBSERVATIONS.includes(name) ? patterns.where(observed) : patterns.all] as const,
  );
  return { patterns, needs: patterns.needs(roots, draft.carried) };
}

export function prune(draft: Draft, data: RowData): void {
  const { patterns, needs } = needsOf(draft, data);
  draft.rewrite(patterns.pruner(needs));
}
