/** Groups observations along the x axis of a predictive check. */
import { InputError, quote } from '../../errors.js';
import { binsOf, countBelow, quantile, range, sorted } from '../../math/statistics.js';
import { suggestion } from '../../text/suggest.js';
import { requireWhole } from '../options.js';

const RULES = ['auto', 'count', 'width', 'each'] as const;
type Rule = (typeof RULES)[number];

/**
 * A number of bins of like size, a list of their edges, or a rule: `auto` cuts at the gaps between clusters, `count` gives
 * like sizes, `width` equal widths, and `each` a bin to each value. A number may follow a rule, as in `'width:8'`.
 */
export type Bins = number | readonly number[] | Rule | `${Exclude<Rule, 'each'>}:${number}`;

export type Binning = { readonly edges: readonly number[] } | { readonly rule: Rule; readonly count?: number };

/** Its members are indices into x. Unless edges are given, `from` and `to` are the least and the greatest of them. */
export interface Bin {
  readonly members: readonly number[];
  readonly from: number;
  readonly to: number;
}

const MOST_BINS = 200;
/** Left to themselves, `count` and `width` aim at bins of `size` or more, and `auto` keeps to `leastSize`. */
const DEFAULT = { most: 15, size: 15, leastSize: 10 };
/** `auto` cuts only between the cells of a grid, so that its work does not grow with the data. */
const CELLS = 300;
/** The greatest c of `cellsOf`. More would pull apart the first cluster of times. */
const MOST_STRETCH = 200;
/** Between the centres of two of its bins, as a share of what evenly spread bins would have. */
const LEAST_GAP = 0.35;

export function readBins(bins: Bins = 'auto'): Binning {
  if (typeof bins === 'number') {
    requireWhole('the number of bins', bins, 1, MOST_BINS);
    return { rule: 'count', count: bins };
  }
  if (Array.isArray(bins)) {
    const edges = bins as readonly number[];
    requireWhole('the number of edges of the bins', edges.length, 2, MOST_BINS + 1);
    const bad = edges.findIndex((edge, k) => !Number.isFinite(edge) || edge <= edges[k - 1]);
    if (bad >= 0) throw new InputError(`the edges of the bins must be numbers that increase, and ${edges[bad]} is not`);
    return { edges };
  }
  const [, name, count] = /^([^:]*)(?::(.*))?$/s.exec(String(bins))!;
  const rule = RULES.find((own) => own === name);
  if (!rule || (rule === 'each' && count !== undefined))
    throw new InputError(
      `bins cannot be ${quote(String(bins))}`,
      undefined,
      `${rule ? '' : suggestion(name, RULES)}Give a number, edges such as 0,2,6,24, or one of auto, count, width and each.`,
    );
  if (count !== undefined) requireWhole('the number of bins', /^\d+$/.test(count) ? +count : count, 1, MOST_BINS);
  return { rule, count: count === undefined ? undefined : Number(count) };
}

/** Each bin holds its lower edge, and the last also its upper one. Empty bins are left out. */
function between(x: readonly number[], edges: readonly number[]): Bin[] {
  const bins = edges.slice(1).map((to, k) => ({ members: [] as number[], from: edges[k], to }));
  x.forEach((value, k) => {
    const above = countBelow(edges, value);
    bins[edges[above] === value ? Math.min(above, bins.length - 1) : above - 1]?.members.push(k);
  });
  return bins.filter(({ members }) => members.length > 0);
}

/** A run of the ordered values: the index of its first, their number, and their sum on the scale of `cellsOf`. */
interface Run {
  readonly first: number;
  size: number;
  sum: number;
}

/** Samples crowd after a dose, so x is scaled to s in [0, 1], and u = log(1 + c s) / log(1 + c) puts its median at 1/2. */
function cellsOf(ordered: Float64Array): Run[] {
  const [low, width] = [ordered[0], ordered.at(-1)! - ordered[0]];
  const median = (quantile(ordered, 0.5) - low) / width;
  const c = Math.min(MOST_STRETCH, (1 - 2 * median) / median ** 2);
  const cells: Run[] = [];
  let cell = -1;
  ordered.forEach((value, first) => {
    const s = (value - low) / width;
    const u = c > 0 ? Math.log1p(c * s) / Math.log1p(c) : s;
    if (Math.round(u * CELLS) !== cell) cells.push({ first, size: 0, sum: 0 });
    cell = Math.round(u * CELLS);
    cells.at(-1)!.size++;
    cells.at(-1)!.sum += u;
  });
  return cells;
}

