/**
 * Summarises a subject's chains in vector lanes. Ranks come from a histogram and not from a sort: draws in one narrow
 * bin are taken as tied. Where a bin would hold many draws, as with far outliers or stuck chains, they are sorted.
 */
import { ChainDiagnostics, effectiveSize, rhatOf, variancesOf, type Mixing } from '../../math/chain-diagnostics.js';
import { dot } from '../../math/small-matrix.js';
import type { Link } from '../../model/model.js';
import type { PackedData } from '../../problem/fields.js';
import type { CompiledProgram, Reals } from '../../runtime/pass.js';
import { headerIndex, SEQUENCES } from '../../runtime/program.js';
import { BINS, CHAIN_STAGE, chainBuffers, type ChainBuffers } from './chain-routines.js';
import { momentsOf, naturalMoments, type Moments, type ParameterStatistics } from './chain-summary.js';
import { LaneMachine } from '../lane-machine.js';

export interface StatisticsPlan {
  /** Of chain-routines.ts. */
  readonly routines: CompiledProgram;
  readonly effects: number;
  readonly chains: number;
  readonly draws: number;
  /** As `ChainDiagnostics` takes them. */
  readonly normalScores: Float64Array;
}

/** phi = mean + loadings' z. */
export interface Parameter {
  readonly loadings: Float64Array;
  readonly mean: number;
  readonly link: Link;
}

/** Steps of the rows, and how many of their lanes hold a chain. */
interface Run {
  readonly from: number;
  readonly to: number;
  readonly lanes: number;
}

/** The largest share of the draws that one bin may hold. Normal draws put about 1.4% in the fullest. */
const CROWDED = 0.04;
/** Sums in f32 are added up in f64 after this many steps. */
const LONGEST_SUM = 1024;
/** Over this range of a log-normal parameter's phi, no square on the natural scale leaves the range of f32. */
const WIDEST_LOG_RANGE = 20;

/** Of one lane. */
function countBins(bins: Int32Array, from: number, to: number, counts: Int32Array): void {
  const [mask, stride] = [BINS - 1, SEQUENCES];
  for (let k = from; k < to; k += stride) counts[bins[k] & mask]++;
}

/** Gives each draw its bin's scores. A lane that holds no chain may hold anything, which the mask keeps within the tables. */
function lookUp(
  bins: Int32Array,
  from: number,
  to: number,
  bulkScores: Float32Array,
  bulk: Reals,
  tailScores: Float32Array,
  tail: Reals,
): void {
  const mask = BINS - 1;
  for (let k = from; k < to; k++) {
    const bin = bins[k] & mask;
    bulk[k] = bulkScores[bin];
    tail[k] = tailScores[bin];
  }
}

export class ChainStatistics {
  private readonly buffers: ChainBuffers;
  private readonly lanes: LaneMachine;
  /** Each group of chains that shares a slot, one after another, and the two halves of each. */
  private readonly groups: readonly Run[];
  private readonly halves: readonly Run[];
  private readonly rows: Record<'x' | 'bulk' | 'tail', Reals> & { readonly bin: Int32Array };
  private readonly origin: Float64Array;
  /** For each bin: its draws, their normal score, and that of their distance from the median. */
  private readonly counts = new Int32Array(BINS);
  private readonly bulkScores = new Float32Array(BINS);
  private readonly tailScores = new Float32Array(BINS);
  /** What `sum` leaves: both sums, for each lane. */
  private readonly sums = [0, 1].map(() => new Float64Array(SEQUENCES));
  private readonly means: readonly Float64Array[];
  private sorted?: ChainDiagnostics;
  private byChain?: Float32Array;

  constructor(
    private readonly plan: StatisticsPlan,
    packed: PackedData,
  ) {
    const { routines, effects, chains, draws } = plan;
    const half = draws >> 1;
    this.groups = Array.from({ length: Math.ceil(chains / SEQUENCES) }, (_, group) => ({
      from: group * draws,
      to: (group + 1) * draws,
      lanes: Math.min(SEQUENCES, chains - group * SEQUENCES),
    }));
    this.halves = this.groups.flatMap(({ from, to, lanes }) => [
      { from, to: from + half, lanes },
      { from: to - half, to, lanes },
    ]);
    this.buffers = chainBuffers(effects);
    this.lanes = new LaneMachine(routines, this.buffers, packed, this.groups.length * draws);
    const row = (name: keyof ChainStatistics['rows']): Reals => this.lanes.row(this.buffers.row.at[name]);
    const { buffer, byteOffset, length } = row('bin');
    this.rows = { x: row('x'), bin: new Int32Array(buffer, byteOffset, length), bulk: row('bulk'), tail: row('tail') };
    this.origin = new Float64Array(effects);
    this.means = [0, 1].map(() => new Float64Array(2 * chains));
  }

