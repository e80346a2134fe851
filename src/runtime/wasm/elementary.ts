/** exp and log, which WebAssembly lacks, inlined as range reduction and a short polynomial. */
import { factorial } from '../../ir/special.js';
import type { ConstantPool, Precision } from './constants.js';
import { f32x4, f64x2, flatten, i32, local, v128, type Code } from './encoding.js';

const FORMATS = {
  f32: {
    lanes: f32x4,
    mantissaBits: 23,
    bias: 127,
    rootHalfBits: 0x3f3504f3n,
    /** Chebyshev interpolant of (exp(r) - 1 - r) / r^2 on |r| <= ln(2) / 2. */
    expTail: [0.4999974891343, 0.1666663081425, 0.04183382959973, 0.008357203791297],
    logTerms: 4,
  },
  f64: {
    lanes: f64x2,
    mantissaBits: 52,
    bias: 1023,
    rootHalfBits: 0x3fe6a09e667f3bcdn,
    expTail: Array.from({ length: 11 }, (_, k) => 1 / factorial(k + 2)),
    logTerms: 10,
  },
};

export interface Elementary {
  exp(x: Code): Code;
  log(x: Code): Code;
}

/** `scratch` names three vector locals that the code may overwrite. */
export function elementary(precision: Precision, pool: ConstantPool, scratch: readonly number[]): Elementary {
  const { lanes: f, mantissaBits, bias, rootHalfBits, expTail, logTerms } = FORMATS[precision];
  const [a, b, c] = scratch.map(local.get);
  const [setA, setB, setC] = scratch.map(local.set);
  const real = (value: number): Code => pool.real(value);
  // Even and odd terms go side by side, which halves the chain of dependent instructions.
  const horner = (x: Code, coefficients: readonly number[]): Code =>
    coefficients
      .slice(0, -1)
      .reduceRight<Code>((total, value) => [total, x, f.mul, real(value), f.add], real(coefficients.at(-1)!));
  const polynomial = (x: Code, squared: Code, coefficients: readonly number[]): Code => {
    const [even, odd] = [0, 1].map((parity) =>
      horner(
        squared,
        coefficients.filter((_, k) => k % 2 === parity),
      ),
    );
    return [even, odd, x, f.mul, f.add];
  };

  // Adding this leaves round(x / ln 2) + bias in the low bits of the mantissa.
  const rounder = 1.5 * 2 ** mantissaBits + bias;
  // exp(x) = 2^n 2^r. At the two clamps the exponent field is all zeros or all ones, which gives 0 and infinity.
  // Rounding x / ln 2 costs no more than the rounding of x itself did.
  const powerOfTwo = [1, 1, ...expTail].map((value, k) => value * Math.LN2 ** k);
  const expCode = (): Code => [
    [real(Math.LOG2E), f.mul, real(-bias), f.max, real(bias + 1), f.min, setA],
    [a, real(rounder), f.add, setB, a, b, real(rounder), f.sub, f.sub, setA],
    [a, a, f.mul, setC, polynomial(a, c, powerOfTwo), b, i32.const(mantissaBits), f.shiftLeft, f.mul],
  ];

  const shift = BigInt(mantissaBits);
  const unit = 2 ** mantissaBits;
  // x = 2^n m with m between sqrt(1/2) and sqrt(2), and log(m) = 2 atanh((m - 1) / (m + 1)).
  const logCode = (): Code => [
    [setA, a, pool.bits((BigInt(bias) << shift) - rootHalfBits), f.addBits, setB],
    [b, pool.bits((1n << shift) - 1n), v128.and, pool.bits(rootHalfBits), f.addBits, setC],
    [b, i32.const(mantissaBits), f.shiftRight, real(unit), v128.or, real(unit + bias), f.sub, real(Math.LN2), f.mul],
    [c, real(1), f.sub, c, real(1), f.add, f.div, setC, c, c, f.mul, setB],
    [
      horner(
        b,
        Array.from({ length: logTerms }, (_, k) => 2 / (2 * k + 1)),
      ),
      c,
      f.mul,
      f.add,
    ],
    // Outside the normal range, (sqrt(x) - 1) times infinity is the right one of -infinity, infinity and NaN.
    [a, f.sqrt, real(1), f.sub, real(Infinity), f.mul],
    [real(2 ** (1 - bias)), a, f.le, a, real(Infinity), f.lt, v128.and, v128.select],
  ];

  let [exp, log]: Code[] = [];
  return { exp: (x) => [x, (exp ??= flatten(expCode()))], log: (x) => [x, (log ??= flatten(logCode()))] };
}
