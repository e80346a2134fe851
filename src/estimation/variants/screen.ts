/**
 * What freeing some held entries would gain, from one pass at the smaller model's maximum. With F the free entries and c
 * the candidate's, the score statistic is u' J^-1 u, where u = U_c - I_cF I_FF^-1 U_F and J = I_cc - I_cF I_FF^-1 I_Fc.
 */
import { along, axesOf, inner, rowsOf, timesVector } from '../../math/symmetric.js';
import type { Schedule } from '../e-step/expectation.js';
import { covarianceOf } from '../newton/curvature.js';
import { DerivativeForm } from '../newton/derivative-form.js';
import { pointsForInformation } from '../newton/draws.js';
import { measurementOf, type Measurement } from '../newton/measurement.js';
import { eStep, pointsFor, type Run } from '../run.js';
import type { Theta } from '../theta.js';
import { firstVisit, type Neighbour } from './schedule.js';

export interface Screen extends Neighbour {
  readonly visit: Measurement;
}

/** For each subject, and in all if they are few. The noise in a statistic is then a small part of its critical value. */
const POINTS = { each: 32, inAll: 2 ** 12 };

export function* screenSchedule(run: Run, theta: Theta): Schedule<Screen> {
  const form = new DerivativeForm(run);
  const points = Math.max(pointsForInformation(run), pointsFor(run, run.subjects, POINTS.each, POINTS.inAll));
  for (let last = yield* firstVisit(run, theta); ;) {
    const expectation = yield* eStep(run, { theta, stride: 1, ...form.at(theta, last) }, points);
    const visit = (last = measurementOf(run, { theta, expectation }, points));
    if (form.update(visit)) return { visit, memory: run.remember() };
  }
}

export interface ScoreTest {
  /** Absent where the likelihood is not concave, as it may not be far from the larger model's maximum. */
  readonly statistic?: number;
  /** The entries that add something. A covariate that repeats others, or a level that no subject has, does not. */
  readonly df: number;
  /** One Newton step towards the larger model's maximum. */
  readonly theta: Theta;
}

/** Below this share of its own information, an entry is a sum of the free ones to rounding. */
const COLLINEAR = 1e-8;

export function scoreTests({ visit }: Screen, candidates: readonly (readonly number[])[]): ScoreTest[] {
  const { score, information, outerProduct } = visit.derivatives;
  // It has zeros for the held entries.
  const covariance = covarianceOf(visit.curvature);
  return candidates.map((entries) => {
    const offsets = entries.map((k) => timesVector(covariance, information[k]));
    const u = entries.map((k, a) => score[k] - inner(offsets[a], score));
    const left = rowsOf(
      entries.length,
      entries.length,
      (a, b) => information[entries[a]][entries[b]] - inner(offsets[a], information[entries[b]]),
    );
    const own = entries.map((k) => Math.max(Math.abs(information[k][k]), outerProduct[k][k]));
    const axes = axesOf(left, own).filter(({ value }) => Math.abs(value) > COLLINEAR);
    if (axes.some(({ value }) => value < 0)) return { df: axes.length, theta: visit.theta };
    const change = along(
      entries.length,
      axes,
      axes.map(({ value, direction }) => inner(direction, u) / value),
    );
    const theta = visit.theta.map((value, k) =>
      change.reduce((total, part, a) => total + part * (+(entries[a] === k) - offsets[a][k]), value),
    );
    return { statistic: inner(u, change), df: axes.length, theta };
  });
}
