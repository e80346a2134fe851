/** Doses that act between records: lagged boluses, infusions, and the earlier doses of a steady state. */
import { loop } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, all, eq, ge, gt, le, lt, min, mul, not, ONE, or, select, sub, ZERO } from '../../ir/ops.js';
import type { Solution } from './integrate.js';
import type { Flow, System } from './system.js';

export type Dose = {
  /** The amount that arrives, which is AMT times the bioavailability. */
  readonly amount: Node;
  readonly lag: Node;
  /** Both 0 for a bolus. */
  readonly rate: Node;
  readonly duration: Node;
  /** For a dose at steady state, the time between the doses that led up to it. Otherwise 0. */
  readonly interval: Node;
  /** For each compartment, whether it takes this dose as a bolus, and as an infusion. */
  readonly bolusInto: readonly Node[];
  readonly infusedInto: readonly Node[];
};

/** A stretch of time between two records. */
export interface Gap {
  /** The time of its start, and its length. */
  readonly from: Node;
  readonly length: Node;
}

/** What the doses do from the present moment of a gap: the inflow until `next`, and the boluses then. */
export type Outlook = {
  readonly next: Node;
  readonly inflow: readonly Node[];
  readonly boluses: readonly Node[];
};

/** The time from a dose's record to the two ends of a gap. */
export interface Age {
  readonly start: Node;
  readonly end: Node;
}

/** A lag that ends within rounding of a record has ended, so that the dose acts before an observation at that time. */
const isWaiting = (dose: Dose, age: Node): Node => gt(mul(dose.lag, 1 - 1e-6), age);

export const isUnfinished = (dose: Dose, age: Node): Node =>
  or(isWaiting(dose, age), gt(add(dose.lag, dose.duration), age));

/** The amounts just after a dose's own record: only a bolus with no lag acts at once. */
export const given = (dose: Dose, y: readonly Node[]): Node[] =>
  y.map((value, c) =>
    c < dose.bolusInto.length
      ? add(value, select(all([dose.bolusInto[c], not(gt(dose.lag, 0))]), dose.amount, 0))
      : value,
  );

function withDose(outlook: Outlook, dose: Dose, age: Age, gap: Gap, now: Node): Outlook {
  const start = sub(dose.lag, age.start);
  const end = add(start, dose.duration);
  const landing = min(start, gap.length);
  const lands = all([
    eq(dose.duration, 0),
    isWaiting(dose, age.start),
    not(isWaiting(dose, age.end)),
    gt(landing, now),
  ]);
  const change = select(gt(start, now), start, end);
  const changes = all([gt(dose.duration, 0), gt(change, now)]);
  const time = select(lands, landing, change);
  const isEarlier = all([or(lands, changes), lt(time, outlook.next)]);
  const next = select(isEarlier, time, outlook.next);
  const isRunning = all([le(start, now), gt(end, now)]);
  return {
    next,
    inflow: outlook.inflow.map((rate, c) => add(rate, select(all([dose.infusedInto[c], isRunning]), dose.rate, 0))),
    boluses: outlook.boluses.map((amount, c) =>
      add(select(isEarlier, 0, amount), select(all([dose.bolusInto[c], lands, eq(time, next)]), dose.amount, 0)),
    ),
  };
}

/** Adds a dose to the outlook, with those before it at steady state. Dose number `first` is the first, counting back from 0. */
export function withDoses(outlook: Outlook, dose: Dose, age: Age, gap: Gap, now: Node, first: Node = ZERO): Outlook {
  if (dose.interval.value === 0) return withDose(outlook, dose, age, gap, now);
  const ageOf = (back: Node): Age => ({
    start: add(age.start, mul(back, dose.interval)),
    end: add(age.end, mul(back, dose.interval)),
  });
  return loop(
    { back: first, outlook },
    ({ back }) =>
      all([isUnfinished(dose, ageOf(back).start), or(eq(back, 0), gt(dose.interval, 0)), lt(back, MAX_OVERLAPPING)]),
    ({ back, outlook }) => ({ back: add(back, 1), outlook: withDose(outlook, dose, ageOf(back), gap, now) }),
  ).outlook;
}

/** The most doses of one steady state that may be under way at once. A dose that needs more is not valid. */
export const MAX_OVERLAPPING = 1000;

/** Carries the state through the first `span` of a gap, piece by piece. `look` adds the doses to an outlook. */
export function flowWithDoses(
  system: Flow,
  state: Solution,
  gap: Gap,
  span: Node,
  compartments: number,
  look: (outlook: Outlook, now: Node) => Outlook,
): Solution {
  const none = Array<Node>(compartments).fill(ZERO);
  return loop(
    { now: ZERO, state },
    ({ now }) => lt(now, span),
    ({ now, state }) => {
      const { next, inflow, boluses } = look({ next: span, inflow: none, boluses: none }, now);
      const moved = system.flow(state, add(gap.from, now), sub(next, now), inflow);
      return { now: next, state: { ...moved, y: moved.y.map((value, c) => add(value, boluses[c] ?? ZERO)) } };
    },
  ).state;
}

/** The amounts just before a dose at `time`, had it been repeated for ever. With no interval, its rate has run for ever. */
export function steadyAmounts(system: System, empty: Solution, dose: Dose, time: Node): readonly Node[] {
  const isConstant = not(gt(dose.interval, 0));
  const period = (own: Flow, state: Solution, length: Node): Solution => {
    const repeated = {
      ...dose,
      interval: length,
      lag: select(isConstant, 0, dose.lag),
      duration: select(isConstant, length, dose.duration),
    };
    const gap = { from: sub(time, length), length };
    const age = { start: sub(0, length), end: ZERO };
    const start = { ...state, y: given(repeated, state.y) };
    return flowWithDoses(own, start, gap, length, dose.bolusInto.length, (outlook, now) =>
      withDoses(outlook, repeated, age, gap, now, ONE),
    );
  };
  return system
    .steadyState(empty, period, select(isConstant, 1, dose.interval), isConstant)
    .slice(0, dose.bolusInto.length);
}

export function isValidDose({ amount, lag, duration, interval }: Dose): Node {
  const overlaps = or(eq(interval, 0), lt(add(lag, duration), mul(interval, MAX_OVERLAPPING - 1)));
  return all([ge(amount, 0), ge(lag, 0), ge(duration, 0), overlaps]);
}
