/** The memory of the routine that adds a subject to a block's totals. */
import type { Layout } from '../../../conditional/buffers.js';
import { times } from '../../../ir/algebra.js';
import type { Frame } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import { add, int, mul, type Value } from '../../../ir/ops.js';
import { offsets, type Offsets } from '../../../math/offsets.js';
import { LANES } from '../../../runtime/program.js';
import type { Coordinate, SumIndex } from '../statistics.js';
import type { LinearParameter, TotalsLayout } from './totals.js';

/** What the routine is built for: the buffers of an E-step's kernels, and the linearParameters of theta. */
export interface TotalsPlan {
  readonly layout: Layout;
  readonly index: SumIndex;
  readonly firstSum: number;
  readonly coordinates: readonly Coordinate[];
  readonly linearParameters: readonly LinearParameter[];
  readonly terms: number;
  readonly totals: TotalsLayout;
}

export interface LedgerLayout {
  readonly input: Offsets<
    /** Copies of what the kernels took and gave. The first keeps the offsets of their own layout. */
    | 'kernel'
    | 'results'
    /** 1 and the subject's covariates. */
    | 'regressors'
    /** The subject's mode in z, and the shift and stretch of its proposal. */
    | 'mode'
    | 'correction'
    /** How many lanes hold draws, and their share of the subject's chains. */
    | 'lanes'
    | 'share'
    | 'zero'
  >;
  readonly work: Offsets<
    | 'totals'
    /** -1 if no draw has a finite likelihood. */
    | 'effectiveDraws'
    | 'correction'
    /** The conditional covariance of z, and the expectation of each sum. */
    | 'covariance'
    | 'expectations'
    | 'linearParameters'
  >;
}

/** What Louis' formula keeps of each linear: each lane's deviation, the plain and the unbiased score, and the covariate. */
export const LEVER = offsets({ deviations: LANES, raw: 1, score: 1, covariate: 1 });

export function ledgerLayout({ layout, index, firstSum, linearParameters, terms, totals }: TotalsPlan): LedgerLayout {
  const [p, sums] = [layout.effects, index.ends.summaries];
  return {
    input: offsets({
      kernel: layout.input.warmUp,
      results: LANES * (firstSum + sums),
      regressors: 1 + terms,
      mode: p,
      correction: p + p * p,
      lanes: 1,
      share: 1,
      zero: 1,
    }),
    work: offsets({
      totals: totals.size,
      effectiveDraws: 1,
      correction: p + p * p,
      covariance: p * p,
      expectations: sums,
      linearParameters: LEVER.size * linearParameters.length,
    }),
  };
}

export class Accumulator implements LedgerLayout {
  readonly input: LedgerLayout['input'];
  readonly work: LedgerLayout['work'];

  constructor(
    readonly frame: Frame,
    readonly setting: TotalsPlan,
    /** Filled by `store`. Work that grows with the square of theta's size loops over them, which keeps the code small. */
    private readonly words: number[],
  ) {
    ({ input: this.input, work: this.work } = ledgerLayout(setting));
  }

  /** One of the kernels' results, in each lane. */
  lanes(index: Value): Node[] {
    return times(LANES, (lane) => this.frame.input(add(mul(int(index), LANES), this.input.results + lane)));
  }

  regressor(index: Value): Node {
    return this.frame.input(add(int(index), this.input.regressors));
  }

  expectation(sum: Value): Node {
    return this.frame.read(add(int(sum), this.work.expectations));
  }

  addTo(total: Value, value: Node): void {
    const at = add(int(total), this.work.totals);
    this.frame.write(at, add(this.frame.read(at), value));
  }

  /** Stores rows of integers of one length, and returns the way to read one. */
  store(rows: readonly (readonly number[])[]): (row: Node) => Node[] {
    const [first, width] = [this.words.length, rows[0]?.length ?? 0];
    for (const row of rows) this.words.push(...row);
    return (row) => times(width, (k) => this.frame.table(add(mul(row, width), first + k)));
  }
}
