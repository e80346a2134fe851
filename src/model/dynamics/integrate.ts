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
import { rosenbrock, rungeKutta, type Step, type Stepper, type RightHandSide } from './steppers.js';

export type Solution = {
  readonly y: readonly Node[];
  /** The step to try next. */
  readonly step: Node;
  /** The largest size of each state so far, which gives its error a scale where it is near 0. */
  readonly peaks: readonly Node[];
};

export interface Accuracy {
  readonly tolerance: number;
  /** For each state, the size below which its error is judged absolutely. */
  floors(peaks: readonly Node[]): Node[];
}

/** For each method in one piece. A tighter tolerance needs more steps, and on a stiff system the order falls to about 3. */
const mostSteps = (tolerance: number): number => Math.round(2000 * Math.max(1, Math.cbrt(1e-4 / tolerance)));

/** h times the fastest rate at which stability, not accuracy, holds the explicit step back. Its limit is 3.3. */
const STIFF_STEP = 2;
/** The switch waits for this many such steps, each with this many more like it to come. */
const [STIFF_HITS, STIFF_STEPS_LEFT] = [2, 10];

type Progress = Solution & { readonly t: Node; readonly slope: readonly Node[]; readonly stiffness: Node };

function isStiff({ y, slope, neighbour }: Step, h: Node, weights: readonly Node[]): Node {
  const distance = (a: readonly Node[], b: readonly Node[]): Node =>
    sum(a.map((value, i) => square(mul(sub(value, b[i]), weights[i]))));
  return gt(mul(square(h), distance(slope, neighbour!.slope)), mul(distance(y, neighbour!.y), STIFF_STEP ** 2));
}

function attempt(stepper: Stepper, field: RightHandSide, accuracy: Accuracy, state: Progress): Progress {
  const left = sub(1, state.t);
  const isLast = ge(mul(state.step, 1.05), left);
  const h = frozen(select(isLast, left, state.step));
  const step = stepper(field, state.t, state.y, state.slope, h);

  const floors = accuracy.floors(state.peaks);
  const weights = step.y.map((value, i) =>
    div(1 / accuracy.tolerance, add(max(abs(value), abs(state.y[i])), floors[i])),
  );
  const squaredError = sum(step.error.map((value, i) => square(mul(value, weights[i]))));
  const isSound = finite(add(squaredError, sum(step.slope)));
  // A step too short to move t is taken as it is. That crosses a jump in the field, and ends a solution that is not finite.
  const accepted = or(all([isSound, le(squaredError, 1)]), le(h, add(mul(state.t, 5e-7), 1e-12)));
  const growth = select(isSound, clamp(div(0.85, sqrt(sqrt(sqrt(add(squaredError, 1e-20))))), 0.15, 8), 0.1);
  const next = mul(h, growth);
  const hit = step.neighbour
    ? indicator(all([accepted, isStiff(step, h, weights), gt(left, mul(h, STIFF_STEPS_LEFT))]))
    : ZERO;
  return {
    t: frozen(select(accepted, select(isLast, 1, add(state.t, h)), state.t)),
    y: selectEach(accepted, step.y, state.y),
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
  const first = { ...start, peaks, t: from, slope: field(ZERO, start.y), stiffness: ZERO };
  const explicit = run(rungeKutta, first, (state) => [lt(state.stiffness, STIFF_HITS)]);
  const end = run(rosenbrock, { ...explicit, step: min(mul(explicit.step, 4), 1) }, () => []);
  return { y: end.y.map((value) => select(lt(end.t, 1), NaN, value)), step: explicit.step, peaks: end.peaks };
}
