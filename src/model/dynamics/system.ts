/** The two kinds of dynamic system, closed form and ODE, behind the interface that dosing works with. */
import { loop } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  add,
  all,
  div,
  eq,
  FALSE,
  frozen,
  gt,
  lt,
  max,
  min,
  mul,
  not,
  ONE,
  real,
  select,
  square,
  sub,
  ZERO,
} from '../../ir/ops.js';
import { periodicAmounts, propagate, type Compartments } from './compartments.js';
import { integrate, type Accuracy, type Solution } from './integrate.js';
import { findSteadyState } from './steady-state.js';

export interface System {
  /** The state after a time `span` of constant inflow into each compartment, starting at time `from`. */
  flow(state: Solution, from: Node, span: Node, inflow: readonly Node[]): Solution;
  /** The amounts that one dosing `period` leaves unchanged. If `stretches`, any length of period will do. */
  steadyState(
    empty: Solution,
    period: (state: Solution, length: Node) => Solution,
    length: Node,
    stretches: Node,
  ): readonly Node[];
}

export const atRest = (y: readonly Node[]): Solution => ({ y, step: real(1e30), peaks: y.map(() => ZERO) });

export function closedFormSystem(compartments: Compartments): System {
  return {
    flow: (state, _from, span, inflow) => ({ ...state, y: propagate(compartments, state.y, inflow, span) }),
    steadyState: (empty, period, length) => periodicAmounts(compartments, period(empty, length).y, length),
  };
}

export interface Equations {
  /** Comparisons of t with a switch time are made at `midpoint`, so that they hold for a whole piece. */
  derivatives(t: Node, y: readonly Node[], midpoint: Node): readonly Node[];
  /** Times at which the derivatives may jump. */
  readonly switchTimes: readonly Node[];
  /** For each compartment, whether an outcome reads it. Any further states are cumulative hazards. */
  readonly observed: readonly boolean[];
  /** For each compartment, whether no derivative reads it. It then only adds up, like an AUC, and has no steady state. */
  readonly accumulates: readonly boolean[];
  /** For each compartment, whether the true solution from these states stays at 0 or above. */
  staysNonNegative(y: readonly Node[]): readonly Node[];
  /** For each compartment, whether the derivatives may be undefined where it is negative. */
  readonly needsSign: readonly boolean[];
  /** A hazard or a derivative may be infinite at time 0. */
  readonly singular: boolean;
  /** The time of the latest dose, if the derivatives read it. They may then hold a short pulse soon after it. */
  readonly doseTime: readonly Node[];
}

/** An observed state keeps its relative accuracy further down its decay than a hidden one needs to. */
const [OBSERVED_FLOOR, HIDDEN_FLOOR, COMMON_FLOOR] = [1e-5, 1e-2, 1e-8];

/** An amount below this is within the solver's error of 0, whatever the others are. */
const NEGLIGIBLE = 1e-25;

/** The first step after a dose, as a share of the piece. Steps grow at most eightfold, so none passes over a pulse unseen. */
const AFTER_DOSE = 1e-3;

function accuracyOf({ observed }: Equations, tolerance: number): Accuracy {
  return {
    tolerance,
    floors(peaks) {
      const largest = peaks.slice(0, observed.length).reduce((a, b) => max(a, b), ZERO);
      const common = add(mul(largest, COMMON_FLOOR), NEGLIGIBLE);
      // A cumulative hazard is added to the log-likelihood, so its error counts absolutely.
      return peaks.map((peak, i) =>
        i < observed.length ? add(mul(peak, observed[i] ? OBSERVED_FLOOR : HIDDEN_FLOOR), common) : real(0.1),
      );
    },
  };
}

export function odeSystem(equations: Equations, tolerance: number): System {
  const accuracy = accuracyOf(equations, tolerance);

  // Time is scaled to 0..1, so that derivatives with respect to the ends of a piece come from the same steps.
  const piece = (state: Solution, from: Node, span: Node, inflow: readonly Node[]): Solution => {
    // From time 0, t = span u^8 makes a rate like t^(shape - 1) smooth in u.
    const warped = equations.singular ? eq(from, 0) : FALSE;
    const midpoint = add(from, mul(span, 0.5));
    // Once a state has decayed below the tolerance, its error can take it below 0, where it has no power or logarithm.
    const isKept = equations.staysNonNegative(state.y);
    // An exact 0 is left alone, since it can have derivatives, as where a coefficient starts at 0.
    const cleared = (value: Node, i: number, least: number): Node =>
      select(all([isKept[i] ?? FALSE, lt(value, least), not(eq(value, 0))]), ZERO, value);
    const field = (u: Node, y: readonly Node[]): Node[] => {
      const seventh = mul(mul(square(square(u)), square(u)), u);
      const t = add(from, mul(span, select(warped, mul(seventh, u), u)));
      const speed = mul(span, select(warped, mul(seventh, 8), ONE));
      const atOrigin = all([warped, lt(t, 1e-30)]);
      const amounts = y.map((value, i) => (equations.needsSign[i] ? cleared(value, i, NEGLIGIBLE) : value));
      return equations
        .derivatives(t, amounts, midpoint)
        .map((rate, i) => select(atOrigin, ZERO, mul(speed, add(rate, inflow[i] ?? ZERO))));
    };
    const moves = gt(span, 0);
    const usual = select(warped, 0.25, min(div(state.step, span), 1e3));
    const step = frozen(
      equations.doseTime.reduce(
        (own, time) => select(all([not(warped), lt(sub(from, time), mul(span, AFTER_DOSE))]), AFTER_DOSE, own),
        usual,
      ),
    );
    const end = integrate(field, { ...state, step }, select(moves, ZERO, ONE), accuracy);
    const y = end.y.map((value, i) => cleared(value, i, 0));
    return { ...end, y, step: frozen(select(moves, mul(end.step, span), state.step)) };
  };

  return {
    flow(state, from, span, inflow) {
      if (equations.switchTimes.length === 0) return piece(state, from, span, inflow);
      const switches = equations.switchTimes.map((time) => sub(time, from));
      return loop(
        { done: ZERO, state },
        ({ done }) => lt(done, span),
        ({ done, state }) => {
          const next = switches.reduce(
            (first, time) => select(all([gt(time, done), lt(time, first)]), time, first),
            span,
          );
          return { done: next, state: piece(state, add(from, done), sub(next, done), inflow) };
        },
      ).state;
    },

    steadyState(empty, period, length, stretches) {
      const settling = equations.accumulates.flatMap((accumulates, i) => (accumulates ? [] : [i]));
      const amounts = findSteadyState({ empty, period, length, stretches, settling, accuracy });
      return amounts.slice(0, equations.observed.length);
    },
  };
}