  /** Takes in a group's draws of z_j, which start at `first`. */
  take(group: number, j: number, results: Reals, first: number): void {
    const { draws } = this.plan;
    this.lanes.fill(this.buffers.row.at.z + j, group * draws, results, first, draws);
    // Sums are taken about the first draw, so that a small spread is not lost to rounding.
    if (group === 0) this.origin[j] = this.lanes.inputs[this.buffers.input.at.origin + j] = results[first];
  }

  /** Once every group is taken in. `kept` gets the draws on the natural scale, chain by chain. */
  of({ loadings, mean, link }: Parameter, kept?: Float32Array): ParameterStatistics {
    const { lanes } = this;
    const { effects: p, chains, draws } = this.plan;
    const { input, header } = this.buffers;
    const unit = Math.sqrt(dot(loadings, loadings, p));
    for (let j = 0; j < p; j++) lanes.inputs[input.at.direction + j] = unit > 0 ? loadings[j] / unit : 0;
    lanes.inputs[input.at.unit] = unit;
    let [least, most, jumps] = [Infinity, -Infinity, 0];
    for (const group of this.groups) {
      lanes.call(CHAIN_STAGE.project, group.from, group.to);
      for (let lane = 0; lane < group.lanes; lane++) {
        least = Math.min(least, lanes.headerAt(header.at.least, lane));
        most = Math.max(most, lanes.headerAt(header.at.most, lane));
      }
      this.sum(CHAIN_STAGE.jumps, group, 1);
      jumps += this.total(0);
    }

    const first = mean + dot(loadings, this.origin, p);
    const isInLanes =
      link === 'identity' || (link === 'log' && unit > 1e-20 && unit * (most - least) < WIDEST_LOG_RANGE);
    const exact =
      kept || !isInLanes ? naturalMoments({ eta: this.inOrder(unit), mean: first, link, draws }, kept) : undefined;
    const moments = isInLanes ? this.moments(link, first, unit) : exact!;
    const { ess, rhat } = this.mixing(least, most);
    return {
      mean: moments.mean,
      sd: moments.sd,
      ess,
      rhat,
      msjd: (unit * unit * jumps) / Math.max(1, chains * (draws - 1)),
    };
  }

  /** Runs a routine over all but the last `shortBy` steps of a run. */
  private sum(stage: number, { from, to, lanes: used }: Run, shortBy: number = 0): void {
    const { lanes, sums } = this;
    const { at } = this.buffers.header;
    for (let lane = 0; lane < SEQUENCES; lane++) sums[0][lane] = sums[1][lane] = 0;
    for (let first = from; first < to - shortBy; first += LONGEST_SUM) {
      lanes.call(stage, first, Math.min(to - shortBy, first + LONGEST_SUM));
      for (let lane = 0; lane < used; lane++) {
        sums[0][lane] += lanes.headerAt(at.sums, lane);
        sums[1][lane] += lanes.headerAt(at.sums + 1, lane);
      }
    }
  }

  /** One of the last two sums, over all lanes. */
  private total(which: number): number {
    let total = 0;
    for (let lane = 0; lane < SEQUENCES; lane++) total += this.sums[which][lane];
    return total;
  }

  /** The draws of unit x, chain by chain. */
  private inOrder(unit: number): Float32Array {
    const { x } = this.rows;
    const { chains, draws } = this.plan;
    const ordered = (this.byChain ??= new Float32Array(chains * draws));
    for (let chain = 0; chain < chains; chain++) {
      const first = SEQUENCES * Math.floor(chain / SEQUENCES) * draws + (chain % SEQUENCES);
      for (let k = 0; k < draws; k++) ordered[chain * draws + k] = unit * x[first + SEQUENCES * k];
    }
    return ordered;
  }

