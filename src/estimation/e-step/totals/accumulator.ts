/** The memory of the routine that adds a subject to a block's totals. */
import type { DrawBuffers, DrawHeader, DrawInputs } from '../../../conditional/buffers.js';
import { correctionStruct, type CorrectionFields } from '../../../conditional/modes/buffers.js';
import { times, type Vector } from '../../../ir/algebra.js';
import { fold, onlyIf, type Carried, type Frame } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import { add, int, is, lt, mul, ONE, type Value } from '../../../ir/ops.js';
import { writeFields } from '../../../ir/struct-host.js';
import type { StructView } from '../../../ir/struct-view.js';
import {
  listField,
  matrixField,
  NO_FIELDS,
  scalarField,
  struct,
  vectorField,
  type ListField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type VectorField,
} from '../../../ir/struct.js';
import { tableView, viewsOf } from '../../../runtime/frame.js';
import { headerIndex, SEQUENCES, type Buffers } from '../../../runtime/program.js';
import type { Coordinate, SumIndex } from '../statistics.js';
import type { LinearParameter, TotalsFields } from './totals.js';

/** What the routine is built for: the buffers of an E-step's kernels, and the linear parameters of theta. */
export interface TotalsPlan {
  readonly buffers: DrawBuffers;
  readonly index: SumIndex;
  readonly coordinates: readonly Coordinate[];
  readonly linearParameters: readonly LinearParameter[];
  /** For each estimated parameter, its place among the shears, or -1. */
  readonly shearOf: readonly number[];
  readonly terms: number;
  readonly totals: Struct<TotalsFields>;
}

export interface AccumulatorInputs {
  /** Copies of what the kernels took and gave. */
  readonly kernel: Struct<DrawInputs>;
  readonly results: VectorField;
  /** 1 and the subject's covariates. */
  readonly regressors: VectorField;
  /** For each linear parameter, 1 if its sums are not needed. */
  readonly isSkipped: VectorField;
  /** The subject's mode in z, and the correction that its proposal had. */
  readonly mode: VectorField;
  readonly correction: Struct<CorrectionFields>;
  /** How many sequences hold draws, and their share of the subject's chains. */
  readonly sequences: ScalarField;
  readonly share: ScalarField;
  /** Always 0. A table points here for an entry that does not exist. */
  readonly zero: ScalarField;
}

/** A subject's score in one linear parameter. A coefficient's is its intercept's times `covariate`, which the other fields include. */
export interface SubjectScore {
  /** Each sequence's part in the Monte Carlo error of `raw`. */
  readonly deviations: VectorField;
  /** The weighted mean over the draws, and the same less its bias and the term in B alone. */
  readonly raw: ScalarField;
  readonly score: ScalarField;
  readonly covariate: ScalarField;
}

export interface AccumulatorWork {
  readonly totals: Struct<TotalsFields>;
  /** The rest is of the present subject. This is -1 if no draw has a finite likelihood. */
  readonly effectiveDraws: ScalarField;
  /** The correction that the subject's next proposal should have. */
  readonly correction: Struct<CorrectionFields>;
  /** The conditional covariance of z, and the expectation of each sum. */
  readonly covariance: MatrixField;
  readonly expectations: VectorField;
  readonly scores: ListField<SubjectScore>;
}

export type AccumulatorBuffers = Buffers<AccumulatorInputs, AccumulatorWork>;

export function accumulatorBuffers({ buffers, linearParameters, terms, totals }: TotalsPlan): AccumulatorBuffers {
  const [p, scalar] = [buffers.effects, scalarField()];
  const score = struct({ deviations: vectorField(SEQUENCES), raw: scalar, score: scalar, covariate: scalar });
  return {
    input: struct({
      kernel: buffers.input,
      results: vectorField(SEQUENCES * buffers.header.size),
      regressors: vectorField(1 + terms),
      isSkipped: vectorField(linearParameters.length),
      mode: vectorField(p),
      correction: correctionStruct(p),
      sequences: scalar,
      share: scalar,
      zero: scalar,
    }),
    header: struct({
      totals,
      effectiveDraws: scalar,
      correction: correctionStruct(p),
      covariance: matrixField(p),
      expectations: buffers.header.fields.sums,
      scores: listField(linearParameters.length, score),
    }),
    row: NO_FIELDS,
  };
}

