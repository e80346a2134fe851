import { fold } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { logOf, notNegative } from '../../ir/logarithm.js';
import {
  abs,
  add,
  all,
  deferred,
  div,
  exp,
  frozen,
  gt,
  linearised,
  log,
  lt,
  max,
  min,
  mul,
  neg,
  not,
  ONE,
  select,
  sqrt,
  square,
  sub,
  toReal,
} from '../../ir/ops.js';
import { normalOf } from '../../ir/random.js';
import { LOG_2PI, log1mExp, log1p, logNormalCdf, logNormalDensity, stirlingError } from '../../ir/special.js';
import { drawGamma } from './draws.js';
import type { Distribution, Family, Interval } from './family.js';

/** In units of the scale: how far out a tail is as good as empty. */
const [NORMAL_REACH, STUDENT_REACH] = [40, 1e12];

/**
 * For a symmetric law with this distribution function. Both ends are taken in the lower tail, where nothing cancels.
 * An end past `reach` is held there, so that a prediction that has decayed to 0 is below a limit with derivatives of 0.
 */
function symmetricLogProbability(logCdf: (z: Node) => Node, reach: number, { low, high }: Interval): Node {
  if (!low || !high) return logCdf(min(high ?? neg(low!), reach));
  const mirrored = gt(add(low, high), 0);
  const nearEnd = min(select(mirrored, neg(low), high), reach);
  const farEnd = max(select(mirrored, neg(high), low), sub(min(nearEnd, 0), reach));
  const [near, far] = [logCdf(nearEnd), logCdf(farEnd)];
  return add(near, log1mExp(sub(near, far)));
}

const mapInterval = ({ low, high }: Interval, change: (y: Node) => Node): Interval => ({
  low: low && change(low),
  high: high && change(high),
});

function gaussian(mean: Node, sd: Node): Distribution {
  const standardised = (y: Node): Node => div(sub(y, mean), sd);
  return {
    valid: notNegative(sd),
    requirement: 'an SD above 0',
    support: () => [],
    supportText: 'a number',
    logDensity: (y) => logNormalDensity(standardised(y), log(sd)),
    logProbability: (interval) =>
      symmetricLogProbability(logNormalCdf, NORMAL_REACH, mapInterval(interval, standardised)),
    draw: (stream) => add(mean, mul(sd, normalOf(stream(0)[0]))),
    prediction: mean,
    residual: { scaled: (y) => y, centre: mean, spread: sd },
    linearisation: () => gaussian(linearised(mean), frozen(sd)),
    scale: sd,
  };
}

export const normal: Family = {
  name: 'normal',
  arguments: ['mean', 'sd'],
  kind: 'continuous',
  canBeCensored: true,
  errorScale: 'identity',
  isGaussian: true,
  at: ([mean, sd]) => gaussian(mean, sd),
};

function exponentiated(inner: Distribution, median: Node): Distribution {
  return {
    ...inner,
    valid: all([inner.valid, notNegative(median)]),
    requirement: 'a median and an SD above 0',
    support: (y) => [gt(y, 0)],
    supportText: 'above 0',
    logDensity: (y) => sub(inner.logDensity(log(y)), log(y)),
    logProbability({ low, high }) {
      const between = inner.logProbability!(mapInterval({ low, high }, log));
      // A lower end of 0 or less cuts nothing off.
      return low && high ? select(gt(low, 0), between, inner.logProbability!({ high: log(high) })) : between;
    },
    draw: (stream) => exp(inner.draw!(stream)),
    prediction: median,
    residual: { ...inner.residual!, scaled: log },
    linearisation: () => exponentiated(inner.linearisation!(), median),
  };
}

export const lognormal: Family = {
  name: 'lognormal',
  arguments: ['median', 'sd'],
  kind: 'continuous',
  canBeCensored: true,
  errorScale: 'log',
  isGaussian: true,
  at: ([median, sd]) => exponentiated(gaussian(logOf(median), sd), median),
};

function logStudentDensity(df: Node, z: Node): Node {
  // log Gamma((df + 1) / 2) - log Gamma(df / 2) - log(df pi) / 2, without cancellation at large df.
  const half = mul(df, 0.5);
  const stirling = sub(stirlingError(add(half, 0.5)), stirlingError(half));
  const normaliser = add(sub(mul(half, log1p(div(1, df))), 0.5 + LOG_2PI / 2), stirling);
  return sub(normaliser, mul(add(half, 0.5), log1p(div(square(z), df))));
}

const FRACTION_ROUNDS = 40;

/** The continued fraction of the incomplete beta function (DLMF 8.17.22), summed from its far end. */
function betaFraction(a: Node, b: Node, x: Node): Node {
  const tail = fold({ to: FRACTION_ROUNDS }, ONE, (round, rest) => {
    const m = sub(FRACTION_ROUNDS - 1, toReal(round));
    const base = add(a, mul(m, 2));
    const odd = neg(div(mul(mul(add(a, m), add(add(a, b), m)), x), mul(base, add(base, 1))));
    const even = div(mul(mul(add(m, 1), sub(b, add(m, 1))), x), mul(add(base, 1), add(base, 2)));
    return add(div(odd, add(div(even, rest), 1)), 1);
  });
  return div(1, tail);
}

function logStudentCdf(degrees: Node, at: Node): Node {
  return deferred([degrees, at], ([df, z]) => {
    const central = lt(square(z), div(mul(df, 3), add(df, 2)));
    const [half, total] = [mul(df, 0.5), add(df, square(z))];
    const fraction = betaFraction(
      select(central, 0.5, half),
      select(central, half, 0.5),
      div(select(central, square(z), df), total),
    );
    const logDensity = logStudentDensity(df, z);
    const logTail = add(logDensity, log(div(mul(abs(z), fraction), df)));
    const middle = log(add(mul(mul(z, exp(logDensity)), fraction), 0.5));
    return select(central, middle, select(not(lt(z, 0)), log1p(neg(exp(logTail))), logTail));
  });
}

export const student: Family = {
  name: 'student',
  arguments: ['df', 'mean', 'scale'],
  kind: 'continuous',
  canBeCensored: true,
  errorScale: 'identity',
  at([df, mean, scale]) {
    const standardised = (y: Node): Node => div(sub(y, mean), scale);
    return {
      valid: all([notNegative(df), notNegative(scale)]),
      requirement: 'degrees of freedom and a scale above 0',
      support: () => [],
      supportText: 'a number',
      logDensity: (y) => sub(logStudentDensity(df, standardised(y)), log(scale)),
      logProbability: (interval) =>
        symmetricLogProbability((z) => logStudentCdf(df, z), STUDENT_REACH, mapInterval(interval, standardised)),
      draw(stream) {
        const precision = div(drawGamma(mul(df, 0.5), stream), mul(df, 0.5));
        return add(mean, div(mul(scale, normalOf(stream(0)[0])), sqrt(precision)));
      },
      prediction: mean,
      residual: { scaled: (y) => y, centre: mean, spread: scale },
      scale,
    };
  },
};
