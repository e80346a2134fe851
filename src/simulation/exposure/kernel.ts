/**
 * Draws a subject, and follows one quantity through a window of time. Each stretch in which no dose starts or ends is
 * covered by steps of five values, whose length adapts so that a quartic fits them. The area and the extremes are the
 * quartics'. Every sequence does the same, and the host reads the first.
 */
import { populationFields, type PopulationFields } from '../../conditional/population.js';
import type { Likelihood } from '../../conditional/target.js';
import { fold, kernel, loop, selectTree, when, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
  add,
  all,
  div,
  finite,
  ge,
  gt,
  indicator,
  int,
  le,
  lt,
  max,
  min,
  mul,
  not,
  ONE,
  or,
  real,
  select,
  sub,
  sum,
  toInt,
  toReal,
  ZERO,
} from '../../ir/ops.js';
import type { StructView } from '../../ir/struct-view.js';
import { scalarField, struct, type ScalarField } from '../../ir/struct.js';
import { symbolsOf } from '../../ir/template.js';
import type { Solution } from '../../model/dynamics/integrate.js';
import { walk, type Stretch } from '../../problem/walk.js';
import { viewsOf } from '../../runtime/frame.js';
import { shapeOf, type Buffers, type Program } from '../../runtime/program.js';
import { drawnSubject } from '../drawn-subject.js';
import { Quartic } from './quartic.js';

export interface Window {
  /** A template for the gap before an entry. */
  readonly quantity: Node;
  readonly from: number;
  readonly to: number;
}

export const METRICS = ['auc', 'cmax', 'tmax', 'cmin'] as const;
export type Metric = (typeof METRICS)[number];

/** `tmax` counts from the window's start. `status` is one of `STATUS`. The rows have the curve at evenly spaced times. */
type CurveFields = { readonly value: ScalarField };
export type ExposureBuffers = Buffers<PopulationFields, Record<Metric | 'status', ScalarField>, CurveFields>;

export const STATUS = { sound: 0, unresolved: 1, notFinite: 2 } as const;

/**
 * A step's roughness may be this share of the curve's range so far, and this share of its size for the solver's noise.
 * For exp(-k t) that puts the values 0.18 / k apart, where Boole's rule is good to 1e-7.
 */
const ROUGHNESS = { ofRange: 1e-3, ofSize: 3e-5, ofOwnRange: 0.1 };
/**
 * Steps as shares of the stretch, and the longest as one of the window. The first is short, so that no brief peak after
 * a dose is passed over, and up to `brisk` they grow eightfold.
 */
const STEP = { first: 1e-5, brisk: 1 / 100, shortest: 1e-7, longestOfWindow: 1 / 16 };
/** Single precision cannot follow a step below this share of the time that the quantity reads. */
const RESOLUTION = 1e-5;
/** After this many trials in a stretch, the rest of it is covered in equal steps, and the subject is `unresolved`. */
const MOST_TRIALS = 4000;
const HURRIED_STEPS = 256;
/** A later peak must be higher by this share, or rounding would choose among the equal peaks of a steady state. */
const HIGHER = 1e-4;
const LARGEST = 1e38;

type Summary = Record<Metric | 'status' | 'last' | 'written', Node>;

/** Whether a peak replaces the highest so far. If the `last` value was that high, the curve was still rising, and any gain counts. */
const beats = (peak: Node, highest: Node, last: Node): Node =>
  gt(peak, add(highest, select(le(highest, last), 0, mul(abs(highest), HIGHER))));

interface Surroundings {
  readonly frame: Frame;
  readonly width: number;
  /** The time at the window's start, or undefined if the quantity reads only the states. */
  readonly clock?: number;
  rowsAt(step: Node): StructView<CurveFields>;
}

/** Writes the points of the curve that lie up to the time `end`. */
function written({ frame, width, rowsAt }: Surroundings, first: Node, end: Node, valueAt: (time: Node) => Node): Node {
  const count = toReal(frame.steps);
  const timeOf = (point: Node): Node => mul(point, div(width, max(sub(count, 1), 1)));
  return loop(
    first,
    (point) => all([lt(point, count), le(timeOf(point), end)]),
    (point) => (rowsAt(toInt(point)).set({ value: valueAt(timeOf(point)) }), add(point, 1)),
  );
}

