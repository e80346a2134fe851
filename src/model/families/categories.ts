import type { Node } from '../../ir/graph.js';
import { complementOf, differenceOf, isProbability, logOf, notNegative } from '../../ir/logarithm.js';
import {
  abs,
  add,
  all,
  eq,
  ge,
  gt,
  indicator,
  le,
  log,
  lt,
  mul,
  neg,
  ONE,
  or,
  real,
  select,
  sqrt,
  sub,
  sum,
} from '../../ir/ops.js';
import { log1mExp, logistic, logLogistic } from '../../ir/special.js';
import { isWhole, wholesWithin, type Distribution, type Family } from './family.js';

export const bernoulli: Family = {
  name: 'bernoulli',
  arguments: ['p'],
  kind: 'category',
  canBeCensored: false,
  at: ([p]) => ({
    valid: isProbability(p),
    requirement: 'a probability between 0 and 1',
    support: (y) => [or(eq(y, 0), eq(y, 1))],
    supportText: '0 or 1',
    logDensity: (y) => select(eq(y, 1), logOf(p), logOf(complementOf(p))),
    draw: (stream) => indicator(lt(stream(0)[0], p)),
    prediction: p,
    residual: { scaled: (y) => y, centre: p, spread: sqrt(mul(p, complementOf(p))) },
  }),
};

/** options[y - 1]. */
const pick = (y: Node, options: readonly Node[]): Node =>
  options.reduceRight((rest, option, k) => select(eq(y, k + 1), option, rest));

/** What the laws on 1..L share, given P(y <= j) for each j below L. */
function numbered(cumulative: readonly Node[]): Pick<Distribution, 'support' | 'supportText' | 'draw' | 'prediction'> {
  const count = cumulative.length + 1;
  return {
    support: (y) => [ge(y, 1), le(y, count), isWhole(y)],
    supportText: `a category from 1 to ${count}`,
    draw: (stream) => add(sum(cumulative.map((level) => indicator(gt(stream(0)[0], level)))), 1),
    prediction: sub(count, sum(cumulative)),
  };
}

/** Wide enough for probabilities that were rounded to three places. */
const SUM_TOLERANCE = 0.002;

export const categorical: Family = {
  name: 'categorical',
  arguments: ['p1', 'p2'],
  takesMore: true,
  kind: 'category',
  canBeCensored: false,
  at: (chances) => ({
    ...numbered(chances.slice(1).map((_, k) => sum(chances.slice(0, k + 1)))),
    valid: all([...chances.map(notNegative), lt(abs(sub(sum(chances), 1)), SUM_TOLERANCE)]),
    requirement: 'probabilities of 0 or more that add up to 1',
    logDensity: (y) => log(pick(y, chances)),
  }),
};

export const ordinal: Family = {
  name: 'ordinal',
  arguments: ['x1'],
  takesMore: true,
  kind: 'category',
  canBeCensored: true,
  at(cuts) {
    const gaps = cuts.slice(1).map((cut, k) => differenceOf(cut, cuts[k]));
    const count = cuts.length + 1;
    const extremes = [ONE, real(count)] as const;
    // logistic(b) - logistic(a) = logistic(b) logistic(-a) (1 - exp(a - b)), and no factor cancels.
    const logEnds = (first: Node, last: Node): Node =>
      add(
        select(eq(last, count), 0, logLogistic(pick(last, cuts))),
        select(eq(first, 1), 0, logLogistic(neg(pick(sub(first, 1), cuts)))),
      );
    return {
      ...numbered(cuts.map(logistic)),
      valid: all(gaps.map(notNegative)),
      requirement: 'arguments that increase from left to right',
      logDensity: (y) => add(logEnds(y, y), sum(gaps.map((gap, k) => select(eq(y, k + 2), log1mExp(gap), 0)))),
      extremes,
      logProbability(interval) {
        const [first, last] = wholesWithin(interval, extremes);
        const width = sum(gaps.map((gap, k) => select(all([le(first, k + 2), ge(last, k + 2)]), gap, 0)));
        const between = select(all([gt(first, 1), lt(last, count)]), log1mExp(width), 0);
        return select(le(first, last), add(logEnds(first, last), between), -Infinity);
      },
    };
  },
};
