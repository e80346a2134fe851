/** What NONMEM gives each block of code: data items, THETA, ETA, amounts and reserved variables. */
import { itemIndex } from '../../../data/nonmem/layout.js';
import { COUNTERS } from '../../../data/nonmem/items.js';
import { InputError } from '../../../errors.js';
import type { Compartments } from '../kinetics/compartments.js';
import { STREAM_LIMITS } from '../limits.js';
import { entryName, sizeOf, type Block } from '../records/matrices.js';
import { refusal } from '../records/options.js';
import { randomBlocksOf, type CodeName, type Stream } from '../stream.js';
import { atMost, op } from '../terms/build.js';
import type { Term, Terms } from '../terms/term.js';
import { SAVED, type Copying } from './copying.js';
import type { Surroundings, Vector } from './execute.js';
import { UNKNOWN_DERIVATIVE } from './lexer.js';

/** ICALL: the start of a problem, estimation, and simulation. */
export const CALLS = { start: 1, estimation: 2, simulation: 4 } as const;

/** Their values while NONMEM estimates, in the first replicate. */
const CONSTANTS: Readonly<Record<string, number>> = {
  NPDE_MODE: 0,
  IREP: 1,
  NREP: 1,
  IPROB: 1,
  NPROB: 1,
  NEWL2: 1,
  ISFINL: 0,
};

/** They tell of NONMEM's own calls and results, so a model cannot depend on them here. */
const UNKNOWABLE =
  /^(MNOW|MNEXT|TSTATE|OBJECT|IERE|IERC|ITER_REPORT|FIRSTEM|NINDR|INDR[12]|MODE|NTHES_|PRED_|RES_|WRES_|C?I?(PRED|W?RES)I?_|OBJI?(\(\))?|(SETHET|SEOMEG|SESIGM|THETAFR?|OMEGAF|SIGMAF|CNTID|IIDX|DOSREC|EVTREC|DATREC|TEMPLT|PHI_|ETC|DEN_|CDEN_|THSIMP)\(\))$/;

export interface Setting {
  readonly stream: Stream;
  readonly terms: Terms;
  readonly compartments: Compartments;
  readonly call: number;
  readonly copying?: Copying;
  /** The laws of the random numbers that the code has drawn. */
  readonly noises: ('normal' | 'uniform')[];
  /** The shares of the mixture's classes. */
  readonly shares: Term[];
}

/** An item by any of its labels. NM-TRAN adds EVID and MDV. */
export function itemOf(
  { stream: { data, subroutines }, terms }: Pick<Setting, 'stream' | 'terms'>,
  name: string,
): Term | undefined {
  const isAdded = name === 'MDV' || (name === 'EVID' && subroutines.advan);
  const label = data.layout.items[itemIndex(data.layout, name)]?.labels[0] ?? (isAdded ? name : undefined);
  return label === undefined ? undefined : terms.leaf(label === 'DV' ? 'observed' : 'item', label);
}

/** Whether a record is a subject's first or a reset, where the amounts start. */
export const startsAmounts = (terms: Terms): Term =>
  op('or', op('<', terms.leaf('item', 'NEWIND'), 2), atMost(3, terms.leaf('item', 'EVID')));

const subscriptIn =
  (labels: readonly (string | undefined)[]) =>
  (label: string): number =>
    labels.indexOf(label) + 1;
const symbolsOf = (blocks: readonly Block[]): (string | undefined)[] =>
  blocks.flatMap(({ values, symbols }) => values.map((_, j) => symbols[j]));

