/** Typed access to a frame's buffers, for the kernels that are built as IR. */
import { times } from '../ir/algebra.js';
import { each, type Frame } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import { add, eq, int, lt, mul, or, select, ZERO, type Value } from '../ir/ops.js';
import { threefry, uniformOf, type Stream } from '../ir/random.js';
import { TASK } from '../ir/task.js';
import { LANES } from './program.js';

export const inputVector = (frame: Frame, at: Value, length: number): Node[] =>
  times(length, (k) => frame.input(add(int(at), k)));

/** A square matrix of inputs. Entries that `has` rules out are known to be 0, and cost nothing. */
export function inputMatrix(
  frame: Frame,
  at: Value,
  size: number,
  has: (row: number, column: number) => boolean = (j, k) => k <= j,
): Node[][] {
  return times(size, (j) => times(size, (k) => (has(j, k) ? frame.input(add(int(at), j * size + k)) : ZERO)));
}

/** A vector of which each lane has its own. */
export function laneVector(frame: Frame, at: number, length: number): Node[] {
  return times(length, (k) =>
    times(LANES, (lane) => frame.input(at + lane * length + k)).reduceRight((rest, value, lane) =>
      select(eq(frame.lane, lane), value, rest),
    ),
  );
}

/** The rows of the work buffer. */
export class WorkRows {
  constructor(
    private readonly frame: Frame,
    private readonly header: Value,
  ) {}

  start(row: Value): Node {
    return add(mul(or(this.frame.steps, 1), row), this.header);
  }

  get(row: Value, step: Value): Node {
    return this.frame.read(add(this.start(row), step));
  }

  set(row: Value, step: Value, value: Node): void {
    this.frame.write(add(this.start(row), step), value);
  }

  getAll(first: number, count: number, step: Value): Node[] {
    return times(count, (k) => this.get(first + k, step));
  }

  setAll(first: number, step: Value, values: readonly Node[]): void {
    values.forEach((value, k) => this.set(first + k, step, value));
  }
}

/** A run of indices from `first`, which is below `end`. Those that would reach `end` repeat the first. */
export const indicesFrom = (first: Node, count: number, end: Node): Node[] =>
  times(count, (k) => (k === 0 ? first : select(lt(add(first, k), end), add(first, k), first)));

export const eachStep = (frame: Frame, body: (step: Node) => void): void =>
  each({ from: frame.from, to: frame.to, stride: frame.stride }, body);

/** Four random words, keyed by seed, replicate, subject and chain, and counted by round, step and block. */
export function randomWords(frame: Frame, step: Value, block: Value): Node[] {
  const key = [TASK.seed, TASK.replicate, TASK.subject, TASK.group].map((word) => frame.task(word));
  return threefry([frame.task(TASK.round), step, frame.lane, block], key);
}

export const streamAt =
  (frame: Frame, step: Value, firstBlock: Value = 0): Stream =>
  (block) =>
    randomWords(frame, step, add(int(firstBlock), block)).map(uniformOf);
