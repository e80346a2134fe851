/** From terms to the model's expressions. A term with a name, or with several uses, becomes a definition. */
import type { Expression, Operator } from '../../../model/expression.js';
import { partsOf, valueOf, type Term } from '../terms/term.js';

/** Gives out names that differ in more than letter case, and that our own language can spell. */
export class Names {
  private readonly taken: Set<string>;

  constructor(taken: Iterable<string>) {
    this.taken = new Set([...taken, 't', 'and', 'or', 'not', 'where'].map((name) => name.toLowerCase()));
  }

  claim(wanted: string): string {
    const stem = wanted
      .replace(/\W+/g, '_')
      .replace(/^_+|_+$/g, '')
      .replace(/^(?![A-Za-z])/, 'x');
    let name = stem;
    for (let count = 2; this.taken.has(name.toLowerCase()); count++) name = `${stem}_${count}`;
    this.taken.add(name.toLowerCase());
    return name;
  }
}

/** A shared term of more operations than this is not written out twice. */
const SMALL = 3;
/** The largest number that single precision holds, with some room. */
const LARGEST = 1e38;

export interface Expressions {
  of(term: Term): Expression;
  readonly definitions: ReadonlyMap<string, Expression>;
  /** The data columns that they read. */
  readonly columns: ReadonlySet<string>;
}

/** `variableOf` gives the leaves that are variables of the model. */
export function expressionsOf(
  roots: readonly Term[],
  names: Names,
  variableOf: (leaf: Term) => Expression,
): Expressions {
  const parts = partsOf(roots);
  const [uses, sizes] = [new Map<Term, number>(), new Map<Term, number>()];
  for (const term of [...roots, ...parts.flatMap(({ args }) => args)]) uses.set(term, (uses.get(term) ?? 0) + 1);
  // An arm of a variable's own IF, or the whole of a line such as DADT(1), reads best where it stands.
  const inPlace = new Set(parts.flatMap(({ name, args }) => args.filter((arg) => arg.name === name)));
  const isNamed = (term: Term): boolean =>
    !!term.name && !(uses.get(term) === 1 && (inPlace.has(term) || /^(DADT\(|A_0\(|Y$)/.test(term.name)));
  const defined = new Set<Term>();
  for (const term of parts.filter(({ args }) => args.length > 0)) {
    const size = term.args.reduce((total, arg) => total + (sizes.get(arg) ?? 0), 1);
    if (isNamed(term) || (uses.get(term)! > 1 && size > SMALL)) defined.add(term);
    else sizes.set(term, size);
  }
  // A variable's last value gets its plain name.
  const nameOf = new Map(
    [...defined].reverse().flatMap((term) => (term.name ? [[term, names.claim(term.name)] as const] : [])),
  );
  const [found, definitions, columns] = [new Map<Term, Expression>(), new Map<string, Expression>(), new Set<string>()];
  const build = (term: Term): Expression => {
    const { kind, key, args, place } = term;
    const value = valueOf(term);
    if (value !== undefined)
      return {
        kind: 'number',
        value: Number.isFinite(value) ? Math.max(-LARGEST, Math.min(value, LARGEST)) : value,
        place,
      };
    if (kind === 'item' || kind === 'observed')
      return { kind: 'column', name: { text: (columns.add(key as string), key as string), place }, place };
    if (kind === 'clock' || kind === 'class') return { kind: kind === 'clock' ? 'time' : kind, place };
    if (args.length === 0) return variableOf(term);
    const operation = (operator: Operator, own: readonly Term[]): Expression => ({
      kind: 'operation',
      operator,
      args: own.map((arg) => found.get(arg)!),
      place,
    });
    const [inner] = args;
    if (kind === 'not' && !defined.has(inner) && (inner.kind === '<' || inner.kind === '=='))
      return operation(inner.kind === '<' ? '>=' : '!=', inner.args);
    return kind === '<' && valueOf(inner) !== undefined
      ? operation('>', args.toReversed())
      : operation(kind as Operator, args);
  };
  for (const term of parts) {
    const name = defined.has(term) ? (nameOf.get(term) ?? names.claim(`part${definitions.size + 1}`)) : undefined;
    if (name) definitions.set(name, build(term));
    found.set(term, name ? { kind: 'definition', name, place: term.place } : build(term));
  }
  return { of: (term) => found.get(term)!, definitions, columns };
}
