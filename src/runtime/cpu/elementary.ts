/** exp and log as range reduction and a short polynomial. Every printer for the CPU spells out these same steps, so all get the same bits. */
import { factorial } from '../../ir/special.js';
import type { Precision } from './vector-format.js';

/** `addBits`, `and` and `or` work on the bit patterns. `min` and `max` keep a NaN in their first operand. */
export type LaneOperation = 'add' | 'sub' | 'mul' | 'div' | 'min' | 'max' | 'lt' | 'le' | 'and' | 'or' | 'addBits';

/** A printer's arithmetic on vectors of reals. */
export interface LaneArithmetic<V> {
  real(value: number): V;
  bits(pattern: bigint): V;
  apply(operation: LaneOperation, a: V, b: V): V;
  shift(direction: 'left' | 'right', a: V, bits: number): V;
  select(mask: V, a: V, b: V): V;
  /** Comes before a value is used more than once. A function keeps no more than `MOST_KEPT`. */
  keep(a: V): V;
  /** A quicker way to end `log`: `value` if x is positive and normal, and otherwise -infinity, infinity or NaN. */
  withLimitsOfLog?(x: V, value: V): V;
}

export const MOST_KEPT = 4;

const FORMATS = {
  f32: {
    mantissaBits: 23,
    bias: 127,
    rootHalfBits: 0x3f3504f3n,
    /** Chebyshev interpolant of (exp(r) - 1 - r) / r^2 on |r| <= ln(2) / 2. */
    expTail: [0.4999974891343, 0.1666663081425, 0.04183382959973, 0.008357203791297],
    logTerms: 4,
  },
  f64: {
    mantissaBits: 52,
    bias: 1023,
    rootHalfBits: 0x3fe6a09e667f3bcdn,
    expTail: Array.from({ length: 11 }, (_, k) => 1 / factorial(k + 2)),
    logTerms: 10,
  },
};

export type Elementary<V> = Record<'exp' | 'log', (x: V) => V>;

export function elementary<V>(precision: Precision, lanes: LaneArithmetic<V>): Elementary<V> {
  const { mantissaBits, bias, rootHalfBits, expTail, logTerms } = FORMATS[precision];
  const { real, bits, apply, shift, select, keep } = lanes;
  const by = (operation: LaneOperation, a: V, value: number): V => apply(operation, a, real(value));
  const horner = (x: V, coefficients: readonly number[]): V =>
    coefficients
      .slice(0, -1)
      .reduceRight((total, value) => by('add', apply('mul', total, x), value), real(coefficients.at(-1)!));

  // Adding this leaves round(x / ln 2) + bias in the low bits of the mantissa.
  const rounder = 1.5 * 2 ** mantissaBits + bias;
  const powerOfTwo = [1, 1, ...expTail].map((value, k) => value * Math.LN2 ** k);
  const [even, odd] = [0, 1].map((parity) => powerOfTwo.filter((_, k) => k % 2 === parity));
  const atanhSeries = Array.from({ length: logTerms }, (_, k) => 2 / (2 * k + 1));
  const [width, unit] = [BigInt(mantissaBits), 2 ** mantissaBits];

  return {
    // exp(x) = 2^n 2^r. At the two clamps the exponent field is all zeros or all ones, which gives 0 and infinity.
    // Rounding x / ln 2 costs no more than the rounding of x itself did.
    exp(x) {
      const power = keep(by('min', by('max', by('mul', x, Math.LOG2E), -bias), bias + 1));
      const rounded = keep(by('add', power, rounder));
      const rest = keep(apply('sub', power, by('sub', rounded, rounder)));
      const squared = keep(apply('mul', rest, rest));
      // Even and odd terms go side by side, which halves the chain of dependent instructions.
      const series = apply('add', horner(squared, even), apply('mul', horner(squared, odd), rest));
      return apply('mul', series, shift('left', rounded, mantissaBits));
    },

    // x = 2^n m with m between sqrt(1/2) and sqrt(2), and log(m) = 2 atanh((m - 1) / (m + 1)).
    log(x) {
      const moved = keep(apply('addBits', x, bits((BigInt(bias) << width) - rootHalfBits)));
      const mantissa = keep(apply('addBits', apply('and', moved, bits((1n << width) - 1n)), bits(rootHalfBits)));
      const exponent = by('sub', by('or', shift('right', moved, mantissaBits), unit), unit + bias);
      const ratio = keep(apply('div', by('sub', mantissa, 1), by('add', mantissa, 1)));
      const series = apply('mul', horner(keep(apply('mul', ratio, ratio)), atanhSeries), ratio);
      const value = apply('add', by('mul', exponent, Math.LN2), series);
      if (lanes.withLimitsOfLog) return lanes.withLimitsOfLog(x, value);
      // Outside the normal range, (x - 1) times infinity has the right sign. The mask of a negative x is itself a NaN.
      const outside = apply('or', by('mul', by('sub', x, 1), Infinity), by('lt', x, 0));
      const isNormal = apply('and', apply('le', real(2 ** (1 - bias)), x), by('lt', x, Infinity));
      return select(isNormal, value, outside);
    },
  };
}
