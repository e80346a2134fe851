/**
 * A sum of exponentials that is written out, such as (exp(-k t) - exp(-ka t)) / (ka - k), is smooth where two rates meet,
 * but its f32 derivatives are not: at a relative gap d, the second has an error of 1e-7 / d^3. One such draw in a million
 * would swamp the information. So a draw inside a narrow band is evaluated at the band's nearer edge. The moves to the two
 * sides cancel, which leaves an error of the order of the band's width cubed.
 */
import { reachable, type Node } from '../ir/graph.js';
import { abs, add, all, frozen, gt, lt, mul, select, sub } from '../ir/ops.js';
import { operands, rebuild, symbolsOf } from '../ir/template.js';
import type { Problem } from '../problem/problem.js';

const BAND = 0.02;

const isProduct = ({ op }: Node): boolean => op === 'mul' || op === 'div' || op === 'neg';
const factorsOf = (nodes: readonly Node[]): Node[] => reachable(nodes, (node) => (isProduct(node) ? node.args : []));

/** The differences of two rates that a template divides by, where a random effect can bring the two together. */
function gapsOf(template: Node, phi: readonly Node[]): Node[] {
  const nodes = reachable([template], operands);
  const argumentsOf = (op: string, k: number): Node[] =>
    nodes.flatMap((node) => (node.op === op ? [node.args[k]] : []));
  const rates = new Set(factorsOf(argumentsOf('exp', 0)));
  const isGap = ({ op, args }: Node): boolean => op === 'sub' && args.every((rate) => rates.has(rate));
  return factorsOf(argumentsOf('div', 1)).filter(
    (node) => isGap(node) && symbolsOf([node]).some((symbol) => phi.includes(symbol)),
  );
}

function keptApart(template: Node, phi: readonly Node[]): Node {
  let [root, ...gaps] = [template, ...gapsOf(template, phi)];
  while (gaps.length > 0) {
    const [gap, ...others] = gaps;
    const [rate, sign] = symbolsOf([gap.args[0]]).some((symbol) => phi.includes(symbol))
      ? [gap.args[0], 1]
      : [gap.args[1], -1];
    const edge = mul(abs(rate), select(gt(gap, 0), BAND, -BAND));
    // Rates that are exactly equal stay so: the model is 0/0 there, and the draw is rejected.
    const move = select(all([lt(abs(gap), abs(edge)), gt(abs(gap), 0)]), mul(sub(edge, gap), sign), 0);
    const copies = new Map([[rate, add(rate, frozen(move))]]);
    for (const node of reachable([root], operands)) {
      if (!copies.has(node))
        copies.set(
          node,
          rebuild(
            node,
            operands(node).map((arg) => copies.get(arg)!),
          ),
        );
    }
    [root, ...gaps] = [root, ...others].map((node) => copies.get(node)!);
  }
  return root;
}

/** The problem with its log-likelihood made safe to differentiate in f32. */
export function withRatesApart(problem: Problem): Problem {
  const terms = [...problem.terms].map(
    ([action, term]) =>
      [action, { ...term, logLikelihood: keptApart(term.logLikelihood, problem.symbols.phi) }] as const,
  );
  return { ...problem, terms: new Map(terms) };
}
