import type { Node } from '../../ir/graph.js';
import { add, eq, floor, max, min, neg, select, sub } from '../../ir/ops.js';
import type { Stream } from '../../ir/random.js';

/** The values between `low` and `high`, both left out. A missing end is unbounded. */
export interface Interval {
  readonly low?: Node;
  readonly high?: Node;
}

export type Extremes = readonly [Node, Node];

/** Everything that a model knows of a distribution, for given arguments. */
export interface Distribution {
  /** Whether the arguments are allowed. Where they are not, the likelihood is not a number. */
  readonly valid: Node;
  /** What `valid` asks, in words. */
  readonly requirement: string;
  /** What an observed value must meet. Conditions that depend on parameters are left to `logDensity`. */
  support(y: Node): Node[];
  readonly supportText: string;
  /** The smallest and the largest value of a law on whole numbers that can be censored. */
  readonly extremes?: Extremes;
  /** The ends of a continuous law's support, if a censored value may lie on one. An exact value may not. */
  readonly bounds?: Extremes;
  logDensity(y: Node): Node;
  /** The log probability of a censored value. Absent where censoring has no meaning. */
  logProbability?(interval: Interval): Node;
  /** May open loops, so it is called inside a kernel. Absent where there is nothing to draw from. */
  draw?(stream: Stream): Node;
  /** What `predict` prints. */
  readonly prediction: Node;
  /** Residuals are (scaled(y) - centre) / spread. */
  readonly residual?: { scaled(y: Node): Node; readonly centre: Node; readonly spread: Node };
  /** For Gaussian data: the same distribution with its mean linear in the parameters and its SD held still. */
  linearisation?(): Distribution;
  /** The argument that the SD of the residual error is proportional to, if there is one. */
  readonly scale?: Node;
}

/** What is observed. An `opaque` outcome gives only a log-likelihood, so it cannot be simulated or checked. */
export type OutcomeKind = 'continuous' | 'count' | 'category' | 'events' | 'opaque';

/** A kind of distribution for observations. All that the rest of the program knows of one is declared here. */
export interface Family {
  readonly name: string;
  /** The names of its arguments, in order. With `takesMore`, any number of others like the last may follow. */
  readonly arguments: readonly string[];
  readonly takesMore?: boolean;
  readonly kind: OutcomeKind;
  /** If so, its distributions have `logProbability`. */
  readonly canBeCensored: boolean;
  /**
   * For a continuous family, the scale on which its errors are of like size and about symmetric. On any but `identity`,
   * the argument that scales them is a pure number, and is not in the units of the data.
   */
  readonly errorScale?: 'identity' | 'log' | 'logit';
  /** On that scale. If so, its distributions have a `linearisation`. */
  readonly isGaussian?: boolean;
  at(args: readonly Node[]): Distribution;
}

/** The finite ends of a continuous family's values. None can be observed exactly, and a law centred on one has no spread. */
export const endsOf = ({ errorScale }: Family): readonly number[] =>
  errorScale === 'logit' ? [0, 1] : errorScale === 'log' ? [0] : [];

export const isWhole = (y: Node): Node => eq(floor(y), y);

/** The first and the last whole number that lie inside an interval and within the extremes. */
export const wholesWithin = ({ low, high }: Interval, [smallest, largest]: Extremes): Extremes => [
  low ? max(add(floor(low), 1), smallest) : smallest,
  high ? min(sub(neg(floor(neg(high))), 1), largest) : largest,
];

/** `value` where the condition holds, and not a number elsewhere. */
export const provided = (condition: Node, value: Node): Node => select(condition, value, NaN);
