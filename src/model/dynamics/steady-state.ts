/**
 * The amounts x that one dosing period P leaves unchanged. The period is repeated while that settles quickly. If it does
 * not, Newton's method solves P(x) = x, with a Jacobian from differences: each state is moved in turn for one period.
 *
 * Every round of the one loop runs a period, so its code is there once. The Jacobian is held constant under
 * differentiation. Derivatives still converge to those of the fixed point, each order a round after the one before.
 */
import { apply, minus, times, type Matrix, type Vector } from '../../ir/algebra.js';
import { loop, selectTree, when } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
  add,
  all,
  div,
  dot,
  eq,
  FALSE,
  finite,
  frozen,
  ge,
  gt,
  indicator,
  le,
  lt,
  max,
  mul,
  not,
  ONE,
  or,
  real,
  select,
  sub,
  sum,
  ZERO,
} from '../../ir/ops.js';
import type { Solution } from './integrate.js';

export interface PeriodicSystem {
  /** The state that the repetition starts from. */
  readonly empty: Solution;
  period(state: Solution, length: Node): Solution;
  readonly length: Node;
  /** Any length of period will do, so it is doubled in each round, and Newton's method is not needed. */
  readonly stretches: Node;
  /** The states that have a steady state. The others keep their starting values. */
  readonly settling: readonly number[];
  readonly tolerance: number;
  /** For each state, the size below which its change is judged absolutely. */
  floors(peaks: Vector): Vector;
}

const MAX_PERIODS = 2000;
const MAX_NEWTON_STEPS = 40;
/** Newton's method costs a period for each state and about this many more, so repetition gets as many first. */
const NEWTON_OVERHEAD = 8;
/** After a failure of Newton's method, repetition gets this many times longer. */
const BACKOFF = 8;
/** The share of its size by which a state is moved. In f32, that leaves an error of about 1e-5 in the Jacobian. */
const NUDGE = 0.03;
/** A step adds at most this many times a state's size to it, and leaves at least this share of it. */
const [MOST_GROWTH, LEAST_SHARE] = [4, 0.1];
/** Steps within the tolerance: one for the values, and one for each order of their derivatives. */
const CALM_STEPS = 3;

/** Besides these, stage j from 1 to n moves state j, and stage n + 1 takes a step. */
const [REPEATING, AT_BASE] = [-1, 0];

type Search = {
  readonly state: Solution;
  readonly length: Node;
  readonly stage: Node;
  /** Repetitions so far, and how many there are before Newton's method is tried. */
  readonly periods: Node;
  readonly patience: Node;
  /** The relative change of each state in the round before. */
  readonly changes: Vector;
  /** P(x) - x where the Jacobian is taken, and the inverse of I - dP/dx. */
  readonly residual: Vector;
  readonly inverse: Matrix;
  readonly steps: Node;
  readonly calmSteps: Node;
  readonly isSettled: Node;
};

/** One period from x, for the settling states. */
interface Round {
  readonly moved: Solution;
  readonly x: Vector;
  readonly image: Vector;
  /** What each state's error is measured against, and the most that it reaches within a period. */
  readonly sizes: Vector;
  readonly reaches: Vector;
}

const identity = (size: number): Matrix => times(size, (i) => times(size, (j) => (i === j ? ONE : ZERO)));
const largest = (values: Vector): Node => values.reduce((a, b) => max(a, b), ZERO);

class SteadyStateSearch {
  private readonly count: number;
  private readonly tolerance: number;

  constructor(private readonly system: PeriodicSystem) {
    this.count = system.settling.length;
    this.tolerance = system.tolerance;
  }

  start(): Search {
    const { count, system } = this;
    return {
      state: system.empty,
      length: system.length,
      stage: real(REPEATING),
      periods: ZERO,
      patience: real(count + NEWTON_OVERHEAD),
      changes: times(count, () => ONE),
      residual: times(count, () => ZERO),
      inverse: identity(count),
      steps: ZERO,
      calmSteps: ZERO,
      isSettled: FALSE,
    };
  }

  next(search: Search): Search {
    const { state, stage, length } = search;
    const { system } = this;
    const reachesOf = ({ peaks }: Solution): Vector =>
      this.own(system.floors(peaks).map((floor, i) => add(peaks[i], floor)));
    const isMoved = times(this.count, (j) => eq(stage, j + 1));
    const nudges = this.own(state.peaks).map((peak, j) => select(isMoved[j], mul(peak, NUDGE), 0));
    const x = this.own(state.y).map((value, j) => add(value, nudges[j]));
    const peaks = state.peaks.map((peak) => select(eq(stage, AT_BASE), 0, peak));
    const { step, fastest } = system.empty;
    const moved = system.period({ ...this.withOwn(state, x), peaks, step, fastest }, length);
    const [image, floors] = [this.own(moved.y), this.own(system.floors(moved.peaks))];
    const sizes = image.map((value, j) => frozen(add(abs(value), floors[j])));
    const round = { moved, x, image, sizes, reaches: reachesOf(moved) };

    const isRepeating = eq(stage, REPEATING);
    const repeated = selectTree(isRepeating, this.repeated(search, round), search);
    return when(not(isRepeating), repeated, () => {
      const residual = minus(image, x).map(frozen);
      const based = {
        ...search,
        state: { ...state, peaks: moved.peaks },
        stage: ONE,
        residual,
        inverse: identity(this.count),
      };
      // A state that is 0 throughout has no size to be moved by, and stays where it is.
      const column = minus(search.residual, residual).map((change, j) =>
        select(gt(sum(nudges), 0), div(change, sum(nudges)), indicator(isMoved[j])),
      );
      const probed = selectTree(eq(stage, AT_BASE), based, this.withColumn(search, column, isMoved));
      const found = selectTree(gt(stage, this.count), this.stepped(search, round), probed);
      const holds = all([finite(sum(image)), lt(search.steps, MAX_NEWTON_STEPS)]);
      return selectTree(holds, found, this.abandoned(search));
    });
  }

