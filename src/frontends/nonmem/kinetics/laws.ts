/** The law of the amounts under each ADVAN and TRANS, from the variables of $PK and $DES. */
import { InputError } from '../../../errors.js';
import { listOf } from '../../../math/lists.js';
import type { PkArguments } from '../../../model/model.js';
import type { Stream } from '../stream.js';
import { minus, op, over, plus, times } from '../terms/build.js';
import type { Term, Terms } from '../terms/term.js';
import { STRUCTURES } from './compartments.js';

export interface Law {
  readonly derivatives: readonly Term[];
  /** The rate at which the system loses drug. */
  readonly elimination: Term;
  /** The same system in closed form, if it has one. */
  readonly pk?: PkArguments<Term>;
}

/** Elimination, and for each peripheral compartment the rate constants out to it and back. */
export interface Rates {
  readonly k: Term;
  readonly exchanges: readonly (readonly [out: Term, back: Term])[];
}

/** The closed form takes a peripheral compartment by its volume, which is 0/0 or infinite where a rate constant is 0. */
const NEGLIGIBLE_RATE = 1e-18;
const isPositive = ({ kind, args }: Term): boolean =>
  kind === 'exp' || ((kind === '*' || kind === '/') && args.every(isPositive));
const nonZero = (rate: Term): Term =>
  rate.depth < 12 && isPositive(rate) ? rate : op('if', op('==', rate, 0), NEGLIGIBLE_RATE, rate);

/** Amounts do not depend on the volume, so it is 1. */
export function closedFormOf({ k, exchanges }: Rates): PkArguments<Term> {
  const [[Q, V2] = [], [Q2, V3] = []] = exchanges.map(([out, back]) => [
    nonZero(out),
    over(nonZero(out), nonZero(back)),
  ]);
  return { k, V: k.graph.number(1), Q, V2, Q2, V3 };
}

/** From the exponents of the response to a bolus, and the rate constants back to the central compartment. */
function fromExponents(exponents: readonly Term[], backs: readonly Term[]): Rates {
  const [k, total] = [
    over(times(exponents[0], ...exponents.slice(1)), times(backs[0], ...backs.slice(1))),
    plus(exponents[0], ...exponents.slice(1)),
  ];
  if (backs.length === 1) return { k, exchanges: [[minus(total, backs[0], k), backs[0]]] };
  const [[alpha, beta, gamma], [k21, k31]] = [exponents, backs];
  const pairs = plus(times(alpha, beta), times(alpha, gamma), times(beta, gamma));
  const k13 = over(minus(plus(pairs, times(k31, k31)), times(k31, total), times(k, k21)), minus(k21, k31));
  return {
    k,
    exchanges: [
      [minus(total, k, k13, k21, k31), k21],
      [k13, k31],
    ],
  };
}

