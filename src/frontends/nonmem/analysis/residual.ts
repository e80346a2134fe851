/** Y as NONMEM takes it: its value where every EPS is 0, with an error that is linear in them. */
import { minus, op, over, plus, rewrite, times } from '../terms/build.js';
import { leavesOf, partsOf, Reads, valueOf, type Term } from '../terms/term.js';

function slopeOf(term: Term, slopes: readonly Term[]): Term {
  const [[a, b], [da, db, dc]] = [term.args, slopes];
  switch (term.kind) {
    case '+':
    case '-':
    case 'negate':
      return op(term.kind, ...slopes);
    case '*':
      return plus(times(da, b), times(a, db));
    case '/':
      return over(minus(da, times(term, db)), b);
    case '^':
      return plus(times(da, b, op('^', a, minus(b, 1))), times(db, term, op('log', a)));
    case 'if':
      return op('if', a, db, dc);
    case 'min':
    case 'max':
      return op('if', term.kind === 'min' ? op('<', a, b) : op('<', b, a), da, db);
    case 'exp':
      return times(term, da);
    case 'log':
      return over(da, a);
    case 'sqrt':
      return over(da, times(2, term));
    case 'abs':
      return op('if', op('<', a, 0), op('negate', da), da);
    case 'sin':
      return times(op('cos', a), da);
    case 'cos':
      return op('negate', times(op('sin', a), da));
    case 'atan':
      return over(da, plus(1, times(a, a)));
    case 'normalcdf':
      return times(da, op('exp', times(-0.5, a, a)), 1 / Math.sqrt(2 * Math.PI));
    case 'lgamma':
      return times(da, NaN);
    default:
      return term.graph.number(0);
  }
}

function derivative(y: Term, eps: Term): Term {
  const slopes = new Map<Term, Term>();
  const zero = y.graph.number(0);
  for (const term of partsOf([y], ({ reads }) => !(reads & Reads.eps)))
    slopes.set(
      term,
      term === eps
        ? y.graph.number(1)
        : slopeOf(
            term,
            term.args.map((arg) => slopes.get(arg) ?? zero),
          ),
    );
  return slopes.get(y)!;
}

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
