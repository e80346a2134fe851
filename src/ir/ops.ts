/** Constructors of pure nodes. Each folds constants and drops neutral terms, which keeps derivatives sparse. */
import { constant, createNode, intern, type Node, type Op, type SpecialFunction, type Type } from './graph.js';

/** A number stands for a constant of the other operand's type. */
export type Value = Node | number;

export const ZERO = constant(0);
export const ONE = constant(1);
export const TRUE = constant(1, 'bool');
export const FALSE = constant(0, 'bool');

export const real = (x: Value): Node => (typeof x === 'number' ? constant(x) : x);
export const int = (x: Value): Node => (typeof x === 'number' ? constant(x, 'int') : x);
export const is = (x: Node, value: number): boolean => x.value === value;

type Rule = (a: number, b: number, c: number) => number;

/** What each operation means, on f64 values and on booleans as 0 and 1. */
export const MEANING: Partial<Record<Op, Rule>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  min: (a, b) => (b < a ? b : a),
  max: (a, b) => (a < b ? b : a),
  neg: (a) => -a,
  abs: Math.abs,
  sqrt: Math.sqrt,
  exp: Math.exp,
  log: Math.log,
  floor: Math.floor,
  lt: (a, b) => +(a < b),
  le: (a, b) => +(a <= b),
  eq: (a, b) => +(a === b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  shl: (a, b) => a << b,
  shr: (a, b) => a >>> b,
  not: (a) => 1 - a,
  finite: (a) => +Number.isFinite(a),
  select: (a, b, c) => (a ? b : c),
  toReal: (a) => a,
  toInt: Math.trunc,
};

const isConstant = (node: Node): boolean => node.op === 'constant';

function apply(op: Op, type: Type, ...args: Node[]): Node {
  if (!args.every(isConstant)) return intern(op, type, args);
  const rule = op === 'mul' && type === 'int' ? Math.imul : MEANING[op]!;
  return constant(rule(args[0].value!, args[1]?.value ?? 0, args[2]?.value ?? 0), type);
}

/** An object and not a tuple, which V8 would unpack through an iterator until it has optimised the caller. */
interface Operands {
  readonly a: Node;
  readonly b: Node;
}

function pair(a: Value, b: Value): Operands {
  const type = typeof a !== 'number' ? a.type : typeof b !== 'number' ? b.type : 'real';
  return { a: typeof a === 'number' ? constant(a, type) : a, b: typeof b === 'number' ? constant(b, type) : b };
}

/** Operands of a commutative operation in one order, with a constant last. */
function ordered(x: Value, y: Value): Operands {
  const operands = pair(x, y);
  const { a, b } = operands;
  return a.op === 'constant' || (b.op !== 'constant' && a.id > b.id) ? { a: b, b: a } : operands;
}

const binary = (op: Op, type: Type, { a, b }: Operands): Node => apply(op, type, a, b);

export function add(x: Value, y: Value): Node {
  const { a, b } = ordered(x, y);
  if (is(b, 0)) return a;
  if (b.op === 'neg') return sub(a, b.args[0]);
  if (a.op === 'neg') return sub(b, a.args[0]);
  if (a.type === 'int' && b.op === 'constant' && a.op === 'add' && a.args[1].op === 'constant') {
    return add(a.args[0], add(a.args[1], b));
  }
  return apply('add', a.type, a, b);
}

export function sub(x: Value, y: Value): Node {
  const { a, b } = pair(x, y);
  if (is(b, 0)) return a;
  if (is(a, 0) && a.type === 'real') return neg(b);
  if (b.op === 'neg') return add(a, b.args[0]);
  return apply('sub', a.type, a, b);
}

const isPowerOfTwo = ({ value = NaN }: Node): boolean => Number.isInteger(Math.log2(Math.abs(value)));

export function mul(x: Value, y: Value): Node {
  const { a, b } = ordered(x, y);
  if (is(b, 0)) return b;
  if (is(b, 1)) return a;
  if (is(b, -1)) return neg(a);
  // Signs move outwards, where a sum absorbs them.
  if (a.op === 'neg') return neg(mul(a.args[0], b));
  if (b.op === 'neg') return neg(mul(a, b.args[0]));
  // Powers of 2 scale exactly, so those that derivatives of squares bring are merged.
  if (a.type === 'real' && a.op === 'mul' && isPowerOfTwo(b) && isPowerOfTwo(a.args[1]))
    return mul(a.args[0], mul(a.args[1], b));
  return apply('mul', a.type, a, b);
}

export function div(x: Value, y: Value): Node {
  const { a, b } = pair(x, y);
  if (is(a, 0) || is(b, 1)) return a;
  // A divisor that is fixed outside the loop is inverted once.
  if (a.scope.depth > b.scope.depth && b.op !== 'constant') return mul(a, div(1, b));
  return apply('div', 'real', a, b);
}

export function neg(x: Value): Node {
  const a = real(x);
  return a.op === 'neg' ? a.args[0] : is(a, 0) ? a : apply('neg', 'real', a);
}

export function exp(x: Value): Node {
  const a = real(x);
  if (a.op !== 'neg' || a.args[0].op !== 'mul') return apply('exp', 'real', a);
  // No sum absorbs the sign in exp(-k t), so it goes to the factor that is fixed outside the loop.
  const [outer, inner] = a.args[0].args.toSorted((u, v) => u.scope.depth - v.scope.depth);
  const isHoisted = outer.scope.depth < inner.scope.depth;
  return apply('exp', 'real', isHoisted ? binary('mul', 'real', ordered(inner, neg(outer))) : a);
}

