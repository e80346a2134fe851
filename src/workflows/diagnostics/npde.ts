/**
 * Normalised prediction distribution errors: a subject's observations and their simulated copies are decorrelated, and
 * each observation's rank among its copies is mapped to a normal quantile. The data enter the mean and the covariance as
 * one more copy. Under the model all copies are then exchangeable, so the rank is uniform however few there are.
 */
import { probit, Z_95 } from '../../math/normal.js';
import { meanOf, range, sorted, spaced } from '../../math/statistics.js';
import type { Family } from '../../model/families/family.js';
import { toGaussian } from '../../model/links.js';
import type { Outcome } from '../../model/model.js';
import { holds } from './censoring.js';
import { groupBy } from './observed.js';
import type { Random } from './random.js';
import type { Replicated } from './replicates.js';
import type { Moment, NpdeSummary } from './types.js';

/** Longer series are decorrelated in stretches, since a few hundred copies cannot estimate a larger covariance. */
const STRETCH = 64;
const FEWEST_COPIES = 2 * STRETCH;

/** Simulated values are in f32, and may have been rounded to the edge of their range. */
const ON_ERROR_SCALE: Record<Exclude<Family['errorScale'], 'identity' | undefined>, (value: number) => number> = {
  log: (value) => Math.log(Math.max(value, 2 ** -149)),
  logit: (value) => toGaussian.logit(Math.min(Math.max(value, 2 ** -149), 1 - 2 ** -24)),
};

/** The observed value and then its copies, all treated alike. */
function copiesOf(
  { observed, censoring, limits, simulated }: Replicated,
  usable: readonly number[],
  { family }: Outcome,
  random: Random,
): Float64Array {
  const values = new Float64Array(usable.length + 1);
  values[0] = Math.fround(observed);
  if (usable.length === simulated.length) values.set(simulated, 1);
  else usable.forEach((replicate, k) => (values[k + 1] = simulated[replicate]));
  // A censored value is replaced by a draw from the copies in its interval.
  for (const interval of limits) {
    const pool = values.slice(1).filter((value) => holds(interval, value));
    values.forEach((value, k) => {
      const isCensored = k === 0 ? interval === censoring : holds(interval, value);
      if (isCensored && pool.length > 0) values[k] = pool[Math.floor(random() * pool.length)];
    });
  }
  // Jitter gives a discrete value a continuous distribution.
  if (family.kind !== 'continuous') return values.map((value) => value + random());
  return family.errorScale === 'identity' ? values : values.map(ON_ERROR_SCALE[family.errorScale!]);
}

function inner(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let k = 0; k < a.length; k++) total += a[k] * b[k];
  return total;
}

/** row -= slope other. */
function subtract(row: Float64Array, slope: number, other: Float64Array): void {
  for (let k = 0; k < row.length; k++) row[k] -= slope * other[k];
}

/** Gram-Schmidt, which is L^-1 (y - mean) for the Cholesky factor L of the covariance, up to each row's scale. */
function decorrelate(rows: readonly Float64Array[]): void {
  const squares: number[] = [];
  const ones = new Float64Array(rows[0].length).fill(1);
  rows.forEach((row, j) => {
    subtract(row, inner(row, ones) / row.length, ones);
    for (let before = 0; before < j; before++)
      if (squares[before] > 0) subtract(row, inner(row, rows[before]) / squares[before], rows[before]);
    squares[j] = inner(row, row);
  });
}

function normalScore(row: Float64Array, random: Random): number {
  let [below, equal] = [0, 0];
  for (let k = 0; k < row.length; k++) {
    if (row[k] < row[0]) below++;
    else if (row[k] === row[0]) equal++;
  }
  return probit((below + Math.floor(random() * equal) + 0.5) / row.length);
}

/** One for each observation. NaN for a subject that could too seldom be simulated. */
export function npdeOf(observations: readonly Replicated[], outcomes: readonly Outcome[], random: Random): number[] {
  return groupBy(observations, ({ subject }) => subject).flatMap((own) => {
    const { simulated } = own[0];
    const usable = range(simulated.length).filter((replicate) => !Number.isNaN(simulated[replicate]));
    if (usable.length < FEWEST_COPIES) return own.map(() => NaN);
    return range(Math.ceil(own.length / STRETCH)).flatMap((k) => {
      const rows = own
        .slice(k * STRETCH, (k + 1) * STRETCH)
        .map((observation) => copiesOf(observation, usable, outcomes[observation.outcome], random));
      decorrelate(rows);
      return rows.map((row) => normalScore(row, random));
    });
  });
}

const QUANTILE_POINTS = 200;
const QUARTILE = 0.67449;

/** `bySubject` holds each subject's NPDE. */
export function summariseNpde(bySubject: readonly (readonly number[])[], replicates: number): NpdeSummary {
  const ordered = sorted(bySubject.flat());
  const count = ordered.length;
  // NPDE of one subject are uncorrelated but not independent, so the error is the larger of the plain and the clustered one.
  const moment = (of: (z: number) => number, expected: number, variance: number): Moment => {
    const value = meanOf(ordered.map(of));
    const squares = bySubject.map((own) => own.reduce((total, z) => total + of(z) - value, 0) ** 2);
    return { value, expected, se: Math.sqrt(Math.max(variance * count, meanOf(squares) * squares.length)) / count };
  };

  // The k-th of n uniforms is Beta(k, n + 1 - k), whose logit is near normal. Ranks cannot reach past the copies.
  const edge = 0.5 / (replicates + 1);
  const ranks = spaced(count, QUANTILE_POINTS);
  const bound = (side: number): number[] =>
    ranks.map((k) => {
      const [a, b] = [k + 0.5, count - k - 0.5];
      const logit = Math.log(a / b) + side * Z_95 * Math.sqrt(1 / a + 1 / b);
      return probit(Math.min(Math.max(1 / (1 + Math.exp(-logit)), edge), 1 - edge));
    });
  return {
    count,
    mean: moment((z) => z, 0, 1),
    meanSquare: moment((z) => z * z, 1, 2),
    tails: moment((z) => +(Math.abs(z) > Z_95), 0.05, 0.05 * 0.95),
    middle: moment((z) => +(Math.abs(z) < QUARTILE), 0.5, 0.25),
    quantiles: { normal: bound(0), observed: ranks.map((k) => ordered[k]), low: bound(-1), high: bound(1) },
  };
}