  /** With a log link, psi = exp(first) (1 + expm1(unit x)). */
  private moments(link: Link, first: number, unit: number): Moments {
    const isLog = link === 'log';
    let [total, squares] = [0, 0];
    for (const group of this.groups) {
      this.sum(isLog ? CHAIN_STAGE.exponentialMoments : CHAIN_STAGE.linearMoments, group);
      total += this.total(0);
      squares += this.total(1);
    }
    const origin = isLog ? Math.exp(first) : first;
    return momentsOf(origin, isLog ? origin * unit : unit, total, squares, this.plan.chains * this.plan.draws);
  }

  private mixing(least: number, most: number): Mixing {
    const { lanes, means, halves } = this;
    const { chains, draws, normalScores } = this.plan;
    const { input, header } = this.buffers;
    const half = draws >> 1;
    const size = 2 * chains * half;
    if (half < 2 || !(most > least) || this.count(least, most) > CROWDED * size)
      return (this.sorted ??= new ChainDiagnostics(chains, draws, normalScores)).of(this.inOrder(1));

    this.scoreBins(size);
    const { bin, bulk: bulkRow, tail: tailRow } = this.rows;
    let [part, bulkSquares, tailSquares] = [0, 0, 0];
    for (const run of halves) {
      lookUp(bin, SEQUENCES * run.from, SEQUENCES * run.to, this.bulkScores, bulkRow, this.tailScores, tailRow);
      this.sum(CHAIN_STAGE.scoreSums, run);
      for (let lane = 0; lane < run.lanes; lane++, part++)
        for (let k = 0; k < 2; k++)
          lanes.work[headerIndex(header.at.means + k, lane)] = means[k][part] = this.sums[k][lane] / half;
      this.sum(CHAIN_STAGE.centre, run);
      bulkSquares += this.total(0);
      tailSquares += this.total(1);
    }
    lanes.inputs[input.at.secondHalf] = draws - half;
    const products = (lag: number): number => {
      lanes.inputs[input.at.lag] = lag;
      let total = 0;
      for (let k = 0; k < halves.length; k += 2) {
        this.sum(CHAIN_STAGE.products, halves[k], lag);
        total += this.total(0) + this.total(1);
      }
      return total;
    };
    const bulk = variancesOf(means[0], bulkSquares, half);
    return {
      ess: effectiveSize(bulk, products, half, size),
      rhat: rhatOf(bulk, variancesOf(means[1], tailSquares, half)),
    };
  }

  /** Counts the draws of the split chains in each bin, and returns the largest count. */
  private count(least: number, most: number): number {
    const { lanes, counts } = this;
    const { bin: bins } = this.rows;
    const { at } = this.buffers.input;
    lanes.inputs[at.low] = least;
    lanes.inputs[at.density] = BINS / (most - least);
    counts.fill(0);
    for (const { from, to, lanes: used } of this.halves) {
      lanes.call(CHAIN_STAGE.bins, from, to);
      for (let lane = 0; lane < used; lane++) countBins(bins, SEQUENCES * from + lane, SEQUENCES * to, counts);
    }
    let largest = 0;
    for (let bin = 0; bin < BINS; bin++) largest = Math.max(largest, counts[bin]);
    return largest;
  }

  /** A bin's draws take the score of their mean rank: first by value, and then by distance from the median. */
  private scoreBins(size: number): void {
    const { counts, bulkScores, tailScores } = this;
    const { normalScores } = this.plan;
    let median = 0;
    for (let bin = 0, rank = 0; bin < BINS; bin++) {
      const count = counts[bin];
      if (count === 0) continue;
      bulkScores[bin] = normalScores[2 * rank + count - 1];
      if (2 * rank < size) median = bin + Math.min(1, (size / 2 - rank) / count);
      rank += count;
    }
    // The bins are taken outwards from the median, from either side in turn, and the nearer side first.
    const middle = Math.min(BINS - 1, Math.floor(median));
    let side = median - middle < 0.5 ? -1 : 1;
    for (let bin = middle, rank = 0, stride = 1; rank < size; bin += side * stride++, side = -side) {
      const count = bin >= 0 && bin < BINS ? counts[bin] : 0;
      if (count > 0) tailScores[bin] = normalScores[2 * rank + count - 1];
      rank += count;
    }
  }
}