export function log(x: Value): Node {
  const a = real(x);
  return a.op === 'exp' ? a.args[0] : apply('log', 'real', a);
}

/** `min` and `max` keep a NaN in their first operand only. */
export const min = (a: Value, b: Value): Node => apply('min', 'real', real(a), real(b));
export const max = (a: Value, b: Value): Node => apply('max', 'real', real(a), real(b));
export const abs = (a: Value): Node => apply('abs', 'real', real(a));
export const sqrt = (a: Value): Node => apply('sqrt', 'real', real(a));
export const floor = (a: Value): Node => apply('floor', 'real', real(a));
export const square = (a: Value): Node => mul(a, a);

export const lt = (a: Value, b: Value): Node => binary('lt', 'bool', pair(a, b));
export const le = (a: Value, b: Value): Node => binary('le', 'bool', pair(a, b));
export const eq = (a: Value, b: Value): Node => binary('eq', 'bool', ordered(a, b));
export const gt = (a: Value, b: Value): Node => lt(b, a);
export const ge = (a: Value, b: Value): Node => le(b, a);
export const finite = (a: Node): Node => apply('finite', 'bool', a);
export const not = (a: Node): Node => (a.op === 'not' ? a.args[0] : apply('not', 'bool', a));

/** Logical on booleans, bitwise on integers. */
export function and(x: Node, y: Value): Node {
  const { a, b } = ordered(x, y);
  if (a.type === 'bool' && b.op === 'constant') return b.value ? a : b;
  return apply('and', a.type, a, b);
}

export function or(x: Node, y: Value): Node {
  const { a, b } = ordered(x, y);
  if (a.type === 'bool' && b.op === 'constant') return b.value ? b : a;
  return apply('or', a.type, a, b);
}

export const xor = (a: Node, b: Value): Node => binary('xor', 'int', ordered(a, b));
export const shl = (a: Node, bits: number): Node => apply('shl', 'int', a, int(bits));
export const shr = (a: Node, bits: number): Node => apply('shr', 'int', a, int(bits));

/** Exact below 2^24. */
export const toReal = (a: Node): Node => apply('toReal', 'real', a);
/** For values from 0 to 2^31. */
export const toInt = (a: Node): Node => apply('toInt', 'int', a);

/** Both arms are computed; a NaN in the one not taken does no harm. */
export function select(condition: Node, x: Value, y: Value): Node {
  const { a, b } = pair(x, y);
  if (condition.op === 'constant') return condition.value ? a : b;
  if (a === b || (a.op === 'constant' && a.value === b.value)) return a;
  if (condition.op === 'not') return select(condition.args[0], b, a);
  return intern('select', a.type, [condition, a, b]);
}

/** True if the condition holds in this lane or in one that runs in step with it. Use it only to skip idle work. */
export const anyLane = (condition: Node): Node =>
  condition.op === 'constant' ? condition : intern('anyLane', 'bool', [condition]);

/** 1 in lane `k` of an f64 routine's vectors and 0 in the others, or with no `k`, 0 in all. It is never folded. */
export const unit = (k: number = -1): Node => createNode('unit', 'real', [constant(k)]);

/** What lane `k` of such a vector holds, in all lanes. Only then may it be tested or written. */
export const lane = (x: Node, k: number): Node => (x.op === 'constant' ? x : intern('lane', 'real', [x, constant(k)]));

/** A copy of `x` that can be differentiated with respect to. */
export const variable = (x: Node): Node => createNode('variable', 'real', [x]);

/** `x`, held constant under differentiation. */
export const frozen = (x: Node): Node => (x.op === 'constant' || x.op === 'frozen' ? x : intern('frozen', 'real', [x]));

/** `x` with its first derivatives and no second ones. */
export const linearised = (x: Node): Node => (x.op === 'constant' ? x : intern('linearised', 'real', [x]));

export function call(special: SpecialFunction, x: Value): Node {
  const argument = real(x);
  const value = special.expand(argument);
  return value.op === 'constant' ? value : intern('call', 'real', [value, argument], { special });
}

/** A computation with loops inside a loop-free template: `substitute` builds it once its arguments are in a kernel. */
export function deferred(args: readonly Node[], build: (args: readonly Node[]) => Node): Node {
  return createNode('deferred', 'real', args, { build });
}

export const sum = (terms: readonly Value[]): Node => terms.reduce<Node>((total, term) => add(total, term), ZERO);
export const product = (terms: readonly Value[]): Node => terms.reduce<Node>((total, term) => mul(total, term), ONE);
export const all = (conditions: readonly Node[]): Node => conditions.reduce((a, b) => and(a, b), TRUE);
export const dot = (a: readonly Value[], b: readonly Value[]): Node => sum(a.map((value, k) => mul(value, b[k])));
export const indicator = (condition: Node): Node => select(condition, ONE, ZERO);
export const selectEach = (condition: Node, a: readonly Node[], b: readonly Node[]): Node[] =>
  a.map((value, k) => select(condition, value, b[k]));

/** c[0] + c[1] x + c[2] x^2 + ..., by Horner's rule. */
export function polynomial(x: Node, coefficients: readonly number[]): Node {
  return coefficients.reduceRight<Node>((total, coefficient) => add(mul(total, x), coefficient), ZERO);
}
