/** Special functions in forms that hold their relative accuracy in f32, and reach about 1e-10 in f64. */
import { listOf } from '../math/lists.js';
import { MILLS } from '../math/normal.js';
import type { Node, SpecialFunction } from './graph.js';
import {
  abs,
  add,
  call,
  div,
  eq,
  exp,
  floor,
  ge,
  gt,
  log,
  lt,
  max,
  min,
  mul,
  neg,
  ONE,
  polynomial,
  product,
  real,
  select,
  sqrt,
  square,
  sub,
  type Value,
} from './ops.js';
import { isNonNegative } from './sign.js';

export const LOG_2PI = Math.log(2 * Math.PI);

export const factorial = (n: number): number => (n < 2 ? 1 : n * factorial(n - 1));

/** (exp(x) - 1) / x for |x| <= 0.25. */
export const exprelNearZero = (x: Node): Node =>
  polynomial(
    x,
    listOf(8, (k) => 1 / factorial(k + 1)),
  );

const EXPM1: SpecialFunction = {
  expand: (x) => select(lt(abs(x), 0.25), mul(x, exprelNearZero(x)), sub(exp(x), 1)),
  slope: (x) => exp(x),
};
export const expm1 = (x: Value): Node => call(EXPM1, x);

const EXP_REMAINDER: SpecialFunction = {
  expand(x) {
    const series = polynomial(
      x,
      listOf(10, (k) => 1 / factorial(k + 2)),
    );
    return select(lt(abs(x), 0.5), mul(square(x), series), sub(sub(exp(x), 1), x));
  },
  slope: (x) => expm1(x),
};
/** exp(x) - 1 - x. */
export const expRemainder = (x: Node): Node => call(EXP_REMAINDER, x);

/** log(1 + x) = 2 atanh(x / (2 + x)). */
function log1pSeries(x: Node, terms: number): Node {
  const s = div(x, add(x, 2));
  return mul(
    s,
    polynomial(
      square(s),
      listOf(terms, (k) => 2 / (2 * k + 1)),
    ),
  );
}

const LOG1P: SpecialFunction = {
  expand: (x) => select(lt(abs(x), 0.25), log1pSeries(x, 6), log(add(x, 1))),
  slope: (x) => div(1, add(x, 1)),
};
export const log1p = (x: Value): Node => call(LOG1P, x);

/** exp(-|x|), shared by logistic(x), logistic(-x), softplus(x) and softplus(-x). */
const decay = (x: Node): Node => exp(neg(abs(x.op === 'neg' ? x.args[0] : x)));

export const LOGISTIC: SpecialFunction = {
  expand: (x) => mul(select(gt(x, 0), 1, decay(x)), div(1, add(decay(x), 1))),
  slope: (x, value) => mul(value, logistic(neg(x))),
};
export const logistic = (x: Value): Node => call(LOGISTIC, x);

const SOFTPLUS: SpecialFunction = {
  expand: (x) => add(max(x, 0), log1pSeries(decay(x), 10)),
  slope: (x) => logistic(x),
};
/** log(1 + exp(x)). */
export const softplus = (x: Value): Node => call(SOFTPLUS, x);
export const logLogistic = (x: Node): Node => neg(softplus(neg(x)));
export const logit = (p: Node): Node => (p.special === LOGISTIC ? p.args[1] : sub(log(p), log1p(neg(p))));

/** log(exp(a) + exp(b)), for finite a and b. */
export const logAddExp = (a: Node, b: Node): Node =>
  select(gt(a, b), add(a, softplus(sub(b, a))), add(b, softplus(sub(a, b))));

/** log(1 - exp(-x)) for x > 0. */
export const log1mExp = (x: Node): Node => log(neg(expm1(neg(x))));

const TANH: SpecialFunction = {
  expand(x) {
    const e = expm1(mul(abs(x), -2));
    return mul(select(lt(x, 0), 1, -1), div(e, add(e, 2)));
  },
  slope: (x) => mul(mul(logistic(mul(x, 2)), logistic(neg(mul(x, 2)))), 4),
};
export const tanh = (x: Node): Node => call(TANH, x);

/** sin(x + quarters pi / 2). WGSL's own sine is good to only 2^-11. */
function sine(x: Node, quarters: number): Node {
  const turns = floor(add(mul(x, 1 / Math.PI), 0.5 + quarters / 2));
  const multiple = sub(turns, quarters / 2);
  // pi in two parts, the first with few bits, so that the product is exact.
  const r = sub(sub(x, mul(multiple, 3.140625)), mul(multiple, Math.PI - 3.140625));
  const sign = sub(1, mul(sub(turns, mul(floor(mul(turns, 0.5)), 2)), 2));
  return mul(
    mul(sign, r),
    polynomial(
      square(r),
      listOf(9, (k) => (-1) ** k / factorial(2 * k + 1)),
    ),
  );
}

const SIN: SpecialFunction = { expand: (x) => sine(x, 0), slope: (x) => cos(x) };
const COS: SpecialFunction = { expand: (x) => sine(x, 1), slope: (x) => neg(sin(x)) };
export const sin = (x: Node): Node => call(SIN, x);
export const cos = (x: Node): Node => call(COS, x);

