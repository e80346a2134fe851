// Seeded programs that use every operation, in nested loops and branches, with more values alive than there are registers.
import { eachIndependent, fold, kernel, loop, sumInParts, when } from '../../../src/ir/control.ts';
import * as ops from '../../../src/ir/ops.ts';
import { rowMemory } from '../../../src/runtime/frame.ts';
import { range } from '../../support/numbers.js';

const { abs, add, and, anyLane, int, lt, min, mul, not, or, select, shl, shr, toInt, toReal } = ops;

export const SHAPE = { inputs: 8, header: 64, rows: 64, returnedRows: 64 };
export const [RECORDS, TABLE_WORDS] = [16, 8];
const CONSTANTS = [0.5, -1.25, 3, 1e-3, 1e20, -7, Infinity];

/** Uniform numbers from a linear congruential generator. */
export function uniformsFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** `values` holds what may be used, by type. Its `shared` integers are the same in all lanes. */
class Generator {
  constructor(frame, seed) {
    this.frame = frame;
    this.uniform = uniformsFrom(seed);
  }

  below = (count) => Math.floor(this.uniform() * count);
  pick = (list) => list[this.below(list.length)];
  /** Half of the time a recent one, so that chains grow long. */
  from = (list) => this.pick(this.below(2) ? list : list.slice(-4));

  /** Most values stay in a range where they tell of each other, and the rest overflow or are not numbers. */
  tamed = (x) => (this.below(12) ? select(lt(abs(x), 50), x, 0.75) : x);

  operation(values) {
    const { frame, pick, below, tamed } = this;
    const [real, word, bool, shared] = ['real', 'int', 'bool', 'shared'].map((type) => () => this.from(values[type]));
    const operand = () => (below(5) ? real() : pick(CONSTANTS));
    const rotated = (x, bits) => or(shl(x, bits), shr(x, 32 - bits));
    const makers = [
      ...['add', 'sub', 'add', 'sub', 'min', 'max'].map((name) => () => ops[name](real(), operand())),
      ...['mul', 'mul', 'div'].map((name) => () => tamed(ops[name](real(), operand()))),
      ...['neg', 'abs', 'floor', 'sqrt', 'exp', 'log'].map((name) => () => tamed(ops[name](real()))),
      ...['lt', 'le', 'eq'].flatMap((name) => [() => ops[name](real(), operand()), () => ops[name](word(), word())]),
      ...['add', 'sub', 'mul', 'xor', 'and', 'or'].map(
        (name) => () => ops[name](word(), below(3) ? word() : below(99)),
      ),
      () => pick([shl, shr, rotated])(word(), 1 + below(31)),
      () => pick([and, or])(bool(), bool()),
      () => not(bool()),
      () => ops.finite(real()),
      () => select(bool(), operand(), real()),
      () => select(bool(), word(), word()),
      () => select(bool(), bool(), bool()),
      () => toReal(and(word(), 15)),
      () => toInt(min(ops.max(0, mul(real(), 9)), 1e9)),
      () => frame.input(below(SHAPE.inputs)),
      () => frame.record(add(and(shared(), 7), below(RECORDS - 8))),
      () => frame.table(and(add(shared(), shared()), TABLE_WORDS - 1)),
    ];
    const node = pick(makers)();
    values[node.type].push(node);
  }

  /** A loop or a branch. Some of its next values are other carries, or do not depend on them. */
  scope(values, memory, size, depth) {
    const { below, pick, from } = this;
    const initial = range(pick([1, 2, 5, 40]), () => from(values[pick(['real', 'real', 'real', 'int', 'bool'])]));
    const body = (state, ...indices) => {
      const inner = Object.fromEntries(Object.entries(values).map(([type, list]) => [type, [...list]]));
      for (const node of state) inner[node.type].push(node);
      inner.int.push(...indices);
      inner.shared.push(...indices);
      this.statements(inner, memory, size, depth + 1);
      return state.map(({ type }) => (below(6) ? from(inner[type]) : pick(state.filter((own) => own.type === type))));
    };
    const [condition, rounds] = [from(values.bool), and(from(values.int), 3)];
    const results = pick([
      () => when(condition, initial, body),
      () =>
        when(anyLane(condition), initial, (state) =>
          state.map((own) => select(condition, from(values[own.type]), own)),
        ),
      () => fold({ to: and(from(values.shared), 3) }, initial, (index, state) => body(state, index)),
      () =>
        loop(
          { count: int(0), state: initial },
          ({ count }) => lt(count, rounds),
          ({ count, state }) => ({ count: add(count, 1), state: body(state) }),
        ).state,
    ])();
    for (const node of results) values[node.type].push(node);
  }

  statements(values, memory, size, depth = 0) {
    const { below, from } = this;
    for (let left = size; left > 0; left--) {
      const choice = below(24);
      if (choice === 0 && depth < 3) {
        const own = below(left / 2);
        this.scope(values, memory, own, depth);
        left -= own;
      } else if (choice === 1) values.real.push(memory.load(memory.place(values)));
      else if (choice === 2) memory.store(memory.place(values), from(values.real));
      else this.operation(values);
    }
  }

  /** Adds the last values to what is in memory, so that few are dead. */
  finish(values, memory) {
    const last = [...values.real.slice(-40), ...values.int.slice(-6).map((word) => toReal(and(word, 0xffff)))];
    last.push(...values.bool.slice(-6).map(ops.indicator));
    last.forEach((value, k) =>
      memory.store(k, add(select(ops.finite(value), value, ops.indicator(lt(value, 0))), memory.load(k))),
    );
  }
}

/** A kernel of about `size` statements on the header, as many in a loop over independent steps, and sums over the steps. */
export const generatedKernel = (seed, size) =>
  kernel((frame) => {
    const generator = new Generator(frame, seed);
    const { below, from } = generator;
    const shared = [frame.task('seed'), frame.task('round'), frame.steps];
    const reals = [frame.input(0), frame.input(1), add(frame.input(2), toReal(frame.sequence)), frame.read(0)];
    const values = { real: reals, int: [...shared, frame.sequence], bool: [lt(reals[0], reals[2])], shared };
    const header = {
      load: frame.read,
      store: frame.write,
      place: (own) => (below(3) ? below(SHAPE.header) : and(from(own.int), SHAPE.header - 1)),
    };
    generator.statements(values, header, size);
    generator.finish(values, header);
    const to = below(4) ? frame.to : ops.sub(frame.to, and(frame.sequence, 1));
    eachIndependent({ from: below(2), to }, (step) => {
      const rows = {
        ...rowMemory(frame, SHAPE.header, step),
        place: (own) => (below(3) ? below(SHAPE.rows) : and(from(own.shared), SHAPE.rows - 1)),
      };
      const inner = {
        real: [...values.real.slice(-8), toReal(step), rows.load(0), rows.load(1)],
        int: [...values.int.slice(-4), step],
        bool: values.bool.slice(-2),
        shared: [...shared],
      };
      generator.statements(inner, rows, size);
      generator.finish(inner, rows);
    });
    const termsAt = (step) => {
      const real = [toReal(step), ...range(6, (row) => rowMemory(frame, SHAPE.header, step).load(row))];
      const own = { real, int: [step], bool: values.bool.slice(-2), shared };
      for (let k = 0; k < 20; k++) generator.operation(own);
      return range(40, () => from(own.real));
    };
    const sums = sumInParts({ from: below(2), to: frame.steps }, 1 + below(40), termsAt);
    sums.forEach((total, k) => frame.write(SHAPE.header - 1 - k, add(total, frame.read(SHAPE.header - 1 - k))));
  });
