/**
 * Gives registers to a list of operations on vectors. Registers are a cache within each stretch of straight code: a
 * value that crosses a jump lives in the frame, which costs little since most instructions can read memory. When they
 * run out, the value whose next use is furthest off leaves (Belady, 1966).
 */
import { RSI, type Address, type Operand } from './encoding.js';

export class Vector {
  register = -1;
  /** The places of the operations that read it, and how many of those have been printed. */
  readonly uses: number[] = [];
  used = 0;
  /** The last place at which its home is needed, which a loop can put after its last use. */
  end = -1;
  slot = -1;

  /** `depth` counts the loops around its definition. `home` is where it is in memory, once it is. */
  constructor(
    readonly depth: number,
    public home?: Address,
  ) {}
}

export interface Operation {
  readonly inputs: readonly Vector[];
  /** An operation with a result is left out if nothing uses that. */
  readonly result?: Vector;
  /** A variable that takes the value of the only input. */
  readonly target?: Vector;
  /** If given, the last input may be in memory, as a vector or where the processor can, as one element of this size. */
  readonly element?: number;
  readonly commutes?: boolean;
  /** Code may jump to its end or from it. The `kept` values must outlast it, for the next round of a loop. */
  readonly isBarrier?: boolean;
  readonly kept?: ReadonlySet<Vector>;
  print?(result: number, a: Operand, b: Operand, c: Operand): void;
}

export interface RegisterFile {
  readonly count: number;
  /** The bytes of a vector. */
  readonly size: number;
  readonly readsElements: boolean;
  load(register: number, from: Address): void;
  store(to: Address, register: number): void;
}

/** rsi points this many vectors into the frame, so that twice as many have a short offset. */
export const FRAME_BIAS = 128;

/** Leaves out what is not needed, and notes where each value is. */
function needed(all: readonly Operation[]): Operation[] {
  const isUsed = new Set<Vector>();
  const operations: Operation[] = [];
  for (let k = all.length - 1; k >= 0; k--) {
    const { inputs, result } = all[k];
    if (result && !isUsed.has(result)) continue;
    for (let j = 0; j < inputs.length; j++) isUsed.add(inputs[j]);
    operations.push(all[k]);
  }
  operations.reverse().forEach(({ inputs, target, kept }, place) => {
    for (let j = 0; j < inputs.length; j++) inputs[j].uses.push((inputs[j].end = place));
    if (target) target.end = place;
    kept?.forEach((value) => (value.end = place));
  });
  return operations;
}

class Allocator {
  slots = 0;
  private readonly freeSlots: number[] = [];
  private readonly held: (Vector | undefined)[];
  private place = 0;
  /** The place of the next barrier. */
  private horizon = -1;

  constructor(private readonly file: RegisterFile) {
    this.held = Array<Vector | undefined>(file.count).fill(undefined);
  }

  print(operations: readonly Operation[]): void {
    for (; this.place < operations.length; this.place++) {
      while (this.horizon < this.place || (this.horizon < operations.length && !operations[this.horizon].isBarrier))
        this.horizon++;
      this.printOne(operations[this.place]);
    }
  }

  private printOne(operation: Operation): void {
    const { result, target, element, commutes, kept } = operation;
    let { inputs } = operation;
    if (commutes && inputs[0].register < 0 && this.canRead(inputs[0], element)) inputs = [inputs[1], inputs[0]];
    const operands: Operand[] = [];
    for (let k = 0; k < inputs.length; k++) {
      const value = inputs[k];
      if (value.register < 0 && !(k === inputs.length - 1 && this.canRead(value, element)))
        this.file.load(this.take(value), value.home!);
      operands.push(value.register < 0 ? value.home! : value.register);
    }
    if (target) {
      this.file.store(this.homeOf(target), operands[0] as number);
      this.drop(target);
    }
    for (let k = 0; k < inputs.length; k++) {
      const value = inputs[k];
      if (!((value.uses[++value.used] ?? Infinity) <= this.horizon)) this.drop(value);
    }
    const register = result ? this.take(result) : -1;
    operation.print?.(register, operands[0], operands[1], operands[2]);
    // Only now, since the result may have pushed a value out into the home of an input that was still to be read.
    for (let k = 0; k < inputs.length; k++) this.retire(inputs[k]);
    if (target) this.retire(target);
    kept?.forEach((value) => this.retire(value));
    if (!result || result.end <= this.horizon) return;
    this.file.store(this.homeOf(result), register);
    if (result.uses[0] > this.horizon) this.drop(result);
  }

  private canRead({ home }: Vector, element?: number): boolean {
    return element !== undefined && (!home!.element || (this.file.readsElements && home!.element === element));
  }

  private homeOf(value: Vector): Address {
    if (value.home) return value.home;
    value.slot = this.freeSlots.pop() ?? this.slots++;
    return (value.home = { base: RSI, offset: (value.slot - FRAME_BIAS) * this.file.size });
  }

  private take(value: Vector): number {
    const { held } = this;
    let register = held.indexOf(undefined);
    if (register < 0) {
      let furthest = -1;
      for (let k = 0; k < held.length; k++) {
        const next = held[k]!.uses[held[k]!.used];
        if (next <= furthest) continue;
        furthest = next;
        register = k;
      }
      const leaving = held[register]!;
      if (!leaving.home) this.file.store(this.homeOf(leaving), register);
      leaving.register = -1;
    }
    held[register] = value;
    return (value.register = register);
  }

  private drop(value: Vector): void {
    if (value.register >= 0) this.held[value.register] = undefined;
    value.register = -1;
  }

  private retire(value: Vector): void {
    if (value.end > this.place || value.slot < 0) return;
    this.freeSlots.push(value.slot);
    value.slot = -1;
  }
}

/** Prints the operations, and returns how many vectors their frame holds. */
export function printWithRegisters(operations: readonly Operation[], file: RegisterFile): number {
  const allocator = new Allocator(file);
  allocator.print(needed(operations));
  return allocator.slots;
}
