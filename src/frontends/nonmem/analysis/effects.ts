/**
 * Finds the individual parameter behind each ETA, with or without MU referencing. A THETA that only shifts a parameter's
 * mean then leaves the kernels, and is estimated from the draws alone.
 */
import type { Theta } from '../records/thetas.js';
import { minus, op, plus, times } from '../terms/build.js';
import { partsOf, valueOf, type Term } from '../terms/term.js';
import type { Draft } from './draft.js';
import { Splitter, type Form, type Split } from './linear-form.js';
import type { RowData } from './row-data.js';

/** A `phi` leaf stands for the form, which has the ETA and any effect of the occasion in it. */
export interface Lifted {
  /** An `eta` leaf, or a `kappa` leaf that has no ETA beside it. */
  readonly seed: Term;
  readonly phi: Term;
  readonly kappa?: Term;
  /** Without the random effects. */
  readonly form: Form;
  readonly isExponent: boolean;
  /** The first variable that this value goes into, and whether that is all of its value. */
  readonly variable?: string;
  readonly isWhole: boolean;
  readonly place: Term['place'];
}

class Uses {
  private readonly users = new Map<Term, Set<Term>>();
  private readonly outputs: ReadonlySet<Term>;

  constructor(draft: Draft) {
    this.outputs = new Set(draft.outputs);
    for (const term of draft.parts) for (const arg of term.args) this.users.set(arg, this.of(arg).add(term));
  }

  of(term: Term): Set<Term> {
    return this.users.get(term) ?? new Set();
  }

  /** The terms through which every use of a leaf passes, from the leaf itself upwards. */
  funnelsOf(leaf: Term): Term[] {
    const [funnels, open] = [[] as Term[], new Set([leaf])];
    while (open.size > 0) {
      const lowest = [...open].reduce((a, b) => (a.id < b.id ? a : b));
      if (open.size === 1) funnels.push(lowest);
      if (this.outputs.has(lowest)) break;
      open.delete(lowest);
      for (const user of this.of(lowest)) open.add(user);
    }
    return funnels;
  }
}

interface Candidate extends Split {
  readonly term: Term;
  readonly isExponent: boolean;
}

const isTheta = (part: Term): boolean => (part.args[0] ?? part).kind === 'theta';
const hasKappa = ({ form }: Candidate): boolean => [...form.keys()].some(({ kind }) => kind === 'kappa');

/** The first variable that has a THETA in it, or its last value if the code goes on to change it. */
function choose(candidates: readonly Candidate[]): Candidate {
  const named = candidates.filter(({ term }) => term.name);
  const first =
    named.find(({ form }) => [...form.keys()].some(isTheta)) ??
    candidates.find(({ form }) => [...form.keys()].some(isTheta)) ??
    named[0] ??
    candidates.find(({ isExponent }) => isExponent) ??
    candidates[0];
  const withKappa = hasKappa(first)
    ? first
    : ([...named, ...candidates].find((own) => hasKappa(own) && own.term.id > first.term.id) ?? first);
  if (withKappa.term.name) return named.findLast(({ term }) => term.name === withKappa.term.name)!;
  return (
    candidates.findLast(
      ({ form, term }) => term.id >= withKappa.term.id && form.size > withKappa.form.size && !term.name,
    ) ?? withKappa
  );
}

/** Factors of rate constants, volumes, scales and the like. A THETA there cannot change its sign. */
function kineticFactors({ roots }: Draft): Set<Term> {
  const found = new Set([...roots].flatMap(([name, term]) => (/^(pk|F|lag|rate|duration)\./.test(name) ? term : [])));
  for (const { kind, args } of found)
    for (const arg of kind === '*' || kind === '/' ? args : kind === 'if' ? args.slice(1) : []) found.add(arg);
  return found;
}

