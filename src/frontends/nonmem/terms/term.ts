/**
 * What code computes, as a graph with no assignments: a term is a leaf, or an operation on terms. Equal terms are one
 * object, so two ways of writing a thing can be compared with ===.
 */
import { InputError, type Place } from '../../../errors.js';
import { logGamma } from '../../../math/log-gamma.js';
import { normalCdf } from '../../../math/normal.js';
import type { Operator } from '../../../model/expression.js';
import { STREAM_LIMITS } from '../limits.js';

/** One bit for each kind of leaf. Numbered leaves count from 0. */
export const Reads = {
  number: 0,
  /** A data item, or a column that is derived from them. DV is apart, since a simulation changes it. */
  item: 1 << 0,
  observed: 1 << 1,
  class: 1 << 2,
  theta: 1 << 3,
  eta: 1 << 4,
  eps: 1 << 5,
  /** An entry of OMEGA or SIGMA, by its name. */
  covariance: 1 << 6,
  amount: 1 << 7,
  /** T, which runs between records. */
  clock: 1 << 8,
  /** What a variable held at the end of the record before. */
  memory: 1 << 9,
  noise: 1 << 10,
  /** MPAST, until the times of MTIME are known. */
  past: 1 << 11,
  /** Something that cannot be honoured. It is an error only if a result depends on it. */
  fault: 1 << 12,
  /** What the analysis puts in the place of ETAs and SIGMA: the model's own variables. */
  kappa: 1 << 13,
  phi: 1 << 14,
  effect: 1 << 15,
  parameter: 1 << 16,
} as const;
export type LeafKind = keyof typeof Reads;

/** The other comparisons are written with these two and `not`. */
export type TermOperator = Exclude<Operator, '<=' | '>' | '>=' | '!=' | 'tanh' | 'logistic'>;

export interface Term {
  readonly graph: Terms;
  /** Larger than those of its arguments. */
  readonly id: number;
  readonly kind: LeafKind | TermOperator;
  /** Of a leaf: its value, its index or its name. */
  readonly key: number | string;
  readonly args: readonly Term[];
  /** The bits of all its leaves. */
  readonly reads: number;
  readonly depth: number;
  readonly place: Place;
  /** The first variable that was given this value. */
  name?: string;
}

/** The value at the end of each record, and before the first. */
export interface Carried {
  readonly next: Term;
  readonly first: number;
}

export const ARITHMETIC: Readonly<Record<TermOperator, (a: number, b: number, c: number) => number>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '^': (a, b) => a ** b,
  '<': (a, b) => +(a < b),
  '==': (a, b) => +(a === b),
  and: (a, b) => +(a !== 0 && b !== 0),
  or: (a, b) => +(a !== 0 || b !== 0),
  not: (a) => +(a === 0),
  if: (a, b, c) => (a !== 0 ? b : c),
  negate: (a) => -a,
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
  exp: Math.exp,
  log: Math.log,
  sqrt: Math.sqrt,
  abs: Math.abs,
  floor: Math.floor,
  sin: Math.sin,
  cos: Math.cos,
  atan: Math.atan,
  logit: (p) => Math.log(p / (1 - p)),
  normalcdf: normalCdf,
  lgamma: logGamma,
};

export class Terms {
  private readonly known = new Map<string, Term>();
  readonly faults: InputError[] = [];

  /** `place` is that of the terms that are made next. */
  constructor(public place: Place) {}

  leaf(kind: LeafKind, key: number | string = 0): Term {
    return this.make(kind, key, []);
  }

  number(value: number): Term {
    return this.leaf('number', value || (Number.isNaN(value) ? value : 0));
  }

  all(): Term[] {
    return [...this.known.values()];
  }

  fault(error: InputError): Term {
    return this.leaf('fault', this.faults.push(error) - 1);
  }

  make(kind: Term['kind'], key: Term['key'], args: readonly Term[]): Term {
    const signature = `${kind} ${key} ${args.map(({ id }) => id).join()}`;
    const found = this.known.get(signature);
    if (found) return found;
    const { place, known } = this;
    const depth = 1 + Math.max(0, ...args.map((arg) => arg.depth));
    if (depth > STREAM_LIMITS.depth)
      throw new InputError(
        `this value is the end of a chain of more than the limit of ${STREAM_LIMITS.depth} operations`,
        place,
      );
    if (known.size > STREAM_LIMITS.operations)
      throw new InputError(`the code has more than the limit of ${STREAM_LIMITS.operations} operations`, place);
    const reads = args.reduce((bits, arg) => bits | arg.reads, args.length > 0 ? 0 : Reads[kind as LeafKind]);
    const term = { graph: this, id: known.size, kind, key, args, reads, depth, place };
    known.set(signature, term);
    return term;
  }
}

export const valueOf = ({ kind, key }: Term): number | undefined => (kind === 'number' ? (key as number) : undefined);

export const isCondition = ({ kind }: Term): boolean => ['<', '==', 'and', 'or', 'not'].includes(kind);

/** Whether the data, and the class of a mixture, decide a term. */
export const isKnown = ({ reads }: Term): boolean => (reads & ~(Reads.item | Reads.class)) === 0;

/** The terms that these are made of, each after its arguments. `skips` leaves out a term and what only it reads. */
export function partsOf(roots: Iterable<Term>, skips?: (term: Term) => boolean): Term[] {
  const found = new Set([...roots].filter((root) => !skips?.(root)));
  for (const term of found) for (const arg of term.args) if (!skips?.(arg)) found.add(arg);
  return [...found].sort((a, b) => a.id - b.id);
}

export const leavesOf = (roots: Iterable<Term>, kind: LeafKind): Term[] =>
  partsOf(roots, ({ reads }) => !(reads & Reads[kind])).filter((term) => term.kind === kind);

/** The memories that terms read, also through the values of others. */
export function memoriesOf(roots: Iterable<Term>, carried: ReadonlyMap<string, Carried>): Term[] {
  const found = new Set(leavesOf(roots, 'memory'));
  for (const { key } of found)
    for (const leaf of leavesOf([carried.get(key as string)!.next], 'memory')) found.add(leaf);
  return [...found];
}
