/**
 * Finds the covariate terms that a model has written in its definitions, as b is in V * (wt / 70)^b or in u + b * year.
 * The likelihood then depends on b and on the effect's phi only through phi + b c, where c is constant in each subject.
 */
import { reachable, type Node } from '../ir/graph.js';
import { div, mul, ONE, real, ZERO } from '../ir/ops.js';
import { operands, replaced, symbolsOf } from '../ir/template.js';
import { kinkedVariables } from '../model/kinks.js';
import type { Problem } from './problem.js';
import { likelihoodParameters, likelihoodTemplates, scaleParameters } from './roles.js';

/** The parameter, on the scale of its link, times the subject's covariate may be taken out of the likelihood and added to the effect's phi. */
export interface HiddenTerm {
  readonly effect: number;
  readonly parameter: number;
  readonly covariates: Float64Array;
}

/** A node that adds `weight` times itself to phi, or times its logarithm. */
interface Piece {
  readonly node: Node;
  readonly isFactor: boolean;
  readonly weight: Node;
}

/** Follows phi for as long as only one node uses it and that node just shifts it. Returns the last node, and the shifts. */
function shiftsOf(phi: Node, roots: readonly Node[]): { top: Node; shifts: Piece[] } {
  const users = new Map<Node, Node[]>();
  for (const node of reachable(roots, operands))
    for (const arg of operands(node))
      users
        .set(arg, users.get(arg) ?? [])
        .get(arg)!
        .push(node);
  const shifts: Piece[] = [];
  for (let [top, isFactor] = [phi, false]; ;) {
    const [user, ...more] = users.get(top) ?? [];
    if (!user || more.length > 0 || roots.includes(top)) return { top, shifts };
    const [joins, parts] = isFactor ? ['mul', 'div'] : ['add', 'sub'];
    if (user.op === (isFactor ? 'log' : 'exp')) isFactor = !isFactor;
    else if (user.op === joins) shifts.push({ node: user.args[+(user.args[0] === top)], isFactor, weight: ONE });
    else if (user.op === parts && user.args[0] === top) shifts.push({ node: user.args[1], isFactor, weight: real(-1) });
    else return { top, shifts };
    top = user;
  }
}

const isCovariate = ({ symbols }: Problem, symbol: Node): boolean =>
  symbols.data.sources.get(symbol)?.isConstant === true;

/** The values, in each subject, of a node that reads only covariates. */
function valuesOf({ symbols, ids }: Problem, node: Node): Float64Array {
  const values = new Float64Array(ids.length);
  symbols.data.scan([node], 'subject', ([own], from) => values.set(own, from));
  return values;
}

/** A piece as a sum of the smallest ones that are not just data. */
function leavesOf(problem: Problem, { node, isFactor, weight }: Piece): Piece[] {
  const [a, b, c] = node.args;
  const isData = (part: Node): boolean => symbolsOf([part]).every((symbol) => isCovariate(problem, symbol));
  const of = (part: Node, own: Node = weight, asFactor: boolean = isFactor): Piece[] =>
    leavesOf(problem, { node: part, isFactor: asFactor, weight: own });
  if (isData(node)) return [];
  if (node.op === (isFactor ? 'mul' : 'add')) return [...of(a), ...of(b)];
  if (node.op === (isFactor ? 'div' : 'sub')) return [...of(a), ...of(b, mul(weight, -1))];
  if (node.op === (isFactor ? 'exp' : 'log')) return of(a, weight, !isFactor);
  if (!isFactor && node.op === 'neg') return of(a, mul(weight, -1));
  if (!isFactor && node.op === 'mul' && node.args.some(isData))
    return isData(a) ? of(b, mul(weight, a)) : of(a, mul(weight, b));
  if (!isFactor && node.op === 'div' && isData(b)) return of(a, div(weight, b));
  // A power has branches for a base of 0 or less, which no subject may take.
  const taken = node.op === 'select' && isData(a) ? new Set(valuesOf(problem, a)) : undefined;
  return taken?.size === 1 ? of(taken.has(1) ? b : c) : [{ node, isFactor, weight }];
}

/** Takes the `free` parameters out of one effect's shifts after another. `left` are the symbols that the likelihood still has then. */
function takeOut(problem: Problem, free: readonly number[]): { terms: HiddenTerm[]; left: Node[] } {
  const { phi, population } = problem.symbols;
  let roots = likelihoodTemplates(problem);
  const terms = phi.flatMap((symbol, effect) => {
    const { top, shifts } = shiftsOf(symbol, roots);
    const [found, otherwiseUsed]: [HiddenTerm[], Node[]] = [[], []];
    for (const { node, isFactor, weight } of shifts.flatMap((shift) => leavesOf(problem, shift))) {
      const parameter = isFactor ? -1 : population.indexOf(node);
      const covariates = free.includes(parameter) ? valuesOf(problem, weight) : undefined;
      if (covariates?.every(Number.isFinite)) found.push({ effect, parameter, covariates });
      else otherwiseUsed.push(...symbolsOf([node]));
    }
    const taken = found.filter(({ parameter }) => !otherwiseUsed.includes(population[parameter]));
    const gone = taken.map(({ parameter }) => population[parameter]);
    const [without] = replaced([top], (node) => (gone.includes(node) ? ZERO : undefined));
    roots = replaced(roots, (node) => (node === top ? without : undefined));
    return taken;
  });
  return { terms, left: symbolsOf(roots) };
}

export function hiddenTerms(problem: Problem): HiddenTerm[] {
  const { model, symbols, shares } = problem;
  const [kinked, isScale] = [kinkedVariables(model).parameter, scaleParameters(problem)];
  let free = likelihoodParameters(problem).filter(
    (k) => !isScale[k] && !kinked.has(k) && !shares?.parameters.includes(k),
  );
  while (free.length > 0) {
    const { terms, left } = takeOut(problem, free);
    // A parameter that acts in any other way as well stays where it is.
    const gone = free.filter((k) => !left.includes(symbols.population[k]));
    if (gone.length === free.length) return terms;
    free = gone;
  }
  return [];
}