export class Accumulator {
  readonly input: StructView<AccumulatorInputs>;
  /** What the kernels were given. */
  readonly kernel: StructView<DrawInputs>;
  readonly work: StructView<AccumulatorWork>;
  /** Filled by `tabulate`. Work that grows with the square of theta's size loops over them, which keeps the code small. */
  readonly words: number[] = [];

  constructor(
    readonly frame: Frame,
    readonly plan: TotalsPlan,
    readonly buffers: AccumulatorBuffers,
    /** Write the loops out. That takes longer to compile, runs in 60% of the time, and gives the same bits. */
    private readonly isUnrolled: boolean,
  ) {
    ({ input: this.input, header: this.work } = viewsOf(frame, buffers));
    this.kernel = this.input.part('kernel');
  }

  /** Its ends may depend only on the indices of other such loops. */
  fold<T extends Carried>(from: Value, to: Value, initial: T, body: (index: Node, state: T) => T): T {
    if (!this.isUnrolled) return fold({ from, to }, initial, body);
    let state = initial;
    for (let index = int(from).value!; index < int(to).value!; index++) state = body(int(index), state);
    return state;
  }

  each(count: Value, body: (index: Node) => void): void {
    this.fold(0, count, [], (index) => (body(index), []));
  }

  /** A variant in a search estimates few of its batch's many coefficients, and the work grows with their square. */
  unlessSkipped(parameter: Node, body: () => void): void {
    if (this.isUnrolled || this.plan.terms === 0) body();
    else onlyIf(lt(this.input.element('isSkipped', parameter), 0.5), body);
  }

  /** One number of the kernels' header, in each sequence. */
  bySequence(name: keyof DrawHeader, index: Value = 0): Node[] {
    const first = mul(int(index), SEQUENCES);
    return times(SEQUENCES, (sequence) =>
      this.input.element('results', add(first, headerIndex(this.plan.buffers.header.at[name], sequence))),
    );
  }

  regressor(index: Value): Node {
    return is(int(index), 0) ? ONE : this.input.element('regressors', index);
  }

  expectation(sum: Value): Node {
    return this.work.element('expectations', sum);
  }

  addTo(total: keyof TotalsFields, index: Value, value: Node): void {
    const totals = this.work.part('totals');
    totals.setElement(total, index, add(totals.element(total, index), value));
  }

  /** `errors` has one for each sequence. */
  addToInformation(pair: Node, value: Node, errors: Vector): void {
    this.addTo('information', pair, value);
    errors.forEach((error, sequence) => {
      const own = this.work.part('totals').part('informationErrors', sequence);
      own.setElement('error', pair, add(own.element('error', pair), error));
    });
  }

  /** Puts rows of named integers in the table, and returns the way to read one. There must be a row. */
  tabulate<Name extends string>(rows: readonly Record<Name, number>[]): (row: Node) => Record<Name, Node> {
    if (this.isUnrolled)
      return ({ value }) =>
        Object.fromEntries(Object.entries<number>(rows[value!]).map(([name, own]) => [name, int(own)])) as Record<
          Name,
          Node
        >;
    const layout = struct(Object.fromEntries(Object.keys(rows[0]).map((name) => [name, scalarField()])));
    const first = this.words.length;
    rows.forEach((row, k) => writeFields(layout, row, this.words, first + k * layout.size));
    return (row) => tableView(this.frame, layout, add(mul(row, layout.size), first)).getAll() as Record<Name, Node>;
  }
}
