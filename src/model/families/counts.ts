/** Counts, in the saddle-point form of Loader (2000): no large terms cancel, so f32 serves counts of 10^5. */
import { loop } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { complementOf, isProbability, logOf, notNegative } from '../../ir/logarithm.js';
import {
  abs,
  add,
  all,
  deferred,
  div,
  finite,
  floor,
  ge,
  gt,
  le,
  log,
  lt,
  max,
  min,
  mul,
  neg,
  ONE,
  real,
  select,
  sqrt,
  sub,
  ZERO,
} from '../../ir/ops.js';
import { expm1, LOG_2PI, log1p, logAddExp, stirlingError } from '../../ir/special.js';
import { drawCount, drawGamma } from './draws.js';
import { isWhole, wholesWithin, type Distribution, type Family, type Interval } from './family.js';

/** The log probability of a Poisson count y > 0 at a mean of y. */
const logPeak = (y: Node): Node => neg(add(mul(add(log(y), LOG_2PI), 0.5), stirlingError(y)));

/** exp(d) - 1 - d. */
const deviance = (d: Node): Node => sub(expm1(d), d);

function logPoisson(y: Node, mean: Node, logMean: Node = logOf(mean)): Node {
  return select(gt(y, 0), sub(logPeak(y), mul(y, deviance(sub(logMean, log(y))))), neg(mean));
}

const NEGLIGIBLE = 25;
const MAX_TERMS = 20_000;

/** Sums the probabilities of the counts inside an interval, from the one nearest the mean until the rest cannot matter. */
function logMassWithin(family: Family, args: readonly Node[], interval: Interval): Node {
  return deferred([...wholesWithin(interval, family.at(args).extremes!), ...args], ([from, to, ...values]) => {
    const law = family.at(values);
    const start = min(max(floor(law.prediction), from), to);
    const logMass = (y: Node, inside: Node): Node => select(inside, max(law.logDensity(y), -1e30), -1e30);
    const peak = logMass(start, le(from, to));
    const summed = loop(
      { distance: ONE, total: peak, term: peak },
      ({ distance, total, term }) => all([gt(term, sub(total, NEGLIGIBLE)), le(distance, MAX_TERMS)]),
      ({ distance, total }) => {
        const [below, above] = [sub(start, distance), add(start, distance)];
        const term = logAddExp(logMass(below, ge(below, from)), logMass(above, le(above, to)));
        return { distance: add(distance, 1), total: logAddExp(total, term), term };
      },
    );
    return select(all([le(summed.distance, MAX_TERMS), gt(peak, -1e30)]), summed.total, NaN);
  });
}

const COUNT: Pick<Distribution, 'support' | 'supportText' | 'extremes'> = {
  extremes: [ZERO, real(Infinity)],
  support: (y) => [ge(y, 0), isWhole(y)],
  supportText: 'a whole number, 0 or more',
};

const moments = (mean: Node, variance: Node): Pick<Distribution, 'prediction' | 'residual'> => ({
  prediction: mean,
  residual: { scaled: (y) => y, centre: mean, spread: sqrt(variance) },
});

function drawPoisson(mean: Node, u: Node): Node {
  const ratio = (y: Node): Node => div(mean, add(y, 1));
  return drawCount({ mean, variance: mean, asymmetry: ONE, logMass: (y) => logPoisson(y, mean), ratio }, u);
}

export const poisson: Family = {
  name: 'poisson',
  arguments: ['mean'],
  kind: 'count',
  canBeCensored: true,
  at: ([mean]) => ({
    ...COUNT,
    ...moments(mean, mean),
    valid: notNegative(mean),
    requirement: 'a mean of 0 or more, and above 0 for a count above 0',
    logDensity: (y) => logPoisson(y, mean),
    logProbability: (interval) => logMassWithin(poisson, [mean], interval),
    draw: (stream) => drawPoisson(mean, stream(0)[0]),
  }),
};

/** The variance is mean + dispersion mean^2. */
export const negbinomial: Family = {
  name: 'negbinomial',
  arguments: ['mean', 'dispersion'],
  kind: 'count',
  canBeCensored: true,
  at([mean, dispersion]) {
    // A dispersion of 0 is the Poisson law, which this size matches to the last digit.
    const size = div(1, max(dispersion, 1e-12));
    return {
      ...COUNT,
      ...moments(mean, mul(mean, add(mul(mean, dispersion), 1))),
      valid: all([notNegative(mean), notNegative(dispersion)]),
      requirement: 'a mean and a dispersion of 0 or more',
      logDensity(y) {
        const change = div(sub(y, mean), add(size, mean));
        const d = select(lt(abs(change), 0.5), log1p(change), log(div(add(size, y), add(size, mean))));
        const misfit = add(mul(size, sub(change, d)), mul(y, deviance(add(sub(logOf(mean), log(y)), d))));
        const normaliser = sub(sub(stirlingError(add(size, y)), stirlingError(size)), mul(log1p(div(y, size)), 0.5));
        return select(gt(y, 0), sub(add(logPeak(y), normaliser), misfit), neg(mul(size, log1p(div(mean, size)))));
      },
      logProbability: (interval) => logMassWithin(negbinomial, [mean, dispersion], interval),
      draw: (stream) => drawPoisson(mul(mean, div(drawGamma(size, stream), size)), stream(0)[0]),
    };
  },
};

/** log(chance). Near 1 a GPU's logarithm has only absolute accuracy, which a large count would magnify. */
function logChance(chance: Node, complement: Node): Node {
  const value = logOf(chance);
  return value.op === 'log' ? select(lt(complement, 0.25), log1p(neg(complement)), value) : value;
}

export const binomial: Family = {
  name: 'binomial',
  arguments: ['n', 'p'],
  kind: 'count',
  canBeCensored: true,
  at([n, p]) {
    const q = complementOf(p);
    // Two Poisson counts, given their total.
    const logMass = (y: Node, success: Node, failure: Node): Node => {
      const part = (count: Node, chance: Node): Node => logPoisson(count, mul(n, chance), add(log(n), logOf(chance)));
      const inner = sub(add(part(y, success), part(sub(n, y), failure)), logPeak(n));
      const edge = select(
        gt(n, 0),
        mul(n, select(gt(y, 0), logChance(success, failure), logChance(failure, success))),
        0,
      );
      return select(le(y, n), select(all([gt(y, 0), lt(y, n)]), inner, edge), -Infinity);
    };
    return {
      ...moments(mul(n, p), mul(mul(n, p), q)),
      valid: all([isProbability(p), notNegative(n), finite(n)]),
      requirement: 'a probability between 0 and 1',
      support: (y) => [...COUNT.support(y), le(y, n), isWhole(n)],
      supportText: 'a whole number from 0 to n, with n a whole number too',
      extremes: [ZERO, n],
      logDensity: (y) => logMass(y, p, q),
      logProbability: (interval) => logMassWithin(binomial, [n, p], interval),
      draw(stream) {
        // The rarer outcome is counted, so that the odds stay finite.
        const flipped = gt(p, 0.5);
        const [rare, usual] = [select(flipped, q, p), select(flipped, p, q)];
        const mean = mul(n, rare);
        const ratio = (y: Node): Node => div(mul(sub(n, y), rare), mul(add(y, 1), usual));
        const law = {
          mean,
          variance: mul(mean, usual),
          asymmetry: sub(usual, rare),
          logMass: (y: Node) => logMass(y, rare, usual),
          ratio,
        };
        const count = drawCount(law, stream(0)[0]);
        return select(flipped, sub(n, count), count);
      },
    };
  },
};