/** Adds a stretch, which begins at the time `origin` of the window. */
function across(
  around: Surroundings,
  stretch: Stretch,
  quantity: Node,
  origin: Node,
  before: Summary,
): { solution: Solution; carried: Summary } {
  const [{ width, clock }, { length }] = [around, stretch];
  const first = stretch.read(quantity, stretch.start, ZERO);
  const initial = {
    solution: stretch.start,
    done: ZERO,
    step: mul(length, STEP.first),
    trials: ZERO,
    own: { ...before, auc: ZERO, cmax: first, tmax: origin, last: first },
  };
  const { solution, own } = loop(
    initial,
    ({ done, own }) => all([lt(done, length), lt(own.status, STATUS.notFinite)]),
    (state) => {
      const { done, trials, own } = state;
      const isHurried = ge(trials, MOST_TRIALS);
      const shortest = select(
        isHurried,
        div(length, HURRIED_STEPS),
        max(
          mul(length, STEP.shortest),
          mul(clock === undefined ? done : add(add(origin, done), Math.abs(clock)), RESOLUTION),
        ),
      );
      const wanted = max(state.step, shortest);
      const isLast = ge(mul(wanted, 1.25), sub(length, done));
      const step = select(isLast, sub(length, done), wanted);
      const quarter = mul(step, 0.25);
      const reached = fold(
        { to: int(4) },
        { solution: state.solution, values: Array<Node>(5).fill(own.last) },
        (k, { solution, values }) => {
          const at = add(done, mul(toReal(k), quarter));
          const next = stretch.flow(solution, at, quarter);
          return { solution: next, values: [...values.slice(1), stretch.read(quantity, next, add(at, quarter))] };
        },
      );

      const curve = new Quartic(reached.values);
      const [high, low] = [reached.values.reduce((a, b) => max(a, b)), reached.values.reduce((a, b) => min(a, b))];
      const range = sub(max(high, max(own.cmax, before.cmax)), min(low, own.cmin));
      const allowed = add(mul(range, ROUGHNESS.ofRange), mul(max(abs(high), abs(low)), ROUGHNESS.ofSize));
      const [isSmooth, isFinite] = [le(curve.roughness, allowed), finite(sum(reached.values))];
      const isTaken = or(or(isSmooth, le(wanted, shortest)), not(isFinite));
      const after = when(isTaken, { solution: state.solution, done, own }, () => {
        const start = add(origin, done);
        // Far down a tail, a quartic that is good beside the peak may still swing below the curve.
        const isClose = all([isSmooth, le(curve.roughness, mul(sub(high, low), ROUGHNESS.ofOwnRange))]);
        const peak = curve.peak(isClose);
        const isHigher = beats(peak.value, own.cmax, own.last);
        const valueAt = (time: Node): Node =>
          max(low, min(curve.at(max(-2, sub(div(sub(time, start), quarter), 2))), peak.value));
        return {
          solution: reached.solution,
          done: select(isLast, length, add(done, step)),
          own: {
            auc: add(own.auc, mul(curve.mean, step)),
            cmax: select(isHigher, peak.value, own.cmax),
            tmax: select(isHigher, add(start, mul(add(peak.s, 2), quarter)), own.tmax),
            cmin: min(own.cmin, curve.trough(isClose)),
            status: max(own.status, select(isFinite, indicator(isHurried), STATUS.notFinite)),
            last: reached.values[4],
            written: written(around, own.written, add(start, step), valueAt),
          },
        };
      });
      // Doubling a step makes its fourth difference 16 times as large.
      const growth = select(
        le(mul(curve.roughness, 16), allowed),
        select(lt(step, mul(length, STEP.brisk)), 8, 2),
        select(isSmooth, ONE, 0.5),
      );
      const isJump = all([isTaken, not(isSmooth)]);
      const next = min(mul(step, select(isJump, 2, growth)), width * STEP.longestOfWindow);
      return { ...after, step: next, trials: add(trials, 1) };
    },
  );
  const isHigher = beats(own.cmax, before.cmax, min(before.last, add(first, mul(abs(first), HIGHER))));
  const peak = selectTree(isHigher, { cmax: own.cmax, tmax: own.tmax }, { cmax: before.cmax, tmax: before.tmax });
  return { solution, carried: { ...own, ...peak, auc: add(before.auc, own.auc) } };
}

export interface ExposureProgram extends Program {
  readonly buffers: ExposureBuffers;
}

export function exposureProgram(likelihood: Likelihood, { quantity, from, to }: Window): ExposureProgram {
  const { model, symbols } = likelihood.problem;
  const { data, readPreviousTime } = symbols;
  const field = scalarField();
  const buffers: ExposureBuffers = {
    input: struct(populationFields(model)),
    header: struct({ auc: field, cmax: field, tmax: field, cmin: field, status: field }),
    row: struct({ value: field }, ['value']),
  };
  /** How far into the gap before an entry a time lies. */
  const offsetOf = (time: number): Node =>
    data.define((entry, subject) => Math.max(0, Math.min(time, data.timeOf(entry)) - readPreviousTime(entry, subject)));
  const gap = {
    first: offsetOf(from),
    last: offsetOf(to),
    origin: data.define((entry, subject) => Math.max(0, readPreviousTime(entry, subject) - from)),
  };
  const built = kernel((frame) => {
    const { input, header, rowsAt } = viewsOf(frame, buffers);
    const around = {
      frame,
      rowsAt,
      width: to - from,
      clock: symbolsOf([quantity]).includes(symbols.clock) ? from : undefined,
    };
    const nothing: Summary = {
      auc: ZERO,
      cmax: real(-LARGEST),
      tmax: ZERO,
      cmin: real(LARGEST),
      status: ZERO,
      last: real(-LARGEST),
      written: ZERO,
    };
    const end = walk(drawnSubject(likelihood, frame, input), nothing, (stop, before) => {
      const { first, last, origin } = stop.at(gap);
      return when(lt(first, last), before, (inherited) =>
        stop.eachStretch(first, last, inherited, (stretch, summary) =>
          across(around, stretch, quantity, add(origin, sub(stretch.offset, first)), summary),
        ),
      );
    });
    written(around, end.written, real(LARGEST), () => end.last);
    header.set({ auc: end.auc, cmax: end.cmax, tmax: end.tmax, cmin: end.cmin, status: end.status });
  });
  return { ...shapeOf(buffers), buffers, stages: [{ spread: { kind: 'whole' }, kernel: () => built }] };
}
