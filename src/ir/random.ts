/** Counter-based random numbers. shaders/random.wgsl is the same generator, written by hand. */
import { when } from './control.js';
import type { Node } from './graph.js';
import {
  add,
  anyLane,
  ge,
  int,
  log,
  lt,
  max,
  mul,
  neg,
  or,
  polynomial,
  select,
  shl,
  shr,
  sqrt,
  sub,
  toReal,
  xor,
  ZERO,
  type Value,
} from './ops.js';

export const ROTATIONS = [
  [10, 26],
  [11, 21],
  [13, 27],
  [23, 5],
  [6, 20],
  [17, 11],
  [25, 10],
  [18, 20],
];
export const KEY_PARITY = 0x1bd11bda;
/** Twelve rounds pass BigCrush; thirteen is the fewest with published test vectors. */
const ROUNDS = 13;

const rotate = (x: Node, bits: number): Node => or(shl(x, bits), shr(x, 32 - bits));

/** Threefry-4x32-13 (Salmon, Moraes, Dror and Shaw, 2011). */
export function threefry(counter: readonly Value[], key: readonly Value[]): Node[] {
  const keys = [...key.map(int), key.reduce<Node>((parity, word) => xor(parity, word), int(KEY_PARITY))];
  let x = counter.map((word, k) => add(keys[k], word));
  for (let round = 0; round < ROUNDS; round++) {
    const [a, b] = [add(x[0], x[1]), add(x[2], x[3])];
    const [first, second] = ROTATIONS[round % 8];
    x = [a, xor(rotate(x[3], second), b), b, xor(rotate(x[1], first), a)];
    if (round % 4 === 3) {
      const injection = (round + 1) / 4;
      x = x.map((word, k) => add(word, add(keys[(injection + k) % 5], k === 3 ? injection : 0)));
    }
  }
  // An odd number of rounds leaves words 1 and 3 exchanged.
  return [x[0], x[3], x[2], x[1]];
}

/** Strictly between 0 and 1, with 1 - u exact in f32. */
export const uniformOf = (word: Node): Node => mul(add(toReal(shr(word, 9)), 0.5), 2 ** -23);

/** The single-precision inverse error function of Giles (2011), in its central and tail ranges. */
export const CENTRAL = [
  1.50140941, 0.246640727, -0.00417768164, -0.00125372503, 0.00021858087, -4.39150654e-6, -3.5233877e-6, 3.43273939e-7,
  2.81022636e-8,
];
export const TAIL = [
  2.83297682, 1.00167406, 0.00943887047, -0.0076224613, 0.00573950773, -0.00367342844, 0.00134934322, 0.000100950558,
  -0.000200214257,
];

const TAIL_FROM = 5;
const depthOf = (u: Node): Node => neg(log(mul(mul(u, sub(1, u)), 4)));
const centralRatio = (w: Node): Node => polynomial(sub(w, 2.5), CENTRAL);
const withTail = (w: Node, central: Node): Node => select(lt(w, TAIL_FROM), central, polynomial(sub(sqrt(w), 3), TAIL));
const quantile = (u: Node, ratio: Node): Node => mul(mul(sub(u, 0.5), 2 * Math.SQRT2), ratio);

export const normalOf = (u: Node): Node => quantile(u, withTail(depthOf(u), centralRatio(depthOf(u))));

/** The same values, inside a kernel. One draw in 300 is in the tails, so their polynomial is mostly skipped. */
export function normalsOf(us: readonly Node[]): Node[] {
  const depths = us.map(depthOf);
  const isFar = anyLane(
    ge(
      depths.reduce((a, b) => max(a, b), ZERO),
      TAIL_FROM,
    ),
  );
  const ratios = when(isFar, depths.map(centralRatio), (central) =>
    central.map((ratio, k) => withTail(depths[k], ratio)),
  );
  return us.map((u, k) => quantile(u, ratios[k]));
}

/** Gives four fresh uniforms for each value of `block`. */
export type Stream = (block: Value) => Node[];

export function uniforms(stream: Stream, count: number, firstBlock: Value = 0): Node[] {
  const blocks = Array.from({ length: Math.ceil(count / 4) }, (_, k) => stream(add(int(firstBlock), k)));
  return blocks.flat().slice(0, count);
}
