/**
 * The size below which a state's error is judged absolutely. Each floor is in its own state's units, so no step depends
 * on them. Time is in lengths of the piece that is being solved.
 */
import type { Node } from '../../ir/graph.js';
import { abs, add, all, div, finite, frozen, lt, max, mul, real, select, sub, ZERO } from '../../ir/ops.js';
import { isNonNegative } from '../../ir/sign.js';
import type { Couplings } from './couplings.js';
import type { RightHandSide } from './steppers.js';

export interface Scales extends Couplings {
  /** For each compartment, whether an outcome reads it. Any further states are cumulative hazards. */
  readonly observed: readonly boolean[];
  /** For each compartment, whether the derivatives may be undefined where it is negative. */
  readonly needsSign: readonly boolean[];
}

/** Shares of a state's own peak. An observed one keeps its relative accuracy further down its decay than a hidden one. */
const [OBSERVED_FLOOR, HIDDEN_FLOOR] = [1e-5, 1e-2];
/** A cumulative hazard is added to the log-likelihood, so its error counts absolutely. */
const HAZARD_FLOOR = 0.1;
/** The share of a state's tolerance that the error of one that feeds it may use. */
const FEEDER_SHARE = 0.1;
/** Terms that cancel leave their rounding behind. This share of them, times the tolerance, is above that. */
const CANCELLED_SHARE = 1e-4;
/** A state that rises from nothing is judged against this share of the size that it is heading for. */
const RISING_SHARE = 1e-8;

/** The smallest amount that is told from 0. In f32, the derivatives of a logarithm or a root need more room. */
export const leastAmount = (needsSign: boolean): number => (needsSign ? 1e-24 : 1e-34);

const rangeFloor = ({ needsSign }: Scales, i: number): number => 100 * leastAmount(needsSign[i]);

const peakFloors = ({ observed }: Scales, peaks: readonly Node[]): Node[] =>
  observed.map((isObserved, i) => mul(peaks[i], isObserved ? OBSERVED_FLOOR : HIDDEN_FLOOR));

const completed = (scales: Scales, floors: readonly Node[], count: number): Node[] =>
  Array.from({ length: count }, (_, i) => (floors[i] ? add(floors[i], rangeFloor(scales, i)) : real(HAZARD_FLOOR)));

/** From each state's peak alone. */
export const plainFloors = (scales: Scales, peaks: readonly Node[]): Node[] =>
  completed(scales, peakFloors(scales, peaks), peaks.length);

/** A candidate of 0 / 0 says nothing. */
const lowered = (floor: Node, candidate: Node): Node =>
  select(all([finite(candidate), lt(candidate, floor)]), candidate, floor);

/** How much larger a value would be if none of its terms cancelled. */
function cancelledIn(value: Node): Node {
  const sizes = new Map<Node, Node>();
  const gross = (node: Node): Node => {
    if (!sizes.has(node)) sizes.set(node, isNonNegative(node) ? node : fromParts(node));
    return sizes.get(node)!;
  };
  const fromParts = (node: Node): Node => {
    const [a, b, c] = node.args;
    if (node.op === 'add' || node.op === 'sub') return add(gross(a), gross(b));
    if (node.op === 'mul') return mul(gross(a), gross(b));
    if (node.op === 'div') return div(gross(a), abs(b));
    if (node.op === 'select') return select(a, gross(b), gross(c));
    return node.op === 'neg' ? gross(a) : abs(node);
  };
  return isNonNegative(value) ? ZERO : max(sub(gross(value), abs(value)), 0);
}

/** A point of the solution, with the field there. */
export interface Point {
  readonly t: Node;
  readonly y: readonly Node[];
  readonly slope: readonly Node[];
  readonly peaks: readonly Node[];
}

/**
 * No floor is below the rounding of a state's sources, and one that `isRelative` has no other. The rest have a share of their peaks, or less while they still move a
 * state that they feed. Taking state j out of the field shows both what it gives to state i and its own loss, and an error
 * in it acts for about y_j / (loss + y_j). So an error of size_i (loss + y_j) / given in j becomes one of size_i in i.
 */
export function floorsAt(
  scales: Scales,
  field: RightHandSide,
  { t, y, slope, peaks }: Point,
  isRelative: readonly Node[],
): Node[] {
  const floors = peakFloors(scales, peaks);
  const removals = scales.order.toReversed().map((j) => {
    const others = field(t, y.with(j, ZERO));
    const effectOn = (i: number): Node => abs(sub(slope[i], others[i]));
    const turnover = add(effectOn(j), abs(y[j]));
    const lifetime = lowered(real(1), div(abs(y[j]), turnover));
    const cancelled = mul(mul(cancelledIn(others[j]), lifetime), CANCELLED_SHARE);
    const rounding = select(finite(cancelled), cancelled, ZERO);
    floors[j] = max(select(isRelative[j], ZERO, floors[j]), rounding);
    return { j, effectOn, turnover, rounding };
  });
  for (const { j, effectOn, turnover, rounding } of removals) {
    for (const i of scales.receivers[j]) {
      const size = add(add(mul(abs(y[i]), FEEDER_SHARE), floors[i]), rangeFloor(scales, i));
      floors[j] = lowered(floors[j], add(mul(size, div(turnover, effectOn(i))), rounding));
    }
  }
  return completed(scales, floors, y.length).map(frozen);
}

/**
 * A state far down a chain starts like t^n, and then no first step is short enough to be relatively accurate. So while it
 * rises, it has a floor from the size that it is heading for: that of one implicit Euler step over the whole piece.
 */
export function risingFloors({ order, cycles }: Scales, field: RightHandSide, y: readonly Node[]): Node[] {
  const [sizes, floors] = [y.map(frozen), y.map(() => ZERO)];
  const middle = real(0.5);
  // In a cycle, a state can come before the one that fills it.
  for (const i of cycles.some(({ length }) => length > 1) ? [...order, ...order] : order) {
    const source = field(middle, sizes.with(i, ZERO))[i];
    const loss = div(sub(source, field(middle, sizes.with(i, source))[i]), source);
    const reached = div(source, add(abs(loss), 1));
    const size = frozen(select(finite(reached), reached, ZERO));
    floors[i] = mul(abs(size), RISING_SHARE);
    sizes[i] = frozen(select(lt(abs(y[i]), abs(size)), size, y[i]));
  }
  return floors;
}
