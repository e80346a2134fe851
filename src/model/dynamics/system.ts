/** The two kinds of dynamic system, closed form and ODE, behind the interface that dosing works with. */
import { loop } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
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
  or,
  real,
  select,
  square,
  sub,
  TRUE,
  ZERO,
} from '../../ir/ops.js';
import { periodicAmounts, propagate, type Compartments } from './compartments.js';
import { floorsAt, leastAmount, plainFloors, risingFloors, type Point, type Scales } from './floors.js';
import { integrate, type Accuracy, type Solution } from './integrate.js';
import { findSteadyState } from './steady-state.js';
import type { RightHandSide } from './steppers.js';
import { heldInRange, heldRate } from './underflow.js';

export interface Flow {
  /** The state after a time `span` of constant inflow into each compartment, starting at time `from`. */
  flow(state: Solution, from: Node, span: Node, inflow: readonly Node[]): Solution;
}

export interface System extends Flow {
  /** The states that one dosing `period` leaves unchanged. If `stretches`, any length of period will do. */
  steadyState(
    empty: Solution,
    period: (system: Flow, state: Solution, length: Node) => Solution,
    length: Node,
    stretches: Node,
  ): readonly Node[];
}

export const atRest = (y: readonly Node[]): Solution => ({
  y,
  step: real(1e30),
  fastest: ZERO,
  peaks: y.map(() => ZERO),
  lost: y.map(() => ZERO),
  drivers: y.map(() => ZERO),
});

export function closedFormSystem(compartments: Compartments): System {
  const system: System = {
    flow: (state, _from, span, inflow) => ({ ...state, y: propagate(compartments, state.y, inflow, span) }),
    steadyState: (empty, period, length) => periodicAmounts(compartments, period(system, empty, length).y, length),
  };
  return system;
}

/** For each compartment, what the present states say of its way down to 0. */
export type NearZero = {
  /** The true solution stays at 0 or above. */
  readonly isKept: readonly Node[];
  /** It may grow back from whatever is left of it. */
  readonly mayRegrow: readonly Node[];
  /** An observation that is still to come needs its relative accuracy. */
  readonly isAwaited: readonly Node[];
};

export interface Moment {
  readonly clock: Node;
  /** When the flow began, and the time since then, which keeps its digits late in a long study. */
  readonly origin: Node;
  readonly elapsed: Node;
  /** Comparisons of t with a switch time are made here, so that they hold for a whole piece. */
  readonly midpoint: Node;
}

export interface Equations extends Scales {
  derivatives(moment: Moment, y: readonly Node[]): readonly Node[];
  /** Times at which the derivatives may jump. */
  readonly switchTimes: readonly Node[];
  /** For each compartment, whether an outcome sees it on a relative scale. */
  readonly relative: readonly boolean[];
  /** For each compartment, whether it may grow back with no source but itself. */
  readonly isSelfSeeded: readonly boolean[];
  /** For each compartment, whether no derivative reads it. It then only adds up, like an AUC, and has no steady state. */
  readonly accumulates: readonly boolean[];
  nearZero(y: readonly Node[]): NearZero;
  /** A hazard or a derivative may be infinite at time 0. */
  readonly singular: boolean;
  /** The time of the latest dose, if the derivatives read it. They may then hold a short pulse soon after it. */
  readonly doseTime: readonly Node[];
}

/** Where a derivative needs a state's sign, it takes an amount below this for 0. */
const NEGLIGIBLE = 1e-25;

/** The first step after a dose, as a share of the piece. Steps grow at most eightfold, so none passes over a pulse unseen. */
const AFTER_DOSE = 1e-3;

/** A tolerance below this is for predictions. They are printed for every row, whatever the likelihood needs of it. */
const LIKELIHOOD_TOLERANCE = 1e-4;

/** Of its peak: a hundred times the error of an observed state that is judged against its floor. */
const ERROR_BOUND = 1e-7;

type Control = Pick<Accuracy, 'tolerance' | 'growth' | 'restsAtZero'>;

const USUAL_GROWTH = 8;

function accuracyOf(
  equations: Equations,
  tolerance: number,
  control: Control,
  field: RightHandSide,
  start: Solution,
  inflow: readonly Node[],
  isHeld: readonly (Node | undefined)[],
): Accuracy {
  const { relative, needsSign } = equations;
  const isRelative = ({ y, peaks }: Point): Node[] => {
    // A state is let go only if the error that it may then gather would not be seen either.
    const bounds = y.map((value, i) => max(abs(value), mul(peaks[i], ERROR_BOUND)));
    const { mayRegrow, isAwaited } = equations.nearZero(bounds);
    return relative.map((own, i) => or(mayRegrow[i], own && tolerance < LIKELIHOOD_TOLERANCE ? TRUE : isAwaited[i]));
  };
  return {
    ...control,
    floors: (point) => floorsAt(equations, field, point, isRelative(point)),
    rising: risingFloors(equations, field, start.y),
    inRange({ y, lost, peaks }, next) {
      const held = next.map((value, i) => {
        if (!isHeld[i]) return { value, lost: lost[i] };
        const [trace, isDosed] = [leastAmount(needsSign[i]), gt(inflow[i] ?? ZERO, 0)];
        return heldInRange({ value: y[i], lost: lost[i] }, value, peaks[i], trace, isHeld[i], isDosed);
      });
      return { y: held.map(({ value }) => value), lost: held.map((own) => own.lost) };
    },
  };
}

