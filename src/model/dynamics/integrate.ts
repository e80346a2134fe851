/** Adaptive integration over 0 <= t <= 1: explicit while that is cheap, then Rosenbrock. Each draw has its own steps. */
import { loop } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
  add,
  all,
  div,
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
  or,
  select,
  selectEach,
  sqrt,
  square,
  sub,
  sum,
  ZERO,
} from '../../ir/ops.js';
import { clamp } from '../../ir/special.js';
import type { Point } from './floors.js';
import { rosenbrock, rungeKutta, type Step, type Stepper, type RightHandSide } from './steppers.js';

export type Solution = {
  readonly y: readonly Node[];
  /** The step to try next. */
  readonly step: Node;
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
  /** For each state, the size below which its error is judged absolutely. */
  floors(point: Point): Node[];
  /** Added to the floors for as long as each state has only risen. */
  readonly rising: readonly Node[];
  /** The states to go on from, after a step from `before` to `y`. */
  inRange(before: Solution, y: readonly Node[]): Pick<Solution, 'y' | 'lost'>;
}

/** For each method in one piece. A tighter tolerance needs more steps, and on a stiff system the order falls to about 3. */
const mostSteps = (tolerance: number): number => Math.round(2000 * Math.max(1, Math.cbrt(1e-4 / tolerance)));

/** h times the fastest rate at which stability, not accuracy, holds the explicit step back. Its limit is 3.3. */
const STIFF_STEP = 2;
/** The switch waits for this many such steps, each with this many more like it to come. */
const [STIFF_HITS, STIFF_STEPS_LEFT] = [2, 10];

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

function attempt(stepper: Stepper, field: RightHandSide, accuracy: Accuracy, state: Progress): Progress {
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
  const accepted = or(all([isSound, le(squaredError, 1)]), le(h, add(mul(state.t, 5e-7), 1e-12)));
  const growth = select(
    isSound,
    clamp(div(0.85, sqrt(sqrt(sqrt(add(squaredError, 1e-20))))), 0.15, accuracy.growth),
    0.1,
  );
  const next = mul(h, growth);
  const hit = step.neighbour
    ? indicator(all([accepted, isStiff(step, h, sizes), gt(left, mul(h, STIFF_STEPS_LEFT))]))
    : ZERO;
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
    stiffness: add(state.stiffness, hit),
  };
}

/** Starts at t = `from`, which is 0, or 1 to do nothing. A solve that fails gives states that are not numbers. */
export function integrate(field: RightHandSide, start: Solution, from: Node, accuracy: Accuracy): Solution {
  const limit = mostSteps(accuracy.tolerance);
  const run = (stepper: Stepper, initial: Progress, goesOn: (state: Progress) => Node[]): Progress =>
    loop(
      { count: int(0), state: initial },
      ({ count, state }) => all([lt(state.t, 1), lt(count, limit), finite(sum(state.y)), ...goesOn(state)]),
      ({ count, state }) => ({ count: add(count, 1), state: attempt(stepper, field, accuracy, state) }),
    ).state;

  const peaks = start.peaks.map((peak, i) => frozen(max(peak, abs(start.y[i]))));
  const first = { ...start, peaks, t: from, slope: field(ZERO, start.y), rising: accuracy.rising, stiffness: ZERO };
  const explicit = run(rungeKutta, first, (state) => [lt(state.stiffness, STIFF_HITS)]);
  const end = run(rosenbrock, { ...explicit, step: min(mul(explicit.step, 4), 1) }, () => []);
  const y = end.y.map((value) => select(lt(end.t, 1), NaN, value));
  return { ...start, y, step: explicit.step, peaks: end.peaks, lost: end.lost };
}
