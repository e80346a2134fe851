/** Adaptive integration over 0 <= t <= 1: explicit while that is cheap, then Rosenbrock. Each draw has its own steps. */
import { loop } from '../../ir/control.js';
import { jacobian } from '../../ir/derivative.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
  add,
  all,
  div,
  FALSE,
  finite,
  frozen,
  ge,
  gt,
  indicator,
  int,
  le,
  lt,
  max,
  min,
  mul,
  neg,
  or,
  select,
  selectEach,
  sqrt,
  square,
  sub,
  sum,
  variable,
  ZERO,
} from '../../ir/ops.js';
import { clamp } from '../../ir/special.js';
import type { Point } from './floors.js';
import { rosenbrock, rungeKutta, type Step, type Stepper, type RightHandSide } from './steppers.js';

export type Solution = {
  readonly y: readonly Node[];
  /** The step to try next. */
  readonly step: Node;
  /** The fastest rate, if the last step was a stiff one. Otherwise 0. */
  readonly fastest: Node;
  /** The largest size of each state so far, which gives its error a scale where it is near 0. */
  readonly peaks: readonly Node[];
  /** For each state, 1 if its size was lost below the range of f32. */
  readonly lost: readonly Node[];
  /** For each state that drives the solver's, its slope where the last flow ended. A dose shows as a jump from it. */
  readonly drivers: readonly Node[];
};

export interface Accuracy {
  readonly tolerance: number;
  /** The largest ratio of a step to the one before. */
  readonly growth: number;
  /** Whether a state that stays at 0 counts as one at rest. That is worth its cost only where no other may hold the steps back. */
  readonly restsAtZero: boolean;
  /** For each state, the size below which its error is judged absolutely. */
  floors(point: Point): Node[];
  /** Added to the floors for as long as each state has only risen. */
  readonly rising: readonly Node[];
  /** The states to go on from, after a step from `before` to `y`. */
  inRange(before: Solution, y: readonly Node[]): Pick<Solution, 'y' | 'lost'>;
}

/** For each method in one piece. A tighter tolerance needs more steps, and on a stiff system the order falls to about 3. */
const mostSteps = (tolerance: number): number => Math.round(2000 * Math.max(1, Math.cbrt(1e-4 / tolerance)));

/** h times the fastest rate at which stability, not accuracy, holds the explicit step back, and its limit. */
const [STIFF_STEP, STABLE_STEP] = [2, 3.3];
/** The switch waits for this many such steps, each with this many more like it to come. */
const [STIFF_HITS, STIFF_STEPS_LEFT] = [2, 10];
/** A state that a step moves by under this share is at rest. */
const AT_REST = 1e-6;
/** The first stiff step is this many times the last explicit one. */
const STIFF_GROWTH = 4;
/** A piece that follows a stiff one starts with the stiff method if its first step, times the fastest rate, is above this. */
const STIFF_START = 10;

/** With the `returnRates` at the start of the piece. */
type Guarded = Accuracy & { readonly rates: readonly Node[] };

type Progress = Solution & {
  readonly t: Node;
  readonly slope: readonly Node[];
  readonly rising: readonly Node[];
  readonly stiffness: Node;
};

function isStiff({ y, slope, neighbour }: Step, h: Node, sizes: readonly Node[]): Node {
  const distance = (a: readonly Node[], b: readonly Node[]): Node =>
    sum(a.map((value, i) => square(div(sub(value, b[i]), sizes[i]))));
  return gt(mul(square(h), distance(slope, neighbour!.slope)), mul(distance(y, neighbour!.y), STIFF_STEP ** 2));
}

/** For each state, the rate at which it returns after a nudge. */
function returnRates(field: RightHandSide, y: readonly Node[]): Node[] {
  const point = y.map(variable);
  return jacobian(field(ZERO, point), point).map((row, i) => frozen(select(finite(row[i]), neg(row[i]), 0)));
}

/**
 * The fastest rate of a state that a step leaves at rest. Such a state shows no error when an explicit step is past its
 * limit, but its derivatives with respect to the parameters would grow without bound.
 */
function restingRate(
  { rates, restsAtZero, tolerance }: Guarded,
  before: readonly Node[],
  after: readonly Node[],
): Node {
  const [isWithin, share] = [restsAtZero ? le : lt, Math.min(tolerance, AT_REST)];
  const rests = (i: number): Node => isWithin(abs(sub(after[i], before[i])), mul(abs(before[i]), share));
  return frozen(rates.reduce((most, rate, i) => max(most, select(rests(i), rate, 0)), ZERO));
}

