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
import type { ChainDiagnostics, Mixing } from '../../math/chain-diagnostics.js';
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

export interface Moments {
  readonly mean: number;
  readonly sd: number;
}

/** From the sums of `size` values and of their squares, each less `origin` and in this `unit`. */
export const momentsOf = (origin: number, unit: number, total: number, squares: number, size: number): Moments => ({
  mean: origin + (unit * total) / size,
  sd: unit * Math.sqrt(Math.max(0, squares - (total * total) / size) / Math.max(1, size - 1)),
});

/** On the natural scale, in f64. `kept` gets the draws on that scale. */
export function naturalMoments({ eta, mean, link }: ParameterDraws, kept?: Float32Array): Moments {
  const natural = toNatural[link];
  const origin = natural(mean + eta[0]);
  let total = 0;
  let squares = 0;
  for (let k = 0; k < eta.length; k++) {
    const value = natural(mean + eta[k]);
    if (kept) kept[k] = value;
    total += value - origin;
    squares += (value - origin) * (value - origin);
  }
  return momentsOf(origin, 1, total, squares, eta.length);
}

export interface ParameterStatistics extends Moments, Mixing {
  readonly msjd: number;
}

/** With plain loops and exact ranks. chain-statistics.ts is the quick form, for draws that come from a kernel. */
export function statisticsOf(own: ParameterDraws, diagnostics: ChainDiagnostics): ParameterStatistics {
  const { eta, draws } = own;
  let jumps = 0;
  for (let from = 0; from < eta.length; from += draws)
    for (let k = from + 1; k < from + draws; k++) jumps += (eta[k] - eta[k - 1]) ** 2;
  return { ...naturalMoments(own), ...diagnostics.of(eta), msjd: jumps / Math.max(1, eta.length - eta.length / draws) };
}

/** Into the summary, as those of parameter j. */
export function writeStatistics(
  { at }: Struct<ChainSummaryFields>,
  { mean, sd, msjd, ess, rhat }: ParameterStatistics,
  summary: Float64Array,
  j: number,
): void {
  summary[at.mean + j] = mean;
  summary[at.sd + j] = sd;
  summary[at.msjd + j] = msjd;
  summary[at.ess + j] = ess;
  summary[at.rhat + j] = rhat;
}