/** The states in `known` start at their steady state, and are not searched for. */
export const searchedSteadyState =
  (system: Flow, equations: Equations, tolerance: number, known: readonly number[] = []): System['steadyState'] =>
  (empty, periodOf, length, stretches) => {
    const period = (state: Solution, own: Node): Solution => periodOf(system, state, own);
    const settling = equations.accumulates.flatMap((accumulates, i) => (accumulates || known.includes(i) ? [] : [i]));
    const floors = (peaks: readonly Node[]): Node[] => plainFloors(equations, peaks);
    return settling.length > 0
      ? findSteadyState({ empty, period, length, stretches, settling, tolerance, floors })
      : empty.y;
  };

export function odeSystem(
  equations: Equations,
  tolerance: number,
  control: Control = { tolerance, growth: USUAL_GROWTH, restsAtZero: false },
): System {
  // Time is scaled to 0..1, so that derivatives with respect to the ends of a piece come from the same steps.
  const piece = (state: Solution, origin: Node, done: Node, span: Node, inflow: readonly Node[]): Solution => {
    const from = add(origin, done);
    // From time 0, t = span u^8 makes a rate like t^(shape - 1) smooth in u.
    const warped = equations.singular ? eq(from, 0) : FALSE;
    const midpoint = add(from, mul(span, 0.5));
    // Once a state has decayed below the tolerance, its error can take it below 0, where it has no power or logarithm.
    const { isKept, mayRegrow } = equations.nearZero(state.y);
    const isHeld = mayRegrow.map((may, i) => (equations.isSelfSeeded[i] ? may : undefined));
    const least = equations.needsSign.map(leastAmount);
    // An exact 0 is left alone, since it can have derivatives, as where a coefficient starts at 0.
    const cleared = (value: Node, i: number, bound: number): Node =>
      select(all([isKept[i] ?? FALSE, lt(value, bound), not(eq(value, 0))]), ZERO, value);
    const field = (u: Node, y: readonly Node[]): Node[] => {
      const seventh = mul(mul(square(square(u)), square(u)), u);
      const passed = mul(span, select(warped, mul(seventh, u), u));
      const t = add(from, passed);
      const speed = mul(span, select(warped, mul(seventh, 8), ONE));
      const atOrigin = all([warped, lt(t, 1e-30)]);
      const amounts = y.map((value, i) => (equations.needsSign[i] ? cleared(value, i, NEGLIGIBLE) : value));
      return equations
        .derivatives({ clock: t, origin, elapsed: add(done, passed), midpoint }, amounts)
        .map((rate, i) => (isHeld[i] ? heldRate(rate, y[i], least[i], isHeld[i]) : rate))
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
    const accuracy = accuracyOf(equations, tolerance, control, field, state, inflow, isHeld);
    const end = integrate(
      field,
      { ...state, step, fastest: frozen(mul(state.fastest, span)) },
      select(moves, ZERO, ONE),
      accuracy,
    );
    // Below the least amount only error is left. As 0, it is refused where its logarithm is needed.
    const y = end.y.map((value, i) => {
      if (!equations.relative[i]) return cleared(value, i, 0);
      const isError = all([lt(abs(value), least[i] / 2), not(eq(value, 0))]);
      return select(isError, ZERO, cleared(value, i, 0));
    });
    return {
      ...end,
      y,
      step: frozen(select(moves, mul(end.step, span), state.step)),
      fastest: frozen(select(moves, div(end.fastest, span), state.fastest)),
    };
  };

  const system: System = {
    flow(state, from, span, inflow) {
      if (equations.switchTimes.length === 0) return piece(state, from, ZERO, span, inflow);
      const switches = equations.switchTimes.map((time) => sub(time, from));
      return loop(
        { done: ZERO, state },
        ({ done }) => lt(done, span),
        ({ done, state }) => {
          const next = switches.reduce(
            (first, time) => select(all([gt(time, done), lt(time, first)]), time, first),
            span,
          );
          return { done: next, state: piece(state, from, done, sub(next, done), inflow) };
        },
      ).state;
    },
    steadyState: (...args) => searchedSteadyState(system, equations, tolerance)(...args),
  };
  return system;
}