function attempt(stepper: Stepper, field: RightHandSide, accuracy: Guarded, state: Progress): Progress {
  const left = sub(1, state.t);
  const isLast = ge(mul(state.step, 1.05), left);
  const h = frozen(select(isLast, left, state.step));
  const step = stepper(field, state.t, state.y, state.slope, h);

  const floors = accuracy.floors(state);
  const rising = state.rising.map((floor, i) => frozen(select(ge(abs(step.y[i]), abs(state.y[i])), floor, ZERO)));
  const sizes = step.y.map((value, i) => add(max(abs(value), abs(state.y[i])), add(floors[i], rising[i])));
  const squaredError = mul(sum(step.error.map((value, i) => square(div(value, sizes[i])))), accuracy.tolerance ** -2);
  const isSound = finite(add(squaredError, sum(step.slope)));
  // A step too short to move t is taken as it is. That crosses a jump in the field, and ends a solution that is not finite.
  const isForced = le(h, add(mul(state.t, 5e-7), 1e-12));
  const resting = step.neighbour ? restingRate(accuracy, state.y, step.y) : ZERO;
  const accepted = or(all([isSound, le(squaredError, 1), le(mul(h, resting), STABLE_STEP)]), isForced);
  const growth = select(
    isSound,
    clamp(div(0.85, sqrt(sqrt(sqrt(add(squaredError, 1e-20))))), 0.15, accuracy.growth),
    0.1,
  );
  const next = min(mul(h, growth), div(0.9 * STABLE_STEP, max(resting, 1e-9)));
  const isHeldBack = step.neighbour ? or(isStiff(step, h, sizes), gt(mul(h, resting), STIFF_STEP)) : FALSE;
  const hit = indicator(all([accepted, isHeldBack, gt(left, mul(h, STIFF_STEPS_LEFT))]));
  const { y, lost } = accuracy.inRange(state, step.y);
  return {
    ...state,
    t: frozen(select(accepted, select(isLast, 1, add(state.t, h)), state.t)),
    y: selectEach(accepted, y, state.y),
    lost: selectEach(accepted, lost, state.lost),
    rising: selectEach(accepted, rising, state.rising),
    slope: selectEach(accepted, step.slope, state.slope),
    // A last step that was cut short says nothing against the longer one.
    step: frozen(select(all([accepted, isLast, ge(growth, 1)]), max(next, state.step), next)),
    peaks: state.peaks.map((peak, i) => frozen(select(accepted, max(peak, abs(step.y[i])), peak))),
    fastest: step.fastest ?? state.fastest,
    stiffness: add(state.stiffness, hit),
  };
}

/** Starts at t = `from`, which is 0, or 1 to do nothing. A solve that fails gives states that are not numbers. */
export function integrate(field: RightHandSide, start: Solution, from: Node, accuracy: Accuracy): Solution {
  const limit = mostSteps(accuracy.tolerance);
  const control = { ...accuracy, rates: returnRates(field, start.y) };
  const run = (stepper: Stepper, initial: Progress, goesOn: (state: Progress) => Node[]): Progress =>
    loop(
      { count: int(0), state: initial },
      ({ count, state }) => all([lt(state.t, 1), lt(count, limit), finite(sum(state.y)), ...goesOn(state)]),
      ({ count, state }) => ({ count: add(count, 1), state: attempt(stepper, field, control, state) }),
    ).state;

  const peaks = start.peaks.map((peak, i) => frozen(max(peak, abs(start.y[i]))));
  const isStillStiff = gt(mul(min(start.step, 1), start.fastest), STIFF_START);
  const first = {
    ...start,
    peaks,
    t: from,
    slope: field(ZERO, start.y),
    rising: accuracy.rising,
    step: select(isStillStiff, start.step, min(start.step, div(STIFF_STEP, start.fastest))),
    fastest: ZERO,
    stiffness: select(isStillStiff, STIFF_HITS, 0),
  };
  const explicit = run(rungeKutta, first, (state) => [lt(state.stiffness, STIFF_HITS)]);
  const step = select(or(isStillStiff, ge(explicit.t, 1)), explicit.step, mul(explicit.step, STIFF_GROWTH));
  const end = run(rosenbrock, { ...explicit, step }, () => []);
  const y = end.y.map((value) => select(lt(end.t, 1), NaN, value));
  return { ...start, y, step: end.step, fastest: end.fastest, peaks: end.peaks, lost: end.lost };
}