/**
 * Jenks' natural breaks, by dynamic programming: the partition with the least sum of squares within its bins, which is
 * the one with the greatest total of sum^2 / size.
 */
function naturalBreaks(cells: readonly Run[], count: number): Run[] {
  if (cells.length <= count) return [...cells];
  const [sizes, sums] = [[0], [0]];
  for (const { size, sum } of cells) {
    sizes.push(sizes.at(-1)! + size);
    sums.push(sums.at(-1)! + sum);
  }
  // best[to] is the greatest total over the cells before `to`, and cuts[k][to] is where its last bin starts.
  let best = sizes.map((_, to): number => (to === 0 ? 0 : -Infinity));
  const cuts = range(count).map(() => {
    const [next, cut] = [sizes.map(() => -Infinity), new Int32Array(sizes.length)];
    for (let to = 1; to < sizes.length; to++)
      for (let from = 0; from < to; from++) {
        const total = best[from] + (sums[to] - sums[from]) ** 2 / (sizes[to] - sizes[from]);
        if (total <= next[to]) continue;
        next[to] = total;
        cut[to] = from;
      }
    best = next;
    return cut;
  });
  const bins: Run[] = [];
  for (let k = count - 1, to = cells.length; k >= 0; to = cuts[k--][to]) {
    const from = cuts[k][to];
    bins.unshift({ first: cells[from].first, size: sizes[to] - sizes[from], sum: sums[to] - sums[from] });
  }
  return bins;
}

/** The lower edges of `auto`. Natural breaks are joined again, nearest first, where a bin is small or two halve one cluster. */
function clusterStarts(ordered: Float64Array, asked?: number): number[] {
  // Times that each have many observations are the protocol's, however close: a trough and the peak after it must not be pooled.
  const distinct = [...new Set(ordered)];
  const isOwnBin = (value: number, k: number): boolean =>
    countBelow(ordered, distinct[k + 1] ?? Infinity) - countBelow(ordered, value) >= DEFAULT.leastSize;
  if (asked === undefined && distinct.length <= 2 * DEFAULT.most && distinct.every(isOwnBin)) return distinct;
  const count = asked ?? DEFAULT.most;
  const bins = naturalBreaks(cellsOf(ordered), count);
  const [leastSize, leastGap] = [
    asked === undefined ? DEFAULT.leastSize : Math.min(DEFAULT.leastSize, ordered.length / count),
    LEAST_GAP / Math.max(count, DEFAULT.most),
  ];
  const gapAt = (k: number): number => bins[k + 1].sum / bins[k + 1].size - bins[k].sum / bins[k].size;
  for (;;) {
    const [k] = range(bins.length - 1)
      .filter((j) => gapAt(j) < leastGap || Math.min(bins[j].size, bins[j + 1].size) < leastSize)
      .sort((a, b) => gapAt(a) - gapAt(b));
    if (k === undefined) return bins.map(({ first }) => ordered[first]);
    const [joined] = bins.splice(k + 1, 1);
    bins[k].size += joined.size;
    bins[k].sum += joined.sum;
  }
}

/** In order of x. Equal values are never parted, so there may be fewer bins than were asked for. */
export function binsFor(x: readonly number[], binning: Binning): Bin[] {
  if ('edges' in binning) return between(x, binning.edges);
  if (x.length === 0) return [];
  const ordered = sorted(x);
  const [low, high] = [ordered[0], ordered.at(-1)!];
  if (low === high) return between(x, [low, high]);
  const { rule, count = Math.max(1, Math.min(DEFAULT.most, Math.floor(x.length / DEFAULT.size))) } = binning;
  if (rule === 'width') return between(x, [...range(count).map((k) => low + ((high - low) * k) / count), high]);
  const starts =
    rule === 'each'
      ? [...new Set(ordered)]
      : rule === 'count'
        ? binsOf(x, count).map(([first]) => x[first])
        : clusterStarts(ordered, binning.count);
  if (starts.length > MOST_BINS)
    throw new InputError(
      `a bin for each of ${starts.length} values is more than the limit of ${MOST_BINS}`,
      undefined,
      'Choose other bins, or put a column of nominal times on the x axis.',
    );
  return between(x, [...starts, Infinity]).map(({ members, from }) => ({
    members,
    from,
    to: members.reduce((most, k) => Math.max(most, x[k]), from),
  }));
}
