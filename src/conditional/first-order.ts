/**
 * Second derivatives of a solution cost the square of the number of variables. With l the term of an observation and f its
 * prediction, the Hessian is l'' (grad f)(grad f)' + l' (Hessian of f), and l' has mean 0 if the model is true. A
 * first-order pass leaves that part out, as Gauss and Newton's method does. Values and gradients do not change.
 */
import { reachable, type Node } from '../ir/graph.js';
import { linearised } from '../ir/ops.js';
import { operands, replaced } from '../ir/template.js';
import type { Problem } from '../problem/problem.js';
import { scaleParameters } from '../problem/roles.js';

/** The nodes under `roots` that read any of `symbols`. */
function readersOf(symbols: readonly Node[], roots: readonly Node[]): Set<Node> {
  const readers = new Set(symbols);
  for (const node of reachable(roots, operands)) if (operands(node).some((arg) => readers.has(arg))) readers.add(node);
  return readers;
}

/** The largest parts of the outcomes' arguments that read the solution and no residual error, which so keeps its exact derivatives. */
function predictionsOf(problem: Problem, solved: readonly Node[]): Node[] {
  const { outcomes, symbols } = problem;
  const args = outcomes.flatMap((own) => own.args);
  const scales = scaleParameters(problem).flatMap((isScale, k) => (isScale ? [symbols.population[k]] : []));
  const [readsSolution, readsScale] = [readersOf(solved, args), readersOf(scales, args)];
  return reachable(args, (node) => (readsScale.has(node) ? operands(node) : [])).filter(
    (node) => node.type === 'real' && readsSolution.has(node) && !readsScale.has(node),
  );
}

/** The problem with a log-likelihood whose Hessian needs only first derivatives of the solution. */
export function withFirstOrderSolution(problem: Problem): Problem {
  const solved = [...problem.symbols.amounts, ...problem.symbols.memories];
  const predictions = predictionsOf(problem, solved);
  const terms = [...problem.terms].map(([action, term]) => {
    // l' has mean 0 only as a whole. A term that also reads past its prediction, as log(a b) = log a + log b does, is cut at the states.
    const above = reachable([term.logLikelihood], (node) => (predictions.includes(node) ? [] : operands(node)));
    const readsPast = above.some((node) => solved.includes(node) && !predictions.includes(node));
    const cuts = new Set(readsPast ? solved : [...solved, ...predictions]);
    const [logLikelihood] = replaced([term.logLikelihood], (node, copy) =>
      cuts.has(node) ? linearised(copy) : undefined,
    );
    return [action, { ...term, logLikelihood }] as const;
  });
  return { ...problem, terms: new Map(terms) };
}