function liftOne(draft: Draft, data: RowData, thetas: readonly Theta[], seed: Term, index: number): Lifted {
  const [uses, kinetic] = [new Uses(draft), kineticFactors(draft)];
  const kappas =
    seed.kind === 'eta' ? draft.leaves('kappa').map((kappa) => ({ kappa, funnels: uses.funnelsOf(kappa) })) : [];
  const splitAt = (term: Term, others: readonly Term[]): Candidate | undefined => {
    const effects = new Set([seed, ...others]);
    const splitter = new Splitter({
      data,
      effects,
      isPositive(theta, isLogged) {
        const { value, low, fixed } = thetas[theta.key as number];
        return value > 0 && (low >= 0 || fixed || isLogged || kinetic.has(theta));
      },
      isSoleLogit(own) {
        const [odds, theta] = [own.args[0], own.args[0].args[0]];
        if (theta?.kind !== 'theta' || odds.kind !== '/' || odds.args[1] !== minus(1, theta)) return false;
        const { value } = thetas[theta.key as number];
        return (
          value > 0 &&
          value < 1 &&
          uses.funnelsOf(theta).includes(own) &&
          uses.of(own).size === 1 &&
          uses.funnelsOf(own).includes(term)
        );
      },
    });
    const isClean = ({ form, rest }: Split): boolean =>
      [...effects].every((effect) => form.has(effect) && valueOf(form.get(effect)!) === 1) &&
      !partsOf([rest]).some((part) => effects.has(part));
    const [product, sum] = [splitter.product(term), splitter.sum(term)];
    return isClean(product)
      ? { ...product, term, isExponent: true }
      : isClean(sum)
        ? { ...sum, term, isExponent: false }
        : undefined;
  };
  const candidates: Candidate[] = [];
  for (const term of uses.funnelsOf(seed)) {
    const own = kappas.filter(({ funnels }) => funnels.includes(term)).map(({ kappa }) => splitAt(term, [kappa]));
    const candidate = own.find(Boolean) ?? splitAt(term, []);
    if (!candidate) break;
    candidates.push(candidate);
  }
  const { term, form, rest, isExponent } = choose(candidates);
  term.graph.place = term.place;
  const phi = term.graph.leaf('phi', index);
  draft.replace(new Map([[term, isExponent ? times(op('exp', phi), rest) : plus(phi, rest)]]));
  return {
    seed,
    phi,
    isExponent,
    kappa: [...form.keys()].find(({ kind }) => kind === 'kappa'),
    form: new Map([...form].filter(([{ kind }]) => kind !== 'eta' && kind !== 'kappa')),
    variable: uses.funnelsOf(seed).find(({ id, name }) => id >= term.id && name && name !== 'Y' && term !== seed)?.name,
    isWhole: !!term.name && valueOf(rest) === +isExponent,
    place: term.place,
  };
}

/** One for each of `etas`, in order, and then one for each of `kappas` that found no place beside an ETA. */
export function liftEffects(
  draft: Draft,
  data: RowData,
  thetas: readonly Theta[],
  etas: readonly Term[],
  kappas: readonly Term[],
): Lifted[] {
  const lifted: Lifted[] = [];
  for (const seed of [...etas, ...kappas])
    if (!lifted.some(({ kappa }) => kappa === seed)) lifted.push(liftOne(draft, data, thetas, seed, lifted.length));
  return lifted;
}

/** The THETAs that are only ever a term of an exponent, as in EXP(THETA(4)). */
export function exponentThetas(draft: Draft): Set<number> {
  const uses = new Uses(draft);
  const isExponent = (term: Term, depth: number): boolean =>
    uses.of(term).size > 0 &&
    [...uses.of(term)].every(
      (user) =>
        user.kind === 'exp' || (depth > 0 && ['+', '-', 'negate'].includes(user.kind) && isExponent(user, depth - 1)),
    );
  return new Set(draft.leaves('theta').flatMap((theta) => (isExponent(theta, 8) ? (theta.key as number) : [])));
}
