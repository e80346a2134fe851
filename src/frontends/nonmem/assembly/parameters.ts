/** The model's individual and population parameters, from THETA, OMEGA and SIGMA and from the analysis of the code. */
import { InputError } from '../../../errors.js';
import { listOf } from '../../../math/lists.js';
import type {
  Bounds,
  CheckedModel,
  Effect,
  EtaSource,
  StreamConventions,
  Link,
  OccasionEffect,
  PopulationParameter,
  Start,
} from '../../../model/model.js';
import type { Lifted } from '../analysis/effects.js';
import type { Merged } from '../analysis/occasions.js';
import type { ErrorLaw } from '../analysis/residual.js';
import { blockOf, entryName, entryOf, isStructuralZero, originalRow, sizeOf, type Block } from '../records/matrices.js';
import type { Theta } from '../records/thetas.js';
import { randomBlocksOf, type Stream } from '../stream.js';
import { minus, op, over, plus, times } from '../terms/build.js';
import { valueOf, type Term, type Terms } from '../terms/term.js';
import type { Names } from './expressions.js';

export const thetaName = (index: number): string => `THETA${index + 1}`;

/** Those of a THETA's bounds that its link does not imply. */
function boundsOf({ low, high, fixed }: Theta, link: Link): Bounds | undefined {
  const [least, most] = link === 'identity' ? [-Infinity, Infinity] : [0, link === 'log' ? Infinity : 1];
  return fixed || (low <= least && high >= most) ? undefined : [Math.max(low, least), Math.min(high, most)];
}

/** `isLogged` says that a covariate term takes its logarithm. */
export function thetaParameter(theta: Theta, index: number, isLogged: boolean): PopulationParameter {
  const { value, low, high, fixed, place } = theta;
  const link = isLogged
    ? 'log'
    : fixed || !(low >= 0 && value > 0)
      ? 'identity'
      : low === 0 && high === 1 && value < 1
        ? 'logit'
        : 'log';
  return { name: thetaName(index), value, fixed, link, bounds: boundsOf(theta, link), place };
}

const correlationIn = (blocks: readonly Block[], j: number, k: number): number =>
  entryOf(blocks, j, k) / Math.sqrt(entryOf(blocks, j, j) * entryOf(blocks, k, k));

const spreadOf = (matrix: 'OMEGA' | 'SIGMA', blocks: readonly Block[], row: number): Start & { name: string } => ({
  name: entryName(matrix, originalRow(blocks, row), originalRow(blocks, row)),
  value: Math.sqrt(entryOf(blocks, row, row)),
  fixed: blockOf(blocks, row).fixed,
});

/** The residual errors' SDs and correlations, which are reported as variances and covariances. */
export function errorParameters(stream: Stream): PopulationParameter[] {
  const { errors, matrix } = randomBlocksOf(stream);
  return listOf(sizeOf(errors), (j) => {
    const { first, original, fixed, place } = blockOf(errors, j);
    const own = spreadOf(matrix, errors, j);
    if (original || own.value === 0) return [];
    const earlier = listOf(j - first, (k) => first + k).filter((k) => !isStructuralZero(errors, j, k));
    return [
      ...earlier.map((k): PopulationParameter => ({
        name: entryName(matrix, j, k),
        value: correlationIn(errors, j, k),
        fixed,
        link: 'identity',
        bounds: [-1, 1],
        scaledBy: [own.name, entryName(matrix, k, k)],
        place,
      })),
      { ...own, link: 'log', scaledBy: [own.name], place } as const,
    ];
  }).flat();
}

export function errorLawOf(stream: Stream, terms: Terms): ErrorLaw {
  const { errors, matrix } = randomBlocksOf(stream);
  const parameter = (j: number, k: number): Term =>
    terms.leaf('parameter', entryName(matrix, originalRow(errors, j), originalRow(errors, k)));
  return {
    sd: (j) => (entryOf(errors, j, j) === 0 ? terms.number(0) : parameter(j, j)),
    correlation: (j, k) =>
      j === k ? terms.number(1) : isStructuralZero(errors, j, k) ? terms.number(0) : parameter(j, k),
  };
}

/** Each EPS as a simulation draws it, from independent standard normal numbers. */
export function drawnErrors(stream: Stream, law: ErrorLaw, noiseOf: (row: number) => Term): Term[] {
  const { errors } = randomBlocksOf(stream);
  return errors.flatMap(({ first, values }) => {
    const root: Term[][] = [];
    return values.map((_, j) => {
      const row: Term[] = (root[j] = []);
      for (let k = 0; k <= j; k++) {
        const rest = minus(law.correlation(first + j, first + k), ...row.map((own, m) => times(own, root[k][m])));
        row.push(k < j ? over(rest, root[k][k]) : op('sqrt', rest));
      }
      return times(
        law.sd(first + j),
        plus(noiseOf(first).graph.number(0), ...row.map((own, k) => times(own, noiseOf(first + k)))),
      );
    });
  });
}

/** A covariate term whose coefficient is still a THETA's index, and whose covariate is still a term. */
export interface PendingTerm {
  readonly effect: number;
  readonly theta?: number;
  readonly isLogarithm: boolean;
  readonly covariate: Term;
}

export interface Individuals {
  readonly effects: Effect[];
  readonly terms: PendingTerm[];
  /** What each `phi` leaf is, in terms of its effect on the natural scale. */
  readonly phis: Map<Term, Term>;
  /** The THETAs that are typical values. */
  readonly typicals: Set<number>;
}

const thetaOf = (part: Term): number | undefined =>
  valueOf(part) === undefined ? ((part.args[0] ?? part).key as number) : undefined;

