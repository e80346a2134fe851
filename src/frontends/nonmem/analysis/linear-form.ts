/** Splits a term into the part that is linear in THETAs on some scale, with one covariate for each subject, and the rest. */
import { op, over, plus, times } from '../terms/build.js';
import { isKnown, valueOf, type Term } from '../terms/term.js';
import type { RowData } from './row-data.js';

/** The covariate of each part. A part is a THETA, its log or its logit, a random effect, or the number 1 for an offset. */
export type Form = ReadonlyMap<Term, Term>;

/** The term is the form plus the rest, or for a product, exp(form) times the rest. */
export interface Split {
  readonly form: Form;
  readonly rest: Term;
}

export interface SplitRules {
  readonly data: RowData;
  /** The random effects that may join the form. */
  readonly effects: ReadonlySet<Term>;
  /** Whether a THETA can be taken to stay above 0. `isLogged` says that the code takes the logarithm of its product. */
  isPositive(theta: Term, isLogged: boolean): boolean;
  /** Whether log(theta / (1 - theta)) is the THETA's only use, and this its only one. */
  isSoleLogit(term: Term): boolean;
}

const EMPTY: Form = new Map();

function combined(a: Form, b: Form, join: (x: Term | number, y: Term | number) => Term): Form {
  const entries = [...new Set([...a.keys(), ...b.keys()])].map(
    (part) => [part, join(a.get(part) ?? 0, b.get(part) ?? 0)] as const,
  );
  return new Map(entries.filter(([, covariate]) => valueOf(covariate) !== 0));
}

const scaled = (form: Form, scale: (covariate: Term) => Term): Form =>
  new Map([...form].map(([part, covariate]) => [part, scale(covariate)]));

export class Splitter {
  private readonly known = new Map<string, Split>();

  constructor(private readonly rules: SplitRules) {}

  sum(term: Term): Split {
    return this.remembered(`sum ${term.id}`, term, () => this.splitSum(term));
  }

  product(term: Term, isLogged: boolean = false): Split {
    return this.remembered(`${isLogged} ${term.id}`, term, () => this.splitProduct(term, isLogged));
  }

  private remembered(key: string, term: Term, find: () => Split | undefined): Split {
    if (!this.known.has(key)) {
      // A number stays where it is.
      const found = valueOf(term) === undefined ? find() : undefined;
      this.known.set(key, found && found.form.size > 0 ? found : { form: EMPTY, rest: term });
    }
    return this.known.get(key)!;
  }

  private isCovariate(term: Term, holds: (value: number) => boolean = Number.isFinite): boolean {
    return this.rules.data.bySubject(term)?.every(holds) ?? false;
  }

  private isPositiveCovariate(term: Term): boolean {
    return this.isCovariate(term, (value) => value > 0 && value < Infinity);
  }

  private splitSum(term: Term): Split | undefined {
    const {
      kind,
      args: [a, b],
      graph,
    } = term;
    const alone = (part: Term, covariate: Term = graph.number(1)): Split => ({
      form: new Map([[part, covariate]]),
      rest: graph.number(0),
    });
    if (isKnown(term)) return this.isCovariate(term) ? alone(graph.number(1), term) : undefined;
    if (kind === 'theta' || this.rules.effects.has(term)) return alone(term);
    if (kind === 'log' && this.rules.isSoleLogit(term)) return alone(op('logit', a.args[0]));
    if (kind === 'log') {
      const { form, rest } = this.product(a, true);
      return { form, rest: op('log', rest) };
    }
    if (kind === '+' || kind === '-') {
      const [x, y] = [this.sum(a), this.sum(b)];
      return { form: combined(x.form, y.form, (p, q) => op(kind, p, q)), rest: op(kind, x.rest, y.rest) };
    }
    if (kind === 'if')
      return this.choice(
        term,
        (arm) => this.sum(arm),
        (rest, form) => plus(rest, this.termOf(form, rest)),
      );
    const [inner, factor] = kind === 'negate' ? [a, graph.number(-1)] : kind === '*' && isKnown(a) ? [b, a] : [a, b];
    if (!['negate', '*', '/'].includes(kind) || !this.isCovariate(kind === '/' ? over(1, factor) : factor))
      return undefined;
    const scale = (own: Term): Term => (kind === 'negate' ? op('negate', own) : op(kind as '*' | '/', own, factor));
    return { form: scaled(this.sum(inner).form, scale), rest: scale(this.sum(inner).rest) };
  }

  private splitProduct(term: Term, isLogged: boolean): Split | undefined {
    const {
      kind,
      args: [a, b],
      graph,
    } = term;
    const one = graph.number(1);
    if (isKnown(term)) {
      if (!this.isPositiveCovariate(term)) return undefined;
      const logarithm = kind === '^' && this.isPositiveCovariate(a) ? times(b, op('log', a)) : op('log', term);
      return { form: new Map([[one, logarithm]]), rest: one };
    }
    if (kind === 'theta')
      return this.rules.isPositive(term, isLogged) ? { form: new Map([[op('log', term), one]]), rest: one } : undefined;
    if (kind === 'exp') return { form: this.sum(a).form, rest: op('exp', this.sum(a).rest) };
    if (kind === '*' || kind === '/') {
      const [x, y] = [this.product(a, isLogged), this.product(b, isLogged)];
      return {
        form: combined(x.form, y.form, (p, q) => op(kind === '*' ? '+' : '-', p, q)),
        rest: op(kind, x.rest, y.rest),
      };
    }
    if (kind === 'if')
      return this.choice(
        term,
        (arm) => this.product(arm, isLogged),
        (rest, form) => times(rest, op('exp', this.termOf(form, rest))),
      );
    if (kind !== '^') return undefined;
    if (this.isPositiveCovariate(a))
      return {
        form: scaled(this.sum(b).form, (own) => times(own, op('log', a))),
        rest: valueOf(this.sum(b).rest) === 0 ? one : op('^', a, this.sum(b).rest),
      };
    const { form, rest } = this.product(a, isLogged);
    return this.isCovariate(b) && rest === one ? { form: scaled(form, (own) => times(own, b)), rest } : undefined;
  }

  /** A condition that is a covariate goes into the covariates. Otherwise only what both arms share can leave them. */
  private choice(
    { args: [condition, ...arms] }: Term,
    split: (arm: Term) => Split,
    withBack: (rest: Term, form: Form) => Term,
  ): Split {
    const [x, y] = arms.map(split);
    if (this.isCovariate(condition))
      return {
        form: combined(x.form, y.form, (p, q) => op('if', condition, p, q)),
        rest: op('if', condition, x.rest, y.rest),
      };
    const isShared = ([part, covariate]: readonly [Term, Term]): boolean =>
      x.form.get(part) === covariate && y.form.get(part) === covariate;
    const [a, b] = [x, y].map(({ form, rest }) =>
      withBack(rest, new Map([...form].filter((entry) => !isShared(entry)))),
    );
    return { form: new Map([...x.form].filter(isShared)), rest: op('if', condition, a, b) };
  }

  private termOf(form: Form, { graph }: Term): Term {
    return plus(graph.number(0), ...[...form].map(([part, covariate]) => times(part, covariate)));
  }
}
