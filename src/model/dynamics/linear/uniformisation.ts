/**
 * exp(A t) y for a sparse matrix of any size, by uniformisation: with x at least the largest loss times t, and
 * P = I + A t / x, it is the mean of P^k y over a Poisson count k with mean x. Between compartments no entry of P is
 * negative, so nothing cancels: small amounts keep their relative accuracy, and equal rates are no special case.
 */
import { transpose, type Matrix, type Vector } from '../../../ir/algebra.js';
import { loop } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import {
  abs,
  add,
  all,
  div,
  dot,
  eq,
  FALSE,
  finite,
  floor,
  frozen,
  ge,
  gt,
  is,
  le,
  lt,
  max,
  min,
  mul,
  neg,
  not,
  ONE,
  or,
  select,
  sub,
  sum,
  ZERO,
} from '../../../ir/ops.js';
import type { Couplings } from '../couplings.js';
import type { Rates } from './rates.js';

/** A longer time is cut into parts, so that the weights x^k / k! stay far inside the range of f32. */
const [LARGEST_MEAN, MOST_PARTS] = [40, 1000];
/** Any mean will do where nothing is lost. */
const LEAST_MEAN = 1 / 16;
/** The end of the series is looked for after this many terms at a time, and at the latest after `MOST_TERMS`. */
const [TERMS_AT_ONCE, MOST_TERMS] = [4, 400];
/** An amount below this is taken for 0. */
const TRACE = 1e-36;
/** A state with nothing before it falls to a trace in about this many lifetimes. Each link of a chain adds `PER_LINK`. */
const [LIFETIMES, PER_LINK] = [90, 3];
/**
 * The stiff solver crosses any smooth stretch for the cost of about this many terms. It has to follow states that
 * run empty, at `PER_LIFETIME` more for each of their lifetimes.
 */
const [FREE_TERMS, PER_LIFETIME] = [40, 4];

/** Of what a state loses: all of it, with room for rounding. */
const MOST_PASSED = 1.001;

/** The amounts, and the largest that each has been seen to be. */
export type Course = { readonly y: Vector; readonly peaks: Vector };

export interface SeriesOptions {
  /** The series ends where its terms are under this share of their sums. */
  readonly error: number;
  /** Whether peaks are also looked for between the ends of a part. */
  readonly findsPeaks: boolean;
}

/** `next` is y -> P y. Dividing by the sum of the weights, and not by exp(x), also cancels their rounding. */
function poissonMean(next: (y: Vector) => Vector, start: Course, mean: Node, options: SeriesOptions): Course {
  const { error, findsPeaks } = options;
  const end = loop(
    { ...start, sums: start.y, count: ZERO, weight: ONE, total: ONE, excess: ONE },
    ({ excess, count }) => all([gt(excess, 0), lt(count, MOST_TERMS)]),
    (before) => {
      let { y, peaks, sums, count, weight, total } = before;
      for (let k = 0; k < TERMS_AT_ONCE; k++) {
        count = add(count, 1);
        weight = mul(weight, div(mean, count));
        total = add(total, weight);
        y = next(y);
        sums = sums.map((value, i) => add(value, mul(weight, y[i])));
        if (findsPeaks) peaks = peaks.map((peak, i) => frozen(max(peak, abs(y[i]))));
      }
      // Each state is judged alone, since one far down a chain gets its first term late.
      const excess = sums.reduce(
        (most, value, i) => max(most, sub(abs(mul(weight, y[i])), mul(max(abs(value), TRACE / error), error))),
        sub(weight, mul(total, error)),
      );
      return { y, peaks, sums, count, weight, total, excess: frozen(excess) };
    },
  );
  const share = div(1, end.total);
  const y = end.sums.map((own) => {
    const value = select(gt(end.excess, 0), NaN, mul(own, share));
    // An exact 0 is left alone, since it can have derivatives.
    return select(all([lt(abs(value), TRACE), not(eq(own, 0))]), 0, value);
  });
  return { y, peaks: end.peaks.map((peak, i) => frozen(max(peak, abs(y[i])))) };
}

/** A linear system under a constant inflow. */
export class Uniformisation {
  private readonly inputs: Vector;
  /** The size of each state's own rate of loss or growth. */
  private readonly speeds: Vector;
  private readonly feeders: readonly (readonly number[])[];

  constructor(
    private readonly rates: Rates,
    private readonly couplings: Couplings,
    inflow: Vector,
  ) {
    this.inputs = rates.input.map((input, i) => add(input, inflow[i] ?? ZERO));
    this.speeds = rates.matrix.map((row, i) => frozen(abs(row[i])));
    this.feeders = rates.matrix.map((row, i) => row.flatMap((rate, j) => (j === i || is(rate, 0) ? [] : [j])));
  }

