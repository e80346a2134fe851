/** What is told of one subject's chains. */
import {
  matrixField,
  scalarField,
  struct,
  vectorField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type VectorField,
} from '../../ir/struct.js';
import type { ChainDiagnostics } from '../../math/chain-diagnostics.js';
import { toNatural } from '../../model/links.js';
import type { Link } from '../../model/model.js';

export interface ChainSummaryFields {
  readonly acceptance: ScalarField;
  readonly evaluations: ScalarField;
  /** The share of the subject's mass that lies at other modes than its highest. */
  readonly otherShare: ScalarField;
  /** On the natural scale. The mode is not a number if the likelihood is nowhere finite. */
  readonly mode: VectorField;
  readonly mean: VectorField;
  readonly sd: VectorField;
  readonly ess: VectorField;
  readonly rhat: VectorField;
  readonly msjd: VectorField;
  /** The centre and the covariance of the proposal, on the scale of phi. */
  readonly centre: VectorField;
  readonly covariance: MatrixField;
}

export function chainSummary(p: number): Struct<ChainSummaryFields> {
  const [scalar, vector] = [scalarField(), vectorField(p)];
  return struct({
    acceptance: scalar,
    evaluations: scalar,
    otherShare: scalar,
    mode: vector,
    mean: vector,
    sd: vector,
    ess: vector,
    rhat: vector,
    msjd: vector,
    centre: vector,
    covariance: matrixField(p),
  });
}

/** One parameter's draws of phi less `mean`, chain by chain. */
export interface ParameterDraws {
  readonly eta: Float32Array;
  readonly mean: number;
  readonly link: Link;
  /** Of each chain. */
  readonly draws: number;
}

/** Fills in the moments and the diagnostics of parameter j. `kept` gets the draws on the natural scale. */
export function summariseDraws(
  { eta, mean, link, draws }: ParameterDraws,
  diagnostics: ChainDiagnostics,
  { at }: Struct<ChainSummaryFields>,
  summary: Float64Array,
  j: number,
  kept?: Float32Array,
): void {
  const [size, natural] = [eta.length, toNatural[link]];
  const origin = natural(mean + eta[0]);
  let [total, squares, jumps] = [0, 0, 0];
  for (let from = 0; from < size; from += draws)
    for (let k = from + 1; k < from + draws; k++) jumps += (eta[k] - eta[k - 1]) ** 2;
  for (let k = 0; k < size; k++) {
    const value = natural(mean + eta[k]);
    if (kept) kept[k] = value;
    total += value - origin;
    squares += (value - origin) ** 2;
  }
  const { ess, rhat } = diagnostics.of(eta);
  summary[at.mean + j] = origin + total / size;
  summary[at.sd + j] = Math.sqrt(Math.max(0, squares - (total * total) / size) / Math.max(1, size - 1));
  summary[at.msjd + j] = jumps / Math.max(1, size - size / draws);
  summary[at.ess + j] = ess;
  summary[at.rhat + j] = rhat;
}
