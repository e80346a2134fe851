/** What WGSL and GLSL spell alike. The functions that neither language has are in each one's frame. */
import type { Node, Op } from '../ir/graph.js';

export const INFIX: Partial<Record<Op, string>> = {
  add: '+',
  sub: '-',
  mul: '*',
  div: '/',
  lt: '<',
  le: '<=',
  eq: '==',
  and: '&',
  or: '|',
  xor: '^',
  shl: '<<',
  shr: '>>',
};

export const SHARED_FUNCTIONS: Partial<Record<Op, string>> = {
  min: 'lesser',
  max: 'greater',
  abs: 'abs',
  floor: 'floor',
  neg: '-',
  not: '!',
  anyLane: '',
  sqrt: 'guarded_sqrt',
  exp: 'guarded_exp',
  log: 'guarded_log',
  finite: 'is_finite',
};

const SMALLEST_NORMAL = 2 ** -126;

export function literal({ type, value = 0 }: Node): string {
  if (type === 'bool') return value ? 'true' : 'false';
  if (type === 'int') return `${value}u`;
  const single = Math.fround(value);
  if (!Number.isFinite(single)) return Number.isNaN(single) ? 'not_a_number()' : `(${single < 0 ? '-' : ''}infinity())`;
  // Nine digits name an f32, but would round the largest one up and out of the range.
  const digits = Math.abs(single) > 1e38 ? undefined : 8;
  return `(${(Math.abs(single) < SMALLEST_NORMAL ? 0 : single).toExponential(digits)}f)`;
}
