/**
 * Finds the covariate terms that a model has written in its definitions, as b is in V * (wt / 70)^b or in u + b * year.
 * The likelihood then depends on b and on the effect's phi only through phi + b c, where c is constant in each subject.
 */
import { reachable, type Node } from '../ir/graph.js';
import { div, log, mul, ONE, real, sub } from '../ir/ops.js';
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

/** A piece as a sum of the smallest ones. */
function leavesOf({ node, isFactor, weight }: Piece, isData: (node: Node) => boolean): Piece[] {
  const [a, b] = node.args;
  const of = (part: Node, own: Node = weight, asFactor: boolean = isFactor): Piece[] =>
    leavesOf({ node: part, isFactor: asFactor, weight: own }, isData);
  if (isData(node)) return [];
  if (node.op === (isFactor ? 'mul' : 'add')) return [...of(a), ...of(b)];
  if (node.op === (isFactor ? 'div' : 'sub')) return [...of(a), ...of(b, mul(weight, -1))];
  if (node.op === (isFactor ? 'exp' : 'log')) return of(a, weight, !isFactor);
  if (!isFactor && node.op === 'neg') return of(a, mul(weight, -1));
  if (!isFactor && node.op === 'mul' && node.args.some(isData))
    return isData(a) ? of(b, mul(weight, a)) : of(a, mul(weight, b));
  if (!isFactor && node.op === 'div' && isData(b)) return of(a, div(weight, b));
  return [{ node, isFactor, weight }];
}

const withValue = (node: Node, symbols: readonly Node[], value: number): Node =>
  replaced([node], (own) => (symbols.includes(own) ? real(value) : undefined))[0];

/** A smooth function that is linear at these values is taken to be so everywhere. */
const PROBES = [1, -0.7, 2.3];

/** How much a piece adds to phi for each unit of its parameter, in each subject. Absent unless that is one finite number. */
function slopesOf(
  { symbols: { data }, ids }: Problem,
  { node, isFactor, weight }: Piece,
  symbol: Node,
): Float64Array | undefined {
  const at = (value: number): Node => withValue(node, [symbol], value);
  const templates = PROBES.map((value) =>
    div(mul(weight, isFactor ? log(div(at(value), at(0))) : sub(at(value), at(0))), value),
  );
  const slopes = new Float64Array(ids.length);
  let isLinear = true;
  data.scan(templates, 'subject', ([first, ...others], from) => {
    slopes.set(first, from);
    isLinear &&= others.every((other) =>
      first.every((slope, k) => Math.abs(other[k] - slope) <= 1e-10 * Math.abs(slope) + 1e-14),
    );
  });
  return isLinear ? slopes : undefined;
}

/** Takes the `free` parameters out of one effect's shifts after another. `left` are the symbols that the likelihood still has then. */
function takeOut(problem: Problem, free: readonly number[]): { terms: HiddenTerm[]; left: Node[] } {
  const { phi, population, data } = problem.symbols;
  const isCovariate = (symbol: Node): boolean => data.sources.get(symbol)?.isConstant === true;
  const isData = (node: Node): boolean => symbolsOf([node]).every(isCovariate);
  let roots = likelihoodTemplates(problem);
  const terms = phi.flatMap((symbol, effect) => {
    const { top, shifts } = shiftsOf(symbol, roots);
    const [found, otherwiseUsed]: [HiddenTerm[], Node[]] = [[], []];
    for (const leaf of shifts.flatMap((shift) => leavesOf(shift, isData))) {
      const own = symbolsOf([leaf.node]).filter((each) => !isCovariate(each));
      const parameter = population.indexOf(own[0]);
      const covariates = own.length === 1 && free.includes(parameter) && slopesOf(problem, leaf, own[0]);
      if (covariates) found.push({ effect, parameter, covariates });
      else otherwiseUsed.push(...own);
    }
    const taken = found.filter(({ parameter }) => !otherwiseUsed.includes(population[parameter]));
    const without = withValue(
      top,
      taken.map(({ parameter }) => population[parameter]),
      0,
    );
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
