/**
 * Gives registers to a list of operations. They are a cache of the frame: when they run out, the value whose next use is
 * furthest off leaves (Belady, 1966). Where two paths meet, the later one moves its values to where the earlier had them.
 */
import { RSI, type Address, type Operand } from './encoding.js';
import type { Operation, Vector } from './operations.js';

export interface RegisterFile {
  readonly count: number;
  /** The bytes of a vector. */
  readonly size: number;
  readonly readsElements: boolean;
  load(register: number, from: Operand): void;
  store(to: Address, register: number): void;
}

/** rsi points this many vectors into the frame, so that twice as many have a short offset. */
export const FRAME_BIAS = 128;
/** A loop's variables leave this many registers to its other values. */
const SPARE = 4;

/** What each register holds, and whether its home lacks that. A value that is alive and in none is at home. */
interface Contents {
  readonly held: (Vector | undefined)[];
  readonly isDirty: boolean[];
}

/** Whether its next event reads it. */
const isAlive = ({ events, past }: Vector): boolean => Number.isInteger(events[past]);

class Allocator {
  slots = 0;
  private readonly freeSlots: number[] = [];
  private readonly held: Contents['held'];
  private readonly isDirty: Contents['isDirty'];
  /** The contents at each open `top` and `fork`. */
  private readonly open: Contents[] = [];
  private place = 0;

  constructor(private readonly file: RegisterFile) {
    this.held = Array<Vector | undefined>(file.count).fill(undefined);
    this.isDirty = Array<boolean>(file.count).fill(false);
  }

  print(operation: Operation, place: number): void {
    const { inputs, kept, target, flow } = operation;
    this.place = place;
    if (flow === 'top') this.enterLoop(kept);
    if (flow === 'back') this.moveTo(this.open[this.open.length - 2]);
    const after = flow === 'join' ? this.join(this.open.pop()!) : undefined;

    if (target) this.assign(target, inputs[0]);
    else this.compute(operation);

    if (flow === 'top' || flow === 'fork') this.open.push({ held: this.held.slice(), isDirty: this.isDirty.slice() });
    for (let k = 0; k < kept.length; k++) this.pass(kept[k]);
    if (flow === 'back') this.restore(this.open.splice(-2)[1]);
    if (after) this.restore(after);
    // Only now, since the result may have pushed a value out into the home of an input that was still to be read.
    for (let k = 0; k < inputs.length; k++) this.retire(inputs[k]);
    for (let k = 0; k < kept.length; k++) this.retire(kept[k]);
    if (target) this.retire(target);
  }

  private compute(operation: Operation): void {
    const { result, element, commutes } = operation;
    let { inputs } = operation;
    if (commutes && inputs[0].register < 0 && this.canRead(inputs[0], element)) inputs = [inputs[1], inputs[0]];
    const operands: Operand[] = [];
    for (let k = 0; k < inputs.length; k++) {
      const value = inputs[k];
      if (value.register < 0 && !(k === inputs.length - 1 && this.canRead(value, element))) this.fetch(value);
      operands.push(value.register < 0 ? value.home! : value.register);
    }
    // A result takes the place of an input if it can, so that a running sum stays where it is.
    let freed = -1;
    for (let k = inputs.length - 1; k >= 0; k--) {
      const { register } = inputs[k];
      this.pass(inputs[k]);
      if (register >= 0 && !this.held[register]) freed = register;
    }
    const register = result ? this.hold(result, freed < 0 ? this.vacate() : freed, true) : -1;
    operation.print?.(register, operands[0], operands[1], operands[2]);
  }

  private assign(target: Vector, value: Vector): void {
    const from = value.register < 0 ? value.home! : value.register;
    this.pass(value);
    this.drop(target);
    target.past++;
    if (!isAlive(target)) return;
    const register = this.hold(target, typeof from === 'number' && !this.held[from] ? from : this.vacate(), true);
    if (register !== from) this.file.load(register, from);
  }

  /** Only the loop's variables stay in registers from round to round. The rest can be read from memory at little cost. */
  private enterLoop(variables: readonly Vector[]): void {
    const { held, isDirty, file } = this;
    const staying = new Set(variables.toSorted((a, b) => b.register - a.register).slice(0, file.count - SPARE));
    for (let k = 0; k < held.length; k++) if (held[k] && !staying.has(held[k]!)) this.evict(k);
    for (const variable of staying) isDirty[variable.register < 0 ? this.fetch(variable) : variable.register] = true;
  }

