/**
 * What a fit needs of each draw: the terms of the sufficient statistics and of Louis' formula, as templates.
 *
 * A change of theta moves phi = mean + L z by d = dmean + dL z. Each draw is transported so that z moves by -B d and phi
 * by A d, with A = I - L B. B = L^-1 is the centred form and B = 0 the non-centred one. With z~ = (1, z), the score of
 * entry (j, k) of (mean, L) is h_j z~_k - B_kj, where h = A' grad log p(y given phi) - B' grad log p(z). docs/method.md has the rest.
 */
import type { DrawInputs, DrawRow } from '../../conditional/buffers.js';
import { countVariables, type Variables } from '../../conditional/density.js';
import { priorAt } from '../../conditional/target.js';
import { apply, minus, plus, scaled, symmetric, times, transpose } from '../../ir/algebra.js';
import { symbol, type Node } from '../../ir/graph.js';
import { add, dot, gt, int, mul, ONE, select, sub, sum, ZERO } from '../../ir/ops.js';
import { clamp } from '../../ir/special.js';
import type { StructView } from '../../ir/struct-view.js';
import { triangleIndex } from '../../ir/struct.js';
import { INVERSE_LINKS } from '../../model/lowering.js';
import { inFactor, type CheckedModel } from '../../model/model.js';

/** An entry of (mean, L), or with a row past the effects, a population parameter. Column 0 multiplies 1, and k + 1 multiplies z_k. */
export interface Coordinate {
  readonly row: number;
  readonly column: number;
}

/** Every pass adds up the moments. The other groups cost nothing unless a subject's inputs ask for them. */
export const SUM_GROUPS = ['moments', 'information', 'summaries'] as const;
export type SumGroup = (typeof SUM_GROUPS)[number];

/** Indices of the weighted sums that a subject returns. Matrices are full and flat. */
export interface SumIndex {
  /** The index after the last sum of each group. */
  readonly ends: Readonly<Record<SumGroup, number>>;
  /** 1 where an entry of B can be other than 0. */
  readonly isTransported: Int32Array;
  readonly weight: number;
  readonly squaredWeight: number;
  /** Of x = z - centre: its first and second moments, plain and with the Student weight. */
  readonly first: Int32Array;
  readonly second: Int32Array;
  readonly priorWeight: number;
  readonly weightedFirst: Int32Array;
  readonly weightedSecond: Int32Array;
  /** The same of the draws around the first mode alone, which are all of them unless there are several. */
  readonly ownWeight: number;
  readonly ownFirst: Int32Array;
  readonly ownSecond: Int32Array;
  /** The derivatives of log p(y given phi) in the population parameters. */
  readonly populationScore: Int32Array;
  readonly populationHessian: Int32Array;
  /** h_row z~_column, at row * (effects + 1) + column. -1 where no coordinate needs it. */
  readonly score: Int32Array;
  /** (K + h h') z~ z~', where K is the Hessian that goes with h. The lower triangle over the coordinates, row by row. */
  readonly curvature: Int32Array;
  /** The first and second moments of psi less its value at the proposal's centre. */
  readonly natural: Int32Array;
  readonly naturalSquare: Int32Array;
}

export const isWanted = (input: StructView<DrawInputs>, group: Exclude<SumGroup, 'moments'>): Node =>
  gt(input.get(group === 'information' ? 'wantsInformation' : 'wantsSummaries'), 0);

/** The index after the last sum that a subject's inputs ask for. */
export function endOfWanted(input: StructView<DrawInputs>, { ends }: SumIndex): Node {
  const before = select(isWanted(input, 'information'), int(ends.information), int(ends.moments));
  return select(isWanted(input, 'summaries'), int(ends.summaries), before);
}

export interface StatisticsOptions extends Variables {
  readonly coordinates: readonly Coordinate[];
  readonly severalModes?: boolean;
  readonly isCurved?: boolean;
}

/** Where a symbol's value is: among the subject's inputs, in a row of its draws, or in the column of B of a shear. `index` counts within the field. */
export type SymbolSource = { readonly index: number } & (
  { readonly input: keyof DrawInputs } | { readonly row: keyof DrawRow } | { readonly shear: number }
);

export interface Statistics {
  readonly index: SumIndex;
  /** Each sum is of the weight times two factors. Many share the second. */
  readonly factors: readonly (readonly [Node, Node])[];
  readonly sources: ReadonlyMap<Node, SymbolSource>;
}

/** Gives each distinct product a sum. */
class SumTable {
  readonly factors: [Node, Node][] = [];
  private readonly indices = new Map<Node, number>();

  of(a: Node, b: Node = ONE): number {
    const product = a === ONE ? b : mul(a, b);
    if (!this.indices.has(product)) this.indices.set(product, this.factors.push([a, b]) - 1);
    return this.indices.get(product)!;
  }
}

const grid = (rows: number, columns: number, at: (j: number, k: number) => number): Int32Array =>
  Int32Array.from({ length: rows * columns }, (_, index) => at(Math.floor(index / columns), index % columns));

/** Values of psi are clamped here, so that their squares stay inside the range of f32. */
const LARGEST_VALUE = 1e17;