const ATAN: SpecialFunction = {
  expand(x) {
    // Past 1, atan(x) = pi / 2 - atan(1 / x). Halving the angle twice then leaves a series in less than 0.2.
    const isLarge = gt(abs(x), 1);
    const halved = (y: Node): Node => div(y, add(sqrt(add(square(y), 1)), 1));
    const y = halved(halved(select(isLarge, div(1, x), x)));
    const angle = mul(
      y,
      polynomial(
        square(y),
        listOf(8, (k) => (4 * (-1) ** k) / (2 * k + 1)),
      ),
    );
    return select(isLarge, sub(select(gt(x, 0), Math.PI / 2, -Math.PI / 2), angle), angle);
  },
  slope: (x) => div(1, add(square(x), 1)),
};
export const atan = (x: Node): Node => call(ATAN, x);

const STIRLING_FROM = 8;
const stirlingSeries = (x: Node): Node =>
  div(polynomial(square(div(1, x)), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]), x);
const stirlingMain = (x: Node): Node => add(sub(mul(sub(x, 0.5), log(x)), x), LOG_2PI / 2);

/** log Gamma(x) for x > 0: Stirling's series, reached through Gamma(x + 1) = x Gamma(x). */
export function lgamma(x: Node): Node {
  const small = lt(x, STIRLING_FROM);
  const shifted = select(small, add(x, STIRLING_FROM), x);
  const rising = product(Array.from({ length: STIRLING_FROM }, (_, k) => add(x, k)));
  const value = sub(add(stirlingMain(shifted), stirlingSeries(shifted)), select(small, log(rising), 0));
  return select(gt(x, 0), value, NaN);
}

/** log Gamma(x) less Stirling's formula. Ratios of gamma functions written with it do not cancel. */
export const stirlingError = (x: Node): Node =>
  select(lt(x, STIRLING_FROM), sub(lgamma(x), stirlingMain(x)), stirlingSeries(x));

/** Phi(-x) / phi(x) for x >= 0. */
function millsRatio(x: Node): Node {
  const inverse = div(1, add(x, 4));
  return mul(polynomial(sub(1, mul(inverse, 8)), MILLS), inverse);
}

/** Of a value z SDs from the mean. The last two terms are one value outside a loop, if the SD is. */
export const logNormalDensity = (z: Node, logSd: Node | number = 0): Node =>
  sub(mul(square(z), -0.5), add(logSd, LOG_2PI / 2));
const smallerTail = (z: Node): Node => mul(exp(logNormalDensity(z)), millsRatio(abs(z)));

export const NORMAL_CDF: SpecialFunction = {
  expand: (z) => select(lt(z, 0), smallerTail(z), sub(1, smallerTail(z))),
  slope: (z) => exp(logNormalDensity(z)),
};
export const normalCdf = (z: Value): Node => call(NORMAL_CDF, z);

/** phi(z) / Phi(z). */
const REVERSED_HAZARD: SpecialFunction = {
  expand: (z) => select(lt(z, 0), div(1, millsRatio(abs(z))), div(exp(logNormalDensity(z)), sub(1, smallerTail(z)))),
  slope: (z, value) => neg(mul(value, add(z, value))),
};

const LOG_NORMAL_CDF: SpecialFunction = {
  expand: (z) => select(lt(z, 0), add(logNormalDensity(z), log(millsRatio(abs(z)))), log1p(neg(smallerTail(z)))),
  slope: (z) => call(REVERSED_HAZARD, z),
};
export const logNormalCdf = (z: Value): Node => call(LOG_NORMAL_CDF, z);

function integerPower(base: Node, n: number): Node {
  if (n === 0) return ONE;
  const half = square(integerPower(base, n >> 1));
  return n % 2 ? mul(half, base) : half;
}

/** The sign of base^exponent. A negative base has only whole powers. */
export function signOfPower(base: Node, exponent: Node): Node {
  if (isNonNegative(base)) return ONE;
  const parity = sub(exponent, mul(floor(mul(exponent, 0.5)), 2));
  return select(ge(base, 0), 1, select(eq(parity, 0), 1, select(eq(parity, 1), real(-1), NaN)));
}

/** base^exponent, with the values of C's pow at a base of 0 or less. `logOf` may simplify the logarithm of the base. */
export function pow(base: Node, exponent: Node, logOf: (x: Node) => Node = log): Node {
  const n = exponent.value;
  if (n !== undefined && Number.isInteger(n) && Math.abs(n) <= 64) {
    return n < 0 ? div(1, integerPower(base, -n)) : integerPower(base, n);
  }
  if (n === 0.5) return sqrt(base);
  if (base.op === 'exp') return exp(mul(exponent, base.args[0]));
  const atZero = select(gt(exponent, 0), 0, select(eq(exponent, 0), ONE, real(Infinity)));
  const logarithm = logOf(isNonNegative(base) ? base : abs(base));
  // A base below the normal range has the logarithm of 0 too.
  return select(lt(logarithm, -1e30), atZero, mul(signOfPower(base, exponent), exp(mul(exponent, logarithm))));
}

export const clamp = (x: Node, low: Value, high: Value): Node => min(max(x, low), high);