  /** Ends a branch's body, and returns the contents that both paths then have. */
  private join(skipping: Contents): Contents {
    skipping.held.forEach((value, k) => {
      if (!value) return;
      const isAtHome = value.register < 0 || !this.isDirty[value.register];
      if (!isAlive(value) || (!skipping.isDirty[k] && isAtHome && value.register !== k)) skipping.held[k] = undefined;
      else skipping.isDirty[k] ||= !isAtHome;
    });
    this.moveTo(skipping);
    return skipping;
  }

  /** Puts these values in their registers, and all others at home. */
  private moveTo({ held: wanted }: Contents): void {
    const { held, file } = this;
    for (let k = 0; k < held.length; k++) if (held[k] && !wanted.includes(held[k])) this.evict(k);
    const move = (from: number, to: number): void => {
      const value = held[from]!;
      file.load(to, from);
      this.drop(value);
      this.hold(value, to, this.isDirty[from]);
    };
    const isMisplaced = (value: Vector | undefined, k: number): boolean =>
      !!value && value.register >= 0 && value.register !== k;
    for (let first: number; (first = wanted.findIndex(isMisplaced)) >= 0;) {
      const next = wanted.findIndex((value, k) => isMisplaced(value, k) && !held[k]);
      if (next >= 0) move(wanted[next]!.register, next);
      // Only cycles are left, and one value of one steps aside.
      else if (held.includes(undefined)) move(first, held.indexOf(undefined));
      else this.evict(first);
    }
    wanted.forEach((value, k) => value && value.register < 0 && file.load(this.hold(value, k, false), value.home!));
  }

  private restore({ held, isDirty }: Contents): void {
    this.held.forEach((value) => value && this.drop(value));
    held.forEach((value, k) => value && isAlive(value) && this.hold(value, k, isDirty[k]));
  }

  private canRead({ home }: Vector, element?: number): boolean {
    return element !== undefined && (!home!.element || (this.file.readsElements && home!.element === element));
  }

  private fetch(value: Vector): number {
    this.file.load(this.hold(value, this.vacate(), false), value.home!);
    return value.register;
  }

  private hold(value: Vector, register: number, isDirty: boolean): number {
    this.held[register] = value;
    this.isDirty[register] = isDirty;
    return (value.register = register);
  }

  /** An empty register. A value that is at home already counts as further off, since it needs no store. */
  private vacate(): number {
    const { held, isDirty } = this;
    let register = held.indexOf(undefined);
    if (register >= 0) return register;
    for (let k = 0, furthest = -1; k < held.length; k++) {
      const distance = (held[k]!.events[held[k]!.past] - this.place) * (isDirty[k] ? 1 : 4);
      if (distance <= furthest) continue;
      furthest = distance;
      register = k;
    }
    this.evict(register);
    return register;
  }

  private evict(register: number): void {
    const value = this.held[register]!;
    if (!value.home) {
      value.slot = this.freeSlots.pop() ?? this.slots++;
      value.home = { base: RSI, offset: (value.slot - FRAME_BIAS) * this.file.size };
    }
    if (this.isDirty[register]) this.file.store(value.home, register);
    this.drop(value);
  }

  /** Counts one read of a value. */
  private pass(value: Vector): void {
    value.past++;
    if (!isAlive(value)) this.drop(value);
  }

  private drop(value: Vector): void {
    if (value.register >= 0) this.held[value.register] = undefined;
    value.register = -1;
  }

  private retire(value: Vector): void {
    if (value.past < value.events.length || value.slot < 0) return;
    this.freeSlots.push(value.slot);
    value.slot = -1;
  }
}

/** Prints the operations, and returns how many vectors their frame holds. */
export function printWithRegisters(operations: readonly Operation[], file: RegisterFile): number {
  operations.forEach(({ inputs, kept, target }, place) => {
    for (let k = 0; k < inputs.length; k++) inputs[k].events.push(place);
    for (let k = 0; k < kept.length; k++) kept[k].events.push(place);
    target?.events.push(place + 0.5);
  });
  const allocator = new Allocator(file);
  operations.forEach((operation, place) => allocator.print(operation, place));
  return allocator.slots;
}