export function describeStatistics(model: CheckedModel, options: StatisticsOptions): Statistics {
  const { coordinates, estimated, nonCentred, sheared = [] } = options;
  const p = model.effects.length;
  const sources = new Map<Node, SymbolSource>();
  const at = (source: SymbolSource): Node => {
    const node = symbol('statistic');
    sources.set(node, source);
    return node;
  };
  const vector = (input: keyof DrawInputs): Node[] => times(p, (index) => at({ input, index }));
  const matrix = (input: keyof DrawInputs, has: (j: number, k: number) => boolean): Node[][] =>
    times(p, (j) => times(p, (k) => (has(j, k) ? at({ input, index: j * p + k }) : ZERO)));
  const z = times(p, (index) => at({ row: 'z', index }));

  const count = countVariables(options);
  const gradient = times(count, (index) => at({ row: 'gradient', index }));
  const hessian = symmetric(count, (j, k) => at({ row: 'hessian', index: triangleIndex(j, k) }));
  const { weight } = priorAt(z, model.studentDf);

  const mayTransport = (k: number, j: number): boolean => nonCentred.includes(true) || inFactor(model, k, j);
  const columnsOfB = [
    ...transpose(matrix('transport', mayTransport)),
    ...estimated.map((k) =>
      times(p, (index) => (sheared.includes(k) ? at({ shear: sheared.indexOf(k), index }) : ZERO)),
    ),
  ];
  const rowsOfA = matrix('carriedAlong', (j) => nonCentred[j]).filter((_, j) => nonCentred[j]);
  // For each row of a coordinate, how the variables change along it.
  const directions = [
    ...times(p, (j) => [...rowsOfA.map((own) => own[j]), ...estimated.map(() => ZERO)]),
    ...estimated.map((_, k) => times(count, (v) => (v === rowsOfA.length + k ? ONE : ZERO))),
  ];
  const priorScore = scaled(apply(columnsOfB, z), weight);
  const h = directions.map((direction, j) => add(dot(direction, gradient), priorScore[j]));
  const hessianTimes = directions.map((direction) => apply(hessian, direction));
  const priorHessian = (j: number, l: number): Node => {
    const tails =
      model.studentDf === undefined ? ZERO : mul(mul(priorScore[j], priorScore[l]), 2 / (model.studentDf + p));
    return sub(tails, mul(weight, dot(columnsOfB[j], columnsOfB[l])));
  };
  const lower = h.map((_, j) =>
    times(j + 1, (l) => sum([dot(directions[j], hessianTimes[l]), priorHessian(j, l), mul(h[j], h[l])])),
  );

  const table = new SumTable();
  const centre = vector('centre');
  const x = minus(z, centre);
  const near = options.severalModes ? at({ row: 'nearFirstMode', index: 0 }) : ONE;
  const moments = {
    weight: table.of(ONE),
    squaredWeight: table.of(at({ row: 'weight', index: 0 })),
    first: grid(1, p, (_, j) => table.of(ONE, x[j])),
    second: grid(p, p, (j, k) => table.of(x[k], x[j])),
    ownWeight: table.of(near),
    ownFirst: grid(1, p, (_, j) => table.of(ONE, mul(near, x[j]))),
    ownSecond: grid(p, p, (j, k) => table.of(x[Math.min(j, k)], mul(near, x[Math.max(j, k)]))),
    priorWeight: table.of(weight),
    weightedFirst: grid(1, p, (_, j) => table.of(ONE, mul(weight, x[j]))),
    weightedSecond: grid(p, p, (j, k) => table.of(x[Math.min(j, k)], mul(weight, x[Math.max(j, k)]))),
    populationScore: grid(1, estimated.length, (_, k) => table.of(h[p + k])),
    populationHessian: grid(estimated.length, estimated.length, (j, k) =>
      table.of(hessian[rowsOfA.length + j][rowsOfA.length + k]),
    ),
  };
  const endOfMoments = table.factors.length;

  const extended = [ONE, ...z];
  // Whether entry (k, row) of B can be other than 0, where a row past the effects is a population parameter's.
  const isTransported = (k: number, row: number): boolean =>
    row < p ? mayTransport(k, row) : sheared.includes(estimated[row - p]);
  const isScored = (own: number, column: number): boolean =>
    coordinates.some(
      (b) =>
        b.column === column &&
        (b.row === own || coordinates.some((a) => a.row === own && a.column > 0 && isTransported(a.column - 1, b.row))),
    );
  const score = grid(h.length, p + 1, (own, column) =>
    isScored(own, column) ? table.of(h[own], extended[column]) : -1,
  );
  const curvature = Int32Array.from(
    coordinates.flatMap((a, last) =>
      coordinates.slice(0, last + 1).map((b) => {
        const product = a.column === 0 && b.column === 0 ? ONE : mul(extended[a.column], extended[b.column]);
        return table.of(lower[Math.max(a.row, b.row)][Math.min(a.row, b.row)], product);
      }),
    ),
  );
  const endOfInformation = table.factors.length;

  const [mean, factor] = [vector('mean'), matrix('factor', (j, k) => inFactor(model, j, k))];
  const naturalAt = (point: readonly Node[]): Node[] =>
    plus(mean, apply(factor, point)).map((phi, j) => INVERSE_LINKS[model.effects[j].link](phi));
  const offsets = minus(naturalAt(z), naturalAt(centre)).map((value) => clamp(value, -LARGEST_VALUE, LARGEST_VALUE));
  const natural = grid(1, p, (_, j) => table.of(ONE, offsets[j]));
  const naturalSquare = grid(1, p, (_, j) => table.of(offsets[j], offsets[j]));

  const ends = { moments: endOfMoments, information: endOfInformation, summaries: table.factors.length };

  const index = {
    ...moments,
    score,
    curvature,
    natural,
    naturalSquare,
    ends,
    isTransported: grid(p, p, (k, j) => +mayTransport(k, j)),
  };
  return { index, sources, factors: table.factors };
}
