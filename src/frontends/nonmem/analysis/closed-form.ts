/** Finds the textbook compartment models among those that are written as equations or as rate constants. */
import { listOf } from '../../../math/lists.js';
import type { PkArguments } from '../../../model/model.js';
import { closedFormOf } from '../kinetics/laws.js';
import { over, plus, rewrite, times } from '../terms/build.js';
import { derivative } from '../terms/derivative.js';
import { partsOf, Reads, valueOf, type Term } from '../terms/term.js';

/** A number times some terms and over others. A variable of the code counts as one term. */
interface Product {
  readonly number: number;
  readonly above: readonly Term[];
  readonly below: readonly Term[];
}

const isWhole = (term: Term): boolean => term.name !== undefined || term.depth > 12;

function productOf(term: Term): Product {
  const [value, { kind, args }] = [valueOf(term), term];
  if (value !== undefined) return { number: value, above: [], below: [] };
  if (isWhole(term) || !['*', '/', 'negate'].includes(kind)) return { number: 1, above: [term], below: [] };
  const [a, b] = args.map(productOf);
  if (kind === 'negate') return { ...a, number: -a.number };
  const [above, below] = kind === '*' ? [b.above, b.below] : [b.below, b.above];
  return {
    number: kind === '*' ? a.number * b.number : a.number / b.number,
    above: [...a.above, ...above],
    below: [...a.below, ...below],
  };
}

function productsIn(term: Term, sign: number): Product[] {
  const [{ kind, args }, own] = [term, productOf(term)];
  if (!isWhole(term) && (kind === '+' || kind === '-'))
    return [...productsIn(args[0], sign), ...productsIn(args[1], kind === '+' ? sign : -sign)];
  const [only] = own.above;
  const isScaledSum = own.above.length === 1 && own.below.length === 0 && only !== term;
  return isScaledSum ? productsIn(only, sign * own.number) : [{ ...own, number: sign * own.number }];
}

/** The sum of the terms, without the products that cancel. */
function sumOf(terms: readonly Term[], sign: number): Term {
  const { graph } = terms[0];
  const alike = new Map<string, Product>();
  for (const own of terms.flatMap((term) => productsIn(term, sign))) {
    const key = [own.above, own.below].map((factors) => factors.map(({ id }) => id).sort()).join('/');
    alike.set(key, { ...own, number: own.number + (alike.get(key)?.number ?? 0) });
  }
  return plus(
    graph.number(0),
    ...[...alike.values()].map(({ number, above, below }) => over(times(graph.number(number), ...above), ...below)),
  );
}

const LINEAR = ['amount', '+', '-', '*', '/', 'negate'];

/** A central compartment, with at most a depot before it and two peripheral ones after it, and no loss but from the centre. */
export function findClosedForm(derivatives: readonly Term[]): PkArguments<Term> | undefined {
  const { graph } = derivatives[0];
  const isLinear = partsOf(derivatives).every(
    ({ kind, reads }) => !(reads & Reads.clock) && (!(reads & Reads.amount) || LINEAR.includes(kind)),
  );
  if (derivatives.length > 4 || !isLinear) return undefined;
  /** rates[j][i] is what compartment i gains for each unit in compartment j. */
  const rates = derivatives.map((_, j) => derivatives.map((own) => derivative(own, graph.leaf('amount', j))));
  const inputs = rewrite(derivatives, ({ kind }) => (kind === 'amount' ? graph.number(0) : undefined));
  if (rates.flat().some(({ reads }) => reads & Reads.amount) || inputs.some((input) => valueOf(input) !== 0))
    return undefined;

  const isZero = (term: Term): boolean => valueOf(term) === 0;
  const central = +(derivatives.length > 1 && isZero(rates[1][0]));
  const peripherals = listOf(derivatives.length - central - 1, (k) => central + 1 + k);
  const feedsOnlyCentral = (j: number): boolean =>
    rates[j].every((rate, i) => i === j || (i === central) !== isZero(rate)) && isZero(sumOf(rates[j], 1));
  if (
    peripherals.length > 2 ||
    !rates.every((_, j) => j === central || feedsOnlyCentral(j)) ||
    peripherals.some((i) => isZero(rates[central][i]))
  )
    return undefined;
  const rate = (j: number, i: number): Term => sumOf([rates[j][i]], 1);
  const pk = closedFormOf({
    k: sumOf(rates[central], -1),
    exchanges: peripherals.map((i) => [rate(central, i), rate(i, central)]),
  });
  return isZero(pk.k!) ? undefined : { ...pk, ka: central ? rate(0, 1) : undefined };
}