function fixedLaw(
  { subroutines: { advan, trans, place }, places }: Stream,
  terms: Terms,
  variables: ReadonlyMap<string, Term>,
): Law {
  const { hasDepot, peripherals } = STRUCTURES[advan!];
  const basic = (name: string): Term => {
    if (variables.has(name)) return variables.get(name)!;
    throw new InputError(`ADVAN${advan} with TRANS${trans} needs ${name}, which $PK does not assign`, places.PK);
  };
  const amounts = listOf(+hasDepot + 1 + peripherals, (k) => terms.leaf('amount', k));
  const [central, c] = [amounts[+hasDepot], +hasDepot + 1];
  if (advan === 10 && trans === 1) {
    const elimination = over(times(basic('VM'), central), plus(basic('KM'), central));
    return { derivatives: [op('negate', elimination)], elimination };
  }
  const others = listOf(peripherals, (k) => c + 1 + k);
  let rates: Rates | undefined;
  let pk: PkArguments<Term> | undefined;
  if (trans === 1) rates = { k: basic('K'), exchanges: others.map((n) => [basic(`K${c}${n}`), basic(`K${n}${c}`)]) };
  else if (trans === 2 && peripherals === 0 && advan !== 10) pk = { Cl: basic('CL'), V: basic('V') };
  else if (trans === 3 && peripherals === 1)
    pk = { Cl: basic('CL'), V: basic('V'), Q: basic('Q'), V2: minus(basic('VSS'), basic('V')) };
  else if (trans === 4 && peripherals > 0) {
    const [[Q, V2], [Q2, V3] = []] = others.map((n) => [basic(peripherals > 1 ? `Q${n}` : 'Q'), basic(`V${n}`)]);
    pk = { Cl: basic('CL'), V: basic(`V${c}`), Q, V2, Q2, V3 };
  } else if (trans === 5 && peripherals === 1) {
    const [ratio, alpha, beta] = ['AOB', 'ALPHA', 'BETA'].map(basic);
    rates = fromExponents([alpha, beta], [over(plus(times(ratio, beta), alpha), plus(ratio, 1))]);
  } else if (trans === 6 && peripherals > 0)
    rates = fromExponents(
      ['ALPHA', 'BETA', 'GAMMA'].slice(0, peripherals + 1).map(basic),
      others.map((n) => basic(`K${n}${c}`)),
    );
  else throw new InputError(`ADVAN${advan} cannot be used with TRANS${trans}`, place);

  if (pk) {
    const flows = [
      [pk.Q!, pk.V2!],
      [pk.Q2!, pk.V3!],
    ].slice(0, peripherals);
    rates = {
      k: over(pk.Cl!, pk.V!),
      exchanges: flows.map(([flow, volume]) => [over(flow, pk!.V!), over(flow, volume)]),
    };
  } else {
    pk = closedFormOf(rates!);
  }
  const [ka, elimination] = [hasDepot ? basic('KA') : undefined, times(rates!.k, central)];
  const absorption = ka && times(ka, amounts[0]);
  const gains = rates!.exchanges.map(([out, back], k) => minus(times(out, central), times(back, amounts[c + k])));
  return {
    derivatives: [
      ...(absorption ? [op('negate', absorption)] : []),
      minus(absorption ?? 0, elimination, ...gains),
      ...gains,
    ],
    elimination,
    pk: { ...pk, ka },
  };
}

/** The two compartments of a name such as K12 or K1T12, from 1. Both 0 and `count` + 1 are the output. */
function linkOf(name: string, count: number, { assigned }: Stream): [from: number, to: number] | undefined {
  const [, digits, target] = /^K(\d+)(?:T(\d+))?$/.exec(name) ?? [];
  const cuts = target
    ? [[digits, target]]
    : listOf((digits?.length ?? 1) - 1, (k) => [digits.slice(0, k + 1), digits.slice(k + 1)]);
  const [link, another] = cuts
    .filter((parts) => parts.every((part) => !/^0\d/.test(part)))
    .map(([from, to]): [number, number] => [Number(from), Number(to)])
    .filter(([from, to]) => from >= 1 && from <= count && to <= count + 1 && from !== to);
  if (!another) return link;
  throw new InputError(
    `${name} may join more than one pair of compartments`,
    assigned.get(name)!.place,
    `Write K${link[0]}T${link[1]} or K${another[0]}T${another[1]}.`,
  );
}

function linearLaw(stream: Stream, terms: Terms, variables: ReadonlyMap<string, Term>, count: number): Law {
  const gains = listOf(count + 1, () => terms.number(0));
  for (const [name, rate] of variables) {
    const [from, to] = linkOf(name, count, stream) ?? [];
    if (!from) continue;
    const [flow, target] = [times(rate, terms.leaf('amount', from - 1)), (to || count + 1) - 1];
    [gains[from - 1], gains[target]] = [minus(gains[from - 1], flow), plus(gains[target], flow)];
  }
  return { derivatives: gains.slice(0, count), elimination: gains[count] };
}

export const hasEquations = (advan: number): boolean => !STRUCTURES[advan] && advan !== 5 && advan !== 7;

export function lawOf(stream: Stream, terms: Terms, variables: ReadonlyMap<string, Term>, count: number): Law {
  const { advan, trans, place } = stream.subroutines;
  terms.place = stream.places.DES ?? place;
  if (hasEquations(advan!) !== (stream.places.DES !== undefined))
    throw new InputError(`ADVAN${advan} ${stream.places.DES ? 'has no use for' : 'needs'} a $DES record`, terms.place);
  if (STRUCTURES[advan!]) return fixedLaw(stream, terms, variables);
  if (trans !== 1) throw new InputError(`ADVAN${advan} cannot be used with TRANS${trans}`, place);
  if (!hasEquations(advan!)) return linearLaw(stream, terms, variables, count);
  const derivatives = listOf(count, (k) => variables.get(`DADT(${k + 1})`) ?? terms.number(0));
  return { derivatives, elimination: minus(terms.number(0), ...derivatives) };
}
