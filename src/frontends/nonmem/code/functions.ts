/** The functions of abbreviated code. */
import { atMost, minus, op, over, plus, times } from '../terms/build.js';
import { isKnown, Reads, valueOf, type Term } from '../terms/term.js';

/** The protected functions treat anything smaller as 0. */
const SMALLZ = 2.8e-103;
/** These stand for SMALLZ and its inverse as values, which single precision cannot hold. */
const [TINY, HUGE] = [1e-30, 1e30];
const HIGHEST_EXPONENT = 100;

const isSmall = (x: Term): Term => atMost(x, SMALLZ);
const protectedLog = (x: Term): Term => op('if', isSmall(x), Math.log(SMALLZ), op('log', x));
const protectedRoot = (x: Term): Term => op('if', op('<', 0, x), op('sqrt', x), 0);
const protectedInverse = (x: Term): Term => op('if', isSmall(op('abs', x)), HUGE, over(1, x));
export const truncated = (x: Term): Term =>
  op('if', op('<', x, 0), op('negate', op('floor', op('negate', x))), op('floor', x));
const arcsine = (x: Term): Term => times(2, op('atan', over(x, plus(1, op('sqrt', minus(1, times(x, x)))))));

type Implementation = (...args: Term[]) => Term;

const UNARY: Readonly<Record<string, Implementation>> = {
  EXP: (x) => op('exp', x),
  LOG: (x) => op('log', x),
  LOG10: (x) => over(op('log', x), Math.LN10),
  SQRT: (x) => op('sqrt', x),
  ABS: (x) => op('abs', x),
  INT: truncated,
  SIN: (x) => op('sin', x),
  COS: (x) => op('cos', x),
  TAN: (x) => over(op('sin', x), op('cos', x)),
  ASIN: arcsine,
  ACOS: (x) => minus(Math.PI / 2, arcsine(x)),
  ATAN: (x) => op('atan', x),
  GAMLN: (x) => op('lgamma', x),
  PHI: (x) => op('normalcdf', x),
  PLOG: protectedLog,
  PLOG10: (x) => over(protectedLog(x), Math.LN10),
  PSQRT: protectedRoot,
  PEXP: (x) => op('exp', op('min', x, HIGHEST_EXPONENT)),
  PHE: (x) => op('min', x, HIGHEST_EXPONENT),
  PDZ: protectedInverse,
  PZR: (x) => op('if', isSmall(op('abs', x)), TINY, x),
  PNP: (x) => op('if', isSmall(x), TINY, x),
  PNG: (x) => op('max', x, 0),
};

/** With two arguments. MIN and MAX may have more. */
const BINARY: Readonly<Record<string, Implementation>> = {
  MOD: (a, b) => minus(a, times(truncated(over(a, b)), b)),
  MIN: (...args) => args.reduce((a, b) => op('min', a, b)),
  MAX: (...args) => args.reduce((a, b) => op('max', a, b)),
};

export const FUNCTION_NAMES = [...Object.keys(UNARY), ...Object.keys(BINARY)];

/**
 * $ABBREVIATED PROTECT guards what reads an amount, the time or only data, where a 0 is to be expected. A function of
 * parameters alone is left as it is, so that the individual parameters can still be found in it.
 */
const mayVanish = (x: Term): boolean =>
  isKnown(x) || !!(x.reads & (Reads.amount | Reads.clock | Reads.memory | Reads.observed));

/** Fortran's spellings, such as DEXP, ALOG and DMAX1, are the same functions. */
export function functionOf(
  written: string,
  protects: boolean,
): { apply: Implementation; accepts(count: number): boolean } | undefined {
  const name = [written, written.replace(/^[DA]|^P(?=A?(TAN|COS|SIN)$)/, '').replace(/(?<=MIN|MAX)1$/, '')].find(
    (own) => FUNCTION_NAMES.includes(own),
  );
  if (!name) return undefined;
  if (Object.hasOwn(BINARY, name))
    return { apply: BINARY[name], accepts: (count) => count === 2 || (count > 2 && name !== 'MOD') };
  const guarded = protects && ['LOG', 'LOG10', 'SQRT'].includes(name) ? UNARY[`P${name}`] : UNARY[name];
  return { apply: (x) => (mayVanish(x) ? guarded : UNARY[name])(x), accepts: (count) => count === 1 };
}

export function operationOf(operator: string, [a, b]: readonly Term[], protects: boolean): Term {
  if (!b) return operator === '+' ? a : op(operator === '-' ? 'negate' : 'not', a);
  switch (operator) {
    case '/':
      return protects && mayVanish(b) ? op('if', isSmall(op('abs', b)), times(a, HUGE), over(a, b)) : over(a, b);
    case '**':
      return protects && mayVanish(a) && !Number.isInteger(valueOf(b))
        ? op('if', isSmall(a), op('exp', op('min', times(b, Math.log(SMALLZ)), Math.log(HUGE))), op('^', a, b))
        : op('^', a, b);
    case '/=':
      return op('not', op('==', a, b));
    case '>':
      return op('<', b, a);
    case '<=':
      return atMost(a, b);
    case '>=':
      return atMost(b, a);
    case '.AND.':
      return op('and', a, b);
    case '.OR.':
      return op('or', a, b);
    default:
      return op(operator as '+' | '-' | '*' | '<' | '==', a, b);
  }
}