  private own(values: Vector): Node[] {
    return this.system.settling.map((i) => values[i]);
  }

  private withOwn(state: Solution, values: Vector): Solution {
    const { empty, settling } = this.system;
    return { ...state, y: empty.y.map((value, i) => values[settling.indexOf(i)] ?? value) };
  }

  private repeated(search: Search, { moved, x, image, sizes }: Round): Search {
    const { stretches } = this.system;
    const changes = minus(image, x).map((change, j) => frozen(div(abs(change), sizes[j])));
    // The changes fall geometrically, so what is left is change / (1 - their ratio).
    const isSmall = (change: Node, before: Node): Node =>
      or(le(change, mul(sub(1, div(change, before)), this.tolerance)), le(change, this.tolerance / 100));
    // A fast state's ratio would hide a slow one's in the sum, so each is also judged alone.
    const isSettled = all([
      gt(search.periods, 0),
      isSmall(sum(changes), sum(search.changes)),
      ...changes.map((change, j) => isSmall(change, search.changes[j])),
    ]);
    const periods = add(search.periods, 1);
    return {
      ...search,
      state: this.withOwn(moved, image),
      length: select(stretches, mul(search.length, 2), search.length),
      stage: select(all([not(stretches), ge(periods, search.patience)]), AT_BASE, real(REPEATING)),
      periods,
      changes,
      isSettled,
    };
  }

  /**
   * Puts one column into the inverse, by a step of Gauss-Jordan elimination. A pivot is about the share of a state that
   * is lost in a period. If it is within the error of 0, the system conserves something or has no steady state, and a
   * step would go anywhere. If it is negative, the step would lead to a point that is not stable.
   */
  private withColumn(search: Search, column: Vector, isMoved: Vector): Search {
    const unit = isMoved.map(indicator);
    const solved = apply(search.inverse, column);
    const pivot = dot(solved, unit);
    const pivotRow = unit.map((_, k) =>
      div(
        dot(
          search.inverse.map((row) => row[k]),
          unit,
        ),
        pivot,
      ),
    );
    const inverse = search.inverse.map((row, i) =>
      row.map((value, k) => select(isMoved[i], pivotRow[k], sub(value, mul(solved[i], pivotRow[k])))),
    );
    const next = { ...search, inverse, stage: add(search.stage, 1) };
    return selectTree(gt(pivot, Math.min(1e-4, 10 * this.tolerance)), next, this.abandoned(search));
  }

  private stepped(search: Search, { x, image, sizes, reaches }: Round): Search {
    const step = apply(search.inverse, minus(image, x));
    const stride = frozen(largest(step.map((part, j) => div(abs(part), reaches[j]))));
    const damping = div(MOST_GROWTH, max(stride, MOST_GROWTH));
    const values = step.map((part, j) => {
      const value = add(x[j], mul(part, damping));
      return select(ge(image[j], 0), max(value, mul(image[j], LEAST_SHARE)), value);
    });
    // The inverse magnifies the rounding of a period, and no step gets below that.
    const rounding = sizes.map((size) => mul(size, Math.min(5e-7, this.tolerance / 20)));
    const isCalm = all(
      step.map((part, j) =>
        le(abs(part), add(mul(sizes[j], this.tolerance), dot(search.inverse[j].map(abs), rounding))),
      ),
    );
    const calmSteps = add(search.calmSteps, indicator(isCalm));
    return {
      ...search,
      state: this.withOwn(search.state, values),
      stage: select(gt(stride, NUDGE), AT_BASE, search.stage),
      steps: add(search.steps, 1),
      calmSteps,
      isSettled: ge(calmSteps, CALM_STEPS),
    };
  }

  /** Goes back to repetition, and to its start if a step has been taken. */
  private abandoned(search: Search): Search {
    const [first, hasStepped] = [this.start(), gt(search.steps, 0)];
    return {
      ...search,
      ...selectTree(
        hasStepped,
        { state: first.state, periods: ZERO, changes: first.changes },
        { state: search.state, periods: search.periods, changes: search.changes },
      ),
      stage: first.stage,
      patience: mul(search.patience, BACKOFF),
      steps: ZERO,
      calmSteps: ZERO,
    };
  }
}

/** All states, which are not numbers if no steady state is found. */
export function findSteadyState(system: PeriodicSystem): Node[] {
  const search = new SteadyStateSearch(system);
  const { state, isSettled } = loop(
    search.start(),
    ({ isSettled, periods, changes }) => all([not(isSettled), lt(periods, MAX_PERIODS), finite(sum(changes))]),
    (present) => search.next(present),
  );
  return state.y.map((value) => select(isSettled, value, NaN));
}
