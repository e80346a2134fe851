/** Y as NONMEM takes it: its value where every EPS is 0, with an error that is linear in them. */
import { op, plus, rewrite, times } from '../terms/build.js';
import { derivative } from '../terms/derivative.js';
import { leavesOf, partsOf, Reads, valueOf, type Term } from '../terms/term.js';

export const withoutErrors = (terms: readonly Term[]): Term[] => {
  const zero = terms[0].graph.number(0);
  return rewrite(terms, ({ kind }) => (kind === 'eps' ? zero : undefined));
};

/** The SD of an EPS, and the correlation of two. */
export interface ErrorLaw {
  sd(eps: number): Term;
  correlation(a: number, b: number): Term;
}

const cannotBeNegative = (term: Term, depth: number = 6): boolean =>
  ['exp', 'sqrt', 'abs'].includes(term.kind) ||
  valueOf(term)! >= 0 ||
  (depth > 0 && ['*', '/', '+'].includes(term.kind) && term.args.every((arg) => cannotBeNegative(arg, depth - 1)));

export function gaussianOf(y: Term, law: ErrorLaw): { mean: Term; sd: Term; isLinear: boolean } {
  const errors = leavesOf([y], 'eps');
  const slopes = errors.map((eps) => derivative(y, eps));
  const [mean, ...factors] = withoutErrors([y, ...slopes]);
  // The mean is no longer Y.
  if (mean.name === 'Y' && mean !== y) mean.name = undefined;
  y.graph.place = y.place;
  const parts = errors.map(({ key }, k) => times(factors[k], law.sd(key as number)));
  const variance = parts.flatMap((part, j) =>
    parts
      .slice(0, j + 1)
      .map((other, k) =>
        j === k
          ? op('^', part, 2)
          : times(2, law.correlation(errors[j].key as number, errors[k].key as number), part, other),
      ),
  );
  const sd =
    errors.length === 1
      ? times(cannotBeNegative(factors[0]) ? factors[0] : op('abs', factors[0]), law.sd(errors[0].key as number))
      : op('sqrt', plus(y.graph.number(0), ...variance));
  const isSwitched = partsOf([y]).some(({ kind, args }) => kind === 'if' && args[0].reads & Reads.eps);
  return { mean, sd, isLinear: !isSwitched && slopes.every(({ reads }) => !(reads & Reads.eps)) };
}