  /**
   * Whether no state of a cycle passes on, or else none takes in, a negative share or more than it loses. Otherwise the
   * cycle may swing or grow much faster than any state's own rate, and the terms would cancel.
   */
  isBalanced(): Node {
    const { order, cycles } = this.couplings;
    const balances = (matrix: Matrix, cycle: readonly number[]): Node =>
      all(
        cycle.flatMap((i) => {
          const others = cycle.flatMap((j) => (j === i ? [] : matrix[i][j]));
          return [le(sum(others), mul(this.speeds[i], MOST_PASSED)), ...others.map((rate) => ge(rate, 0))];
        }),
      );
    const [rows, columns] = [this.rates.matrix, transpose(this.rates.matrix)];
    const distinct = order.filter((i) => i === Math.min(...cycles[i])).map((i) => cycles[i]);
    return all(
      distinct.flatMap((cycle) => (cycle.length > 1 ? or(balances(rows, cycle), balances(columns, cycle)) : [])),
    );
  }

  /** Whether a time `t` has few enough terms. A fast state counts only until it and all before it have run empty. */
  isCheap(start: Course, t: Node): Node {
    const { order, cycles } = this.couplings;
    const isSpent = this.spent(start);
    const [emptying, links] = [this.speeds.map(() => ZERO), this.speeds.map(() => 0)];
    for (const i of order.filter((own) => cycles[own].length === 1)) {
      const own = select(eq(this.inputs[i], 0), max(neg(this.rates.matrix[i][i]), 0), 0);
      emptying[i] = this.feeders[i].reduce((slowest, j) => min(slowest, emptying[j]), own);
      links[i] = Math.max(0, ...this.feeders[i].map((j) => links[j] + 1));
    }
    const lasts = emptying.map((rate, i) => {
      const lifetimes = LIFETIMES + PER_LINK * links[i];
      return select(isSpent[i], 0, select(gt(mul(rate, t), lifetimes), div(lifetimes, rate), t));
    });
    const most = (rates: Vector): Node => rates.reduce((own, rate, i) => max(mul(rate, lasts[i]), own), ZERO);
    return all([finite(sum(this.speeds)), le(most(this.speeds), add(mul(most(emptying), PER_LIFETIME), FREE_TERMS))]);
  }

  after(start: Course, t: Node, options: SeriesOptions): Course {
    const end = loop(
      { left: t, parts: ZERO, course: start },
      ({ left, parts }) => all([gt(left, 0), lt(parts, MOST_PARTS)]),
      ({ left, parts, course }) => {
        const isSpent = this.spent(course);
        const fastest = this.speeds.reduce((most, speed, i) => max(select(isSpent[i], 0, speed), most), ZERO);
        const count = add(floor(mul(mul(fastest, left), 1 / LARGEST_MEAN)), 1);
        const length = select(gt(count, 1), div(left, count), left);
        const mean = frozen(max(mul(fastest, length), LEAST_MEAN));
        const next = this.transition(div(length, mean), fastest, gt(mean, LEAST_MEAN), isSpent);
        return { left: sub(left, length), parts: add(parts, 1), course: poissonMean(next, course, mean, options) };
      },
    );
    return { ...end.course, y: end.course.y.map((value) => select(gt(end.left, 0), NaN, value)) };
  }

  /** For each state, whether it has held something and run empty, with nothing left to fill it. */
  private spent({ y, peaks }: Course): Node[] {
    const { order, cycles } = this.couplings;
    const isSpent = y.map(() => FALSE);
    for (const i of order.filter((own) => cycles[own].length === 1))
      isSpent[i] = all([
        eq(y[i], 0),
        gt(peaks[i], 0),
        eq(this.inputs[i], 0),
        ...this.feeders[i].map((j) => isSpent[j]),
      ]);
    return isSpent;
  }

  /** y -> P y, where one term stands for the time `tick`. If `isTight`, that is 1 / `fastest`. */
  private transition(tick: Node, fastest: Node, isTight: Node, isSpent: Vector): (y: Vector) => Node[] {
    const { matrix } = this.rates;
    // A spent state may be faster than the series. It is slowed, which keeps derivatives with respect to it bounded.
    const ticks = this.speeds.map((speed, j) => select(isSpent[j], min(tick, div(1, speed)), tick));
    const losses = matrix.map((row, i) => {
      const loss = mul(neg(row[i]), ticks[i]);
      // The fastest states pass on all that they hold, and not all but its rounding.
      return add(loss, frozen(select(all([isTight, eq(neg(row[i]), fastest)]), sub(1, loss), 0)));
    });
    const moves = this.feeders.map((own, i) => own.map((j) => mul(matrix[i][j], ticks[j])));
    const inputs = this.inputs.map((input) => mul(input, tick));
    // A slow loss would be rounded in 1 - loss, and alike in every term.
    return (y) =>
      y.map((value, i) => {
        const gain = dot(
          moves[i],
          this.feeders[i].map((j) => y[j]),
        );
        return add(sub(value, mul(losses[i], value)), add(gain, inputs[i]));
      });
  }
}
