/** Each subject's conditional moments, for the tables of individuals. */
import { scalarField, struct, vectorField, type ScalarField, type Struct, type VectorField } from '../../ir/struct.js';
import { affine, copy, multiplyByTranspose } from '../../math/small-matrix.js';
import type { Reals } from '../../runtime/pass.js';
import type { TotalsPlan } from './totals/accumulator.js';
import type { Aggregator } from './totals/aggregator.js';

/** A subject's conditional moments. */
export interface SummaryFields {
  /** The proposal's centre in phi, and the mean of psi less psi there. */
  readonly centre: VectorField;
  readonly offset: VectorField;
  /** The SD of psi, and the covariance of phi by rows. */
  readonly sd: VectorField;
  readonly covariance: VectorField;
  readonly logLikelihood: ScalarField;
}

export const summaryStruct = (p: number): Struct<SummaryFields> =>
  struct({
    centre: vectorField(p),
    offset: vectorField(p),
    sd: vectorField(p),
    covariance: vectorField(p * p),
    logLikelihood: scalarField(),
  });

export class SummaryWriter {
  private readonly layout: Struct<SummaryFields>;
  private readonly centre: Float64Array;
  private readonly half: Float64Array;

  constructor(
    private readonly plan: TotalsPlan,
    private readonly aggregator: Aggregator,
    private readonly summaries: Float64Array,
  ) {
    const p = plan.buffers.effects;
    this.layout = summaryStruct(p);
    [this.centre, this.half] = [new Float64Array(p), new Float64Array(p * p)];
  }

  /** Of the subject that the aggregator took last, whose phi is mean + factor z. */
  write(slot: number, mean: Float64Array, factor: Float64Array, inputs: Reals, logLikelihood: number): void {
    const [{ centre, half }, { at, size }, { buffers, index }] = [this, this.layout, this.plan];
    const [p, { covariance, expectations }] = [buffers.effects, this.aggregator.work];
    const summary = this.summaries.subarray(slot * size, (slot + 1) * size);
    copy(inputs, buffers.input.at.centre, centre, 0, p);
    affine(mean, factor, centre, p, summary.subarray(at.centre));
    multiplyByTranspose(factor, covariance, p, half);
    multiplyByTranspose(half, factor, p, summary.subarray(at.covariance));
    for (let j = 0; j < p; j++) {
      const offset = expectations[index.natural[j]];
      summary[at.offset + j] = offset;
      summary[at.sd + j] = Math.sqrt(Math.max(0, expectations[index.naturalSquare[j]] - offset ** 2));
    }
    summary[at.logLikelihood] = logLikelihood;
  }
}