/** A THETA is a typical value if it has no other use. `live` are those that the kernels read. */
export function individualsOf(
  stream: Stream,
  lifted: readonly Lifted[],
  live: ReadonlySet<number>,
  names: Names,
): Individuals {
  const { etas } = randomBlocksOf(stream);
  const counts = new Map<number | undefined, number>();
  for (const part of lifted.flatMap(({ form }) => [...form.keys()]))
    counts.set(thetaOf(part), (counts.get(thetaOf(part)) ?? 0) + 1);
  const found: Individuals = { effects: [], terms: [], phis: new Map(), typicals: new Set() };
  lifted.forEach(({ seed, phi, form, isExponent, variable, isWhole, place }, effect) => {
    const isSole = (part: Term): boolean =>
      thetaOf(part) !== undefined && counts.get(thetaOf(part)) === 1 && !live.has(thetaOf(part)!);
    const [own] =
      [...form]
        .filter(([part, covariate]) => isSole(part) && valueOf(covariate) === 1)
        .sort(([a], [b]) => +(b.kind === 'logit') - +(a.kind === 'logit'))[0] ?? [];
    const scale: Link = own?.kind === 'log' || own?.kind === 'logit' ? own.kind : 'identity';
    const link = scale === 'identity' && isExponent ? 'log' : scale;
    const theta = own && stream.thetas[thetaOf(own)!];
    const typical = theta
      ? {
          name: thetaName(thetaOf(own)!),
          value: theta.value,
          fixed: theta.fixed,
          bounds: boundsOf(theta, scale),
          isGaussian: scale !== link,
        }
      : { value: +(link === 'log'), fixed: true };
    const [row, isNatural] = [seed.key as number, isExponent === (link === 'log') && link !== 'logit'];
    const name = variable
      ? isWhole && isNatural
        ? variable
        : `${variable}_base`
      : `${isExponent || theta ? 'with_' : ''}ETA${row + 1}`;
    const original = lifted.findIndex(
      (other) => other.seed.kind === 'eta' && other.seed.key === originalRow(etas, row),
    );
    const omega = seed.kind === 'eta' ? spreadOf('OMEGA', etas, row) : { value: 0, fixed: true };
    found.effects.push({
      name: names.claim(name),
      link,
      typical,
      omega,
      sameAs: seed.kind === 'eta' && original < effect ? original : undefined,
      place,
    });
    phi.graph.place = place;
    const natural = phi.graph.leaf('effect', effect);
    found.phis.set(phi, link === 'identity' ? natural : op(link as 'log' | 'logit', natural));
    if (own) found.typicals.add(thetaOf(own)!);
    for (const [part, covariate] of form) {
      if (part.kind === 'logit' && part !== own)
        throw new InputError('the logit of a THETA stands where it cannot be estimated', place);
      if (part !== own) found.terms.push({ effect, theta: thetaOf(part), isLogarithm: part.kind === 'log', covariate });
    }
  });
  return found;
}

type Variation = Pick<CheckedModel, 'occasionEffects' | 'occasionColumns' | 'blocks' | 'correlations'> &
  Pick<StreamConventions, 'etas'>;

/** A block falls into parts where its band of zeros leaves nothing between them. */
function connectedRuns(blocks: readonly Block[], { first, values }: Block): number[][] {
  const rows = values.map((_, j) => first + j);
  const cuts = rows.filter((cut) =>
    rows.every((j) => j < cut || cut === first || isStructuralZero(blocks, j, cut - 1)),
  );
  return cuts.map((cut, k) => rows.filter((j) => j >= cut && j < (cuts[k + 1] ?? Infinity)));
}

export function variationOf(stream: Stream, lifted: readonly Lifted[], merged: readonly Merged[]): Variation {
  const { etas } = randomBlocksOf(stream);
  const columns = [...new Set(merged.flatMap(({ varies, column }) => (varies ? column : [])))];
  const kappas = lifted
    .flatMap(({ kappa }, effect) => (kappa ? { row: kappa.key as number, effect } : []))
    .sort((a, b) => a.row - b.row);
  const occasionEffects = kappas.map(({ row, effect }): OccasionEffect => {
    const { column } = merged.find(({ copies }) => copies[0] === blockOf(etas, row))!;
    return { effect, column: columns.indexOf(column), gamma: spreadOf('OMEGA', etas, row) };
  });
  const indices = new Map([
    ...lifted.flatMap(({ seed }, effect) => (seed.kind === 'eta' ? [[seed.key as number, effect] as const] : [])),
    ...kappas.map(({ row }, k) => [row, lifted.length + k] as const),
  ]);
  const runs = etas
    .flatMap((block) => connectedRuns(etas, block))
    .filter((run) => run.length > 1 && indices.has(run[0]));
  const correlations = new Map<string, Start>();
  for (const run of runs)
    for (const j of run)
      for (const k of run.filter((own) => own < j))
        correlations.set(`${indices.get(j)},${indices.get(k)}`, {
          name: entryName('OMEGA', j, k),
          value: correlationIn(etas, j, k),
          fixed: blockOf(etas, j).fixed || isStructuralZero(etas, j, k),
        });
  const sources = listOf(sizeOf(etas), (row): EtaSource | undefined => {
    const own = merged.find(({ copies }) => copies.includes(blockOf(etas, row)));
    const index = indices.get(own ? originalRow(etas, row) : row);
    return index === undefined
      ? undefined
      : { index, copy: own && { column: own.column, number: own.copies.indexOf(blockOf(etas, row)) + 1 } };
  });
  return {
    etas: sources,
    occasionEffects,
    occasionColumns: columns.map((text) => ({ text, place: stream.place })),
    blocks: runs.map((run) => run.map((row) => indices.get(row)!)),
    correlations,
  };
}
