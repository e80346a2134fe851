/** exp and log, which WebAssembly lacks, inlined. */
import { elementary, type Elementary, type LaneOperation } from '../cpu/elementary.js';
import type { Precision } from '../cpu/vector-format.js';
import type { ConstantPool } from './constants.js';
import { f32x4, f64x2, flatten, i32, local, v128, type Code } from './encoding.js';

/** `scratch` names vector locals that the code may overwrite: one for the argument, and one for each value that is kept. */
export function inlined(precision: Precision, pool: ConstantPool, scratch: readonly number[]): Elementary<Code> {
  const lanes = precision === 'f32' ? f32x4 : f64x2;
  const opcodes: Record<LaneOperation, Code> = { ...lanes, and: v128.and, or: v128.or };
  let kept: Code[] = [];
  const functions = elementary<Code>(precision, {
    real: (value) => pool.real(value),
    bits: (pattern) => pool.bits(pattern),
    apply: (operation, a, b) => [a, b, opcodes[operation]],
    shift: (direction, a, bits) => [a, i32.const(bits), direction === 'left' ? lanes.shiftLeft : lanes.shiftRight],
    select: (mask, a, b) => [a, b, mask, v128.select],
    keep: (a) => local.get(scratch[kept.push([a, local.set(scratch[kept.length + 1])])]),
  });
  const printed: Partial<Record<'exp' | 'log', Code>> = {};
  const print = (name: 'exp' | 'log'): Code => {
    kept = [];
    const value = functions[name](local.get(scratch[0]));
    return flatten([local.set(scratch[0]), kept, value]);
  };
  return { exp: (x) => [x, (printed.exp ??= print('exp'))], log: (x) => [x, (printed.log ??= print('log'))] };
}
