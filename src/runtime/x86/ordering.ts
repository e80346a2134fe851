/**
 * List scheduling (Gibbons and Muchnick, 1986). The IR's order follows one chain of dependent operations to its end, and
 * a processor looks only a few dozen ahead. So while an operation waits for its inputs, later ones that need not wait go
 * first, unless their results would crowd the registers.
 */
import { visitSources, type Operation, type Vector } from './operations.js';

/** No operation goes before one that is more than this many places ahead of it. */
const WINDOW = 200;

/** What is known of a value within a stretch of straight code. */
interface Life {
  /** The operation that gave it, if that is in the stretch, and those that have read it since. */
  writer: number;
  readers: number[];
  /** Reads that are not yet scheduled. */
  left: number;
}

class Stretch {
  private readonly successors: number[][];
  /** For each operation: how many it still waits for, and the cycle at which its inputs are there. */
  private readonly waiting: Int32Array;
  private readonly readyAt: Float64Array;
  /** The lives of each one's inputs, and of its result. */
  private readonly reads: Life[][] = [];
  private readonly writes: (Life | undefined)[] = [];

  constructor(private readonly operations: readonly Operation[]) {
    this.successors = operations.map(() => []);
    this.waiting = new Int32Array(operations.length);
    this.readyAt = new Float64Array(operations.length);
    const lives = new Map<Vector, Life>();
    let [place, lastOrdered] = [0, -1];
    const follow = (earlier: number): void => {
      if (earlier < 0 || earlier === place) return;
      this.successors[earlier].push(place);
      this.waiting[place]++;
    };
    const followSource = (source: Operation): void => follow(operations[source.place] === source ? source.place : -1);
    for (; place < operations.length; place++) {
      const operation = operations[place];
      const { inputs, target, isOrdered } = operation;
      const reads: Life[] = [];
      operation.place = place;
      for (let k = 0; k < inputs.length; k++) {
        let life = lives.get(inputs[k]);
        if (!life) lives.set(inputs[k], (life = { writer: -1, readers: [], left: 0 }));
        follow(life.writer);
        life.readers.push(place);
        life.left++;
        reads.push(life);
      }
      visitSources(operation, followSource);
      if (isOrdered) {
        follow(lastOrdered);
        lastOrdered = place;
      }
      const before = target && lives.get(target);
      if (before) [before.writer, ...before.readers].forEach(follow);
      const written = target ?? operation.result;
      const life = written && { writer: place, readers: [], left: 0 };
      if (life) lives.set(written, life);
      this.reads.push(reads);
      this.writes.push(life);
    }
  }

  /** How many more of the stretch's own values are alive after an operation than before it. */
  private growth(place: number): number {
    const reads = this.reads[place];
    let growth = this.writes[place]?.left ? 1 : 0;
    for (let k = 0; k < reads.length; k++) if (reads[k].writer >= 0 && reads[k].left === 1) growth--;
    return growth;
  }

  /** Appends the operations to `ordered`. Each takes `cycles` to start, and up to `room` values may be alive. */
  schedule(ordered: Operation[], cycles: number, room: number): void {
    const { operations, successors, waiting, readyAt } = this;
    /** Those that wait for no other, the last first. */
    const free: number[] = [];
    const eager: number[] = [];
    const release = (place: number): void => {
      if (operations[place].isEager) return void eager.push(place);
      let k = free.push(place) - 1;
      for (; k > 0 && free[k - 1] < place; k--) free[k] = free[k - 1];
      free[k] = place;
    };
    for (let place = operations.length - 1; place >= 0; place--) if (waiting[place] === 0) release(place);
    let [now, alive] = [0, 0];
    const choose = (): number => {
      let best = free.length - 1;
      const end = free[best] + WINDOW;
      for (let k = best - 1; k >= 0 && free[k] < end && readyAt[free[best]] > now; k--)
        if (readyAt[free[k]] < readyAt[free[best]] && (alive < room || this.growth(free[k]) <= 0)) best = k;
      const place = free[best];
      free.copyWithin(best, best + 1).pop();
      now = Math.max(now, readyAt[place]);
      return place;
    };
    while (free.length + eager.length > 0) {
      const place = eager.pop() ?? choose();
      const [operation, reads, later] = [operations[place], this.reads[place], successors[place]];
      for (let k = 0; k < reads.length; k++) if (--reads[k].left === 0 && reads[k].writer >= 0) alive--;
      if (this.writes[place]?.left) alive++;
      if (operation.result) now += cycles;
      ordered.push(operation);
      for (let k = 0; k < later.length; k++) {
        readyAt[later[k]] = Math.max(readyAt[later[k]], now + operation.latency);
        if (--waiting[later[k]] === 0) release(later[k]);
      }
    }
  }
}

/** The same operations, each moved within its stretch of straight code. `size` is the bytes of a vector. */
export function inGoodOrder(operations: readonly Operation[], size: number, registers: number): Operation[] {
  const ordered: Operation[] = [];
  for (let first = 0, end = 0; end <= operations.length; end++) {
    if (end < operations.length && !operations[end].flow) continue;
    if (end > first)
      new Stretch(operations.slice(first, end)).schedule(ordered, size > 32 ? 1 / 2 : 1 / 3, registers / 2);
    if (end < operations.length) ordered.push(operations[end]);
    first = end + 1;
  }
  return ordered;
}
