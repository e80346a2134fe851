/** The derivative of a term in one of its leaves. */
import { minus, op, over, plus, times } from './build.js';
import { partsOf, type Term } from './term.js';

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

export function derivative(y: Term, leaf: Term): Term {
  const slopes = new Map<Term, Term>();
  const zero = y.graph.number(0);
  for (const term of partsOf([y], ({ reads }) => !(reads & leaf.reads)))
    slopes.set(
      term,
      term === leaf
        ? y.graph.number(1)
        : slopeOf(
            term,
            term.args.map((arg) => slopes.get(arg) ?? zero),
          ),
    );
  return slopes.get(y) ?? zero;
}
