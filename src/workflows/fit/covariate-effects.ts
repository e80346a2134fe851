/** The change in each parameter when one covariate leaves its reference, with a 95% interval by the delta method. */
import type { Population } from '../../conditional/population.js';
import { findColumn } from '../../data/cells.js';
import type { Column } from '../../data/types.js';
import type { Theta, ThetaSpace } from '../../estimation/theta.js';
import { symbol, type Node } from '../../ir/graph.js';
import { evaluate } from '../../ir/template.js';
import { Z_95 } from '../../math/normal.js';
import type { Rows } from '../../math/symmetric.js';
import { INVERSE_LINKS, lowering } from '../../model/lowering.js';
import { labelTest } from '../../problem/columns.js';
import type { Problem } from '../../problem/problem.js';
import { levelsOf, type Level } from './covariate-levels.js';
import { covariatePieces, type EffectScale, type Piece } from './covariate-pieces.js';

export interface CovariateEffect {
  readonly parameter: string;
  readonly column: string;
  /** The covariate's value: one of its levels, or its 5th or 95th `percentile`. */
  readonly at: string | number;
  readonly percentile?: number;
  /** Its commonest level, or its median. The other covariates stay at theirs. */
  readonly reference: string | number;
  readonly scale: EffectScale;
  /** The parameter at `at` against the same at `reference`. */
  readonly value: number;
  /** Null if nothing in the effect is estimated, or if a part of it has no standard error. */
  readonly interval: readonly [number, number] | null;
}

/** The step of a central difference, in standard errors. */
const STEP = 1e-3;

/** Theta with one entry moved either way, and the difference that this makes to its reported value. */
interface Nudge {
  readonly entry: number;
  readonly populations: readonly Population[];
  readonly width: number;
}

function nudgesOf(space: ThetaSpace, theta: Theta, covariance: Rows): Nudge[] {
  return space.parameters.flatMap(({ kind, name, link }, entry) => {
    if (kind !== 'population') return [];
    const unit = link === 'identity' ? Math.sqrt(covariance[entry][entry]) || Math.abs(theta[entry]) || 1 : 0.1;
    const thetas = [STEP, -STEP].map((step) => theta.with(entry, theta[entry] + step * unit));
    const [above, below] = thetas.map((own) => space.decode(own, false).get(name)!);
    return { entry, populations: thetas.map((own) => space.population(own)), width: above - below };
  });
}

/** The sum of the pieces in each of the populations, with each column read at the row that `rowOf` gives. */
function totalsOf(
  { model, records }: Problem,
  pieces: readonly Piece[],
  populations: readonly Population[],
): (rowOf: (column: Column) => number) => Float64Array {
  const readers = new Map<Node, (rowOf: (column: Column) => number) => Float64Array>();
  const source = (read: NonNullable<ReturnType<typeof readers.get>>): Node => {
    const node = symbol('data');
    return (readers.set(node, read), node);
  };
  const absent = (): never => {
    throw new Error('A piece reads only covariates and population parameters');
  };
  const lower = lowering({
    definitions: model.definitions,
    variable: ({ index }) =>
      INVERSE_LINKS[model.parameters[index].link](
        source(() => Float64Array.from(populations, ({ parameters }) => parameters[index])),
      ),
    column(name, label) {
      const column = findColumn(records.table, name.text)!;
      const read = label === undefined ? (row: number) => column.numbers[row] : labelTest(column, label, []);
      return source((rowOf) => new Float64Array(populations.length).fill(+read(rowOf(column))));
    },
    time: absent,
    concentration: absent,
  });
  const templates = pieces.map(({ expression }) => lower(expression));
  return (rowOf) => {
    const values = evaluate(templates, populations.length, (node) => readers.get(node)!(rowOf));
    return Float64Array.from(populations, ({ coefficients }, k) =>
      pieces.reduce((total, { sign, isFactor, term }, j) => {
        const weight = term === undefined ? sign : coefficients[term];
        return total + weight * (isFactor ? Math.log(values[j][k]) : values[j][k]);
      }, 0),
    );
  };
}

/** `changes` has the value at theta, and then those of each nudge. */
function errorOf(changes: Float64Array, nudges: readonly Nudge[], covariance: Rows): number {
  const slopes = nudges
    .map(({ entry, width }, k) => ({ entry, slope: (changes[2 * k + 1] - changes[2 * k + 2]) / width }))
    .filter(({ slope }) => slope !== 0);
  let variance = 0;
  for (const a of slopes) for (const b of slopes) variance += a.slope * b.slope * covariance[a.entry][b.entry];
  return Math.sqrt(variance);
}

/** `covariance` is that of the reported values. */
export function covariateEffects(
  problem: Problem,
  space: ThetaSpace,
  theta: Theta,
  covariance: Rows,
): CovariateEffect[] {
  if (problem.model.columns.size === 0) return [];
  const groups = new Map<string, { column: Column; pieces: Piece[] }>();
  const levels = new Map<Column, Level[]>();
  for (const piece of covariatePieces(problem)) {
    for (const column of piece.columns) {
      if (!levels.has(column)) levels.set(column, levelsOf(problem, column));
      const key = JSON.stringify([piece.parameter, piece.scale, column.name]);
      groups.set(key, { column, pieces: [...(groups.get(key)?.pieces ?? []), piece] });
    }
  }
  if (groups.size === 0) return [];
  const nudges = nudgesOf(space, theta, covariance);
  const populations = [space.population(theta), ...nudges.flatMap((nudge) => nudge.populations)];

  return [...groups.values()].flatMap(({ column, pieces }) => {
    const [{ parameter, scale }, [reference, ...others]] = [pieces[0], levels.get(column)!];
    const totals = totalsOf(problem, pieces, populations);
    const totalsAt = (level?: Level): Float64Array =>
      totals((own) => (own === column ? level : levels.get(own)![0])?.row ?? -1);
    const atReference = totalsAt(reference);
    const shown = (change: number): number => (scale.endsWith('ratio') ? Math.exp(change) : change);
    return others.flatMap((level): CovariateEffect[] => {
      const changes = totalsAt(level).map((total, k) => total - atReference[k]);
      const [value, se] = [shown(changes[0]), errorOf(changes, nudges, covariance)];
      if (!Number.isFinite(changes[0]) || !Number.isFinite(value)) return [];
      const ends: [number, number] = [shown(changes[0] - Z_95 * se), shown(changes[0] + Z_95 * se)];
      const { at, percentile } = level;
      return [
        {
          parameter,
          column: column.name,
          at,
          ...(percentile !== undefined && { percentile }),
          reference: reference.at,
          scale,
          value,
          interval: se > 0 && ends.every(Number.isFinite) ? ends : null,
        },
      ];
    });
  });
}