function vectorsOf({ stream, terms, compartments, shares }: Setting, block: CodeName): Record<string, Vector> {
  const { thetas, laterThetas, omega, sigma, isSingleSubject } = stream;
  const random = (kind: 'eta' | 'eps', blocks: readonly Block[], source: string): Vector => ({
    size: sizeOf(blocks),
    subscriptOf: subscriptIn(symbolsOf(blocks)),
    at: (k) => terms.leaf(kind, k - 1),
    source,
  });
  const matrix = (name: 'OMEGA' | 'SIGMA', blocks: readonly Block[]): Vector => ({
    ...random('eta', blocks, `$${name}`),
    at: (j, k = j) => terms.leaf('covariance', entryName(name, j - 1, k - 1)),
  });
  const { errors, matrix: ofErrors } = randomBlocksOf(stream);
  const ofCompartments = {
    size: compartments.list.length,
    subscriptOf: subscriptIn(compartments.list.map(({ name }) => name.toUpperCase())),
    source: 'the model',
  };
  const unnamed = (size: number, source: string): Vector => ({ size, subscriptOf: () => 0, source });
  return {
    THETA: {
      size: thetas.length + laterThetas.length,
      subscriptOf: subscriptIn(thetas.map(({ symbol }) => symbol)),
      at: (k) =>
        k <= thetas.length ? terms.leaf('theta', k - 1) : terms.number(laterThetas[k - 1 - thetas.length].value),
      source: '$THETA',
    },
    ETA: random(isSingleSubject ? 'eps' : 'eta', omega, '$OMEGA'),
    EPS: random('eps', sigma, '$SIGMA'),
    ERR: random('eps', errors, `$${ofErrors}`),
    OMEGA: matrix('OMEGA', omega),
    SIGMA: matrix('SIGMA', sigma),
    MIXP: { ...unnamed(shares.length, '$MIX'), at: (k) => shares[k - 1] },
    ...(stream.subroutines.advan && {
      // $PK sees the amounts as the record before left them.
      A: {
        ...ofCompartments,
        size: ofCompartments.size + 1,
        at: (k: number) =>
          block === 'PK'
            ? op('if', op('<', terms.leaf('item', 'NEWIND'), 2), 0, terms.leaf('memory', `A(${k})`))
            : terms.leaf('amount', k - 1),
      },
      A_0: { ...ofCompartments, size: ofCompartments.size + 1 },
      DADT: ofCompartments,
      MPAST: { ...unnamed(STREAM_LIMITS.values, 'MTIME'), at: (k: number) => terms.leaf('past', k) },
    }),
  };
}

/** `given` has the variables that only this block has, such as F. `itemAt` may give an item another record's value. */
export function surroundingsOf(
  setting: Setting,
  block: CodeName,
  given: Readonly<Record<string, Term>> = {},
  itemAt = (item: Term): Term => item,
): Surroundings {
  const { stream, terms, call, copying, noises, shares } = setting;
  const vectors = vectorsOf(setting, block);
  const mixed = (): Term => (shares.length > 1 ? terms.leaf('class') : terms.number(1));
  return {
    item(name) {
      if (copying?.saves(name)) return terms.leaf('item', name + SAVED);
      const item = itemOf(setting, name);
      return Object.hasOwn(given, name) ? given[name] : item && itemAt(item);
    },
    reserved(name) {
      if (name === 'ICALL') return terms.number(call);
      if (name === 'COMACT') return terms.number(copying?.pass ?? 0);
      if (COUNTERS.includes(name)) return terms.leaf('item', name);
      if (name === 'A_0FLG') return startsAmounts(terms);
      if (name === 'MIXNUM' || name === 'MIXEST') return mixed();
      if (name === 'MIXP')
        return shares.reduce((rest, share, k) => op('if', op('==', mixed(), k + 1), share, rest), terms.number(1));
      if (name === 'DOSTIM') return terms.leaf('item', name);
      if (Object.hasOwn(CONSTANTS, name)) return terms.number(CONSTANTS[name]);
      if (/^(AD|AP)_\d+_\d+$/.test(name)) throw refusal(`${name} belongs to a delay equation`, terms.place);
      if (name === UNKNOWN_DERIVATIVE || UNKNOWABLE.test(name))
        return terms.fault(refusal(`the model depends on ${name.replace('()', '')}`, terms.place));
      const dropped = stream.data.layout.items.find(({ labels }) => labels.includes(name));
      if (dropped) throw new InputError(`${name} is dropped in $INPUT, so the code cannot read it`, terms.place);
      return undefined;
    },
    vector: (name) => (Object.hasOwn(vectors, name) ? vectors[name] : undefined),
    random(source) {
      const law = stream.simulation?.sources[source - 1];
      if (!law)
        return terms.fault(
          new InputError(
            `$SIMULATION has no source ${source} of random numbers`,
            terms.place,
            'Add one, as in $SIMULATION (1) (2 UNIFORM).',
          ),
        );
      return terms.leaf('noise', noises.push(law) - 1);
    },
  };
}
