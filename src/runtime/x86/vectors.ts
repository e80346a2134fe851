/**
 * Arithmetic on vectors, as a list of operations that have no registers yet. A condition is a vector of masks in
 * AVX-512 as in AVX2, so the two differ in only a few instructions. Nothing is fused, so the bits are WebAssembly's.
 */
import type { LaneOperation } from '../cpu/elementary.js';
import type { Precision } from '../cpu/vector-format.js';
import { opcode, RDX, type Address, type Assembler, type Opcode, type Operand } from './encoding.js';
import { Vector, type Operation, type RegisterFile } from './registers.js';

const REAL = {
  sqrt: 0x51,
  and: 0x54,
  or: 0x56,
  xor: 0x57,
  add: 0x58,
  mul: 0x59,
  sub: 0x5c,
  min: 0x5d,
  div: 0x5e,
  max: 0x5f,
  compare: 0xc2,
};
const PREDICATES = { eq: 0, lt: 1, le: 2 };
const WORDS = {
  add: opcode(1, 1, 0xfe),
  sub: opcode(1, 1, 0xfa),
  mul: opcode(2, 1, 0x40),
  min: opcode(2, 1, 0x3b),
  eq: opcode(1, 1, 0x76),
  and: opcode(1, 1, 0xdb),
  or: opcode(1, 1, 0xeb),
  xor: opcode(1, 1, 0xef),
};
const [LOAD, STORE] = [opcode(1, 0, 0x10), opcode(1, 0, 0x11)];
/** By the bytes that are moved. */
const BROADCAST: Record<number, Opcode> = { 4: opcode(2, 1, 0x18), 8: opcode(1, 3, 0x12, 8), 16: opcode(2, 1, 0x1a) };
const STORE_FIRST: Record<number, Opcode> = { 4: opcode(1, 1, 0x7e), 8: opcode(1, 1, 0xd6, 8), 16: STORE };
const SHIFTS = { left: 6, right: 2, rotate: 1 };
const COMMUTING = new Set(['add', 'mul', 'and', 'or', 'xor', 'addBits']);
/** The mask register that a comparison passes through. */
const K1 = 1;

export type RealOperation = LaneOperation | 'eq' | 'xor';
export type WordOperation = Exclude<keyof typeof WORDS, 'min'> | 'lt' | 'le';

export class Vectors implements RegisterFile {
  readonly operations: Operation[] = [];
  /** What rdx points to. */
  readonly constants: number[] = [];
  readonly count: number;
  readonly readsElements: boolean;
  /** The bytes of a real. */
  readonly element: number;
  private readonly reals = {} as Record<keyof typeof REAL, Opcode>;
  private readonly known = new Map<number | bigint | string, Vector>();
  /** For each open loop, the values from outside it that it uses. */
  private readonly loops: Set<Vector>[] = [];

  constructor(
    private readonly code: Assembler,
    precision: Precision,
    readonly size: number,
  ) {
    this.count = code.isEvex ? 32 : 16;
    this.readsElements = code.isEvex;
    this.element = precision === 'f32' ? 4 : 8;
    for (const [name, value] of Object.entries(REAL))
      this.reals[name as keyof typeof REAL] = opcode(1, +(precision === 'f64'), value, this.element);
  }

  load(register: number, from: Address): void {
    const { element = this.size } = from;
    this.code.vector(element < this.size ? BROADCAST[element] : LOAD, this.size, register, 0, from, element);
  }

  store(to: Address, register: number): void {
    if (to.element) this.code.vector(STORE_FIRST[to.element], 16, register, 0, to, to.element);
    else this.code.vector(STORE, this.size, register, 0, to);
  }

  add(operation: Operation): void {
    const { inputs } = operation;
    for (let k = 0; k < inputs.length; k++) this.loops[inputs[k].depth]?.add(inputs[k]);
    this.operations.push(operation);
  }

  /** The result of an operation that has no other effect. */
  compute(inputs: readonly Vector[], print: Operation['print'], element?: number, commutes?: boolean): Vector {
    const result = this.variable();
    this.add({ inputs, result, print, element, commutes });
    return result;
  }

  /** A value that is in memory already. */
  at(home: Address): Vector {
    return new Vector(Infinity, home);
  }

  variable(): Vector {
    return new Vector(this.loops.length);
  }

  assign(target: Vector, value: Vector): void {
    this.loops[target.depth]?.add(target);
    this.add({ inputs: [value], target });
  }

  copy(a: Vector): Vector {
    return this.compute([a], (result, from) => this.code.vector(LOAD, this.size, result, 0, from));
  }

  barrier(print: () => void): void {
    this.add({ inputs: [], isBarrier: true, print });
  }

  openLoop(print: () => void): void {
    this.barrier(print);
    this.loops.push(new Set());
  }

  closeLoop(print: () => void): void {
    this.add({ inputs: [], isBarrier: true, kept: this.loops.pop(), print });
  }

  real(value: number): Vector {
    return this.known.get(value) ?? this.constant(value, (this.element === 4 ? Float32Array : Float64Array).of(value));
  }

  bits(pattern: bigint): Vector {
    return (
      this.known.get(pattern) ??
      this.constant(pattern, this.element === 4 ? Uint32Array.of(Number(pattern)) : BigUint64Array.of(pattern))
    );
  }

  /** The same word in all lanes, or one for each. */
  words(...values: number[]): Vector {
    const key = values.join();
    return this.known.get(key) ?? this.constant(key, Uint32Array.from(values));
  }

  apply(operation: RealOperation, a: Vector, b: Vector): Vector {
    if (operation === 'eq' || operation === 'lt' || operation === 'le')
      return this.compare(this.reals.compare, a, b, PREDICATES[operation]);
    if (operation === 'addBits') return this.binary(this.element === 4 ? WORDS.add : opcode(1, 1, 0xd4, 8), a, b, true);
    // The processor keeps a NaN in its second operand.
    if (operation === 'min' || operation === 'max') return this.binary(this.reals[operation], b, a, false);
    return this.binary(this.reals[operation], a, b, COMMUTING.has(operation));
  }

  /** On unsigned words and on masks. */
  applyToWords(operation: WordOperation, a: Vector, b: Vector): Vector {
    if (operation === 'lt') return this.not(this.applyToWords('le', b, a));
    if (operation === 'le') return this.compare(WORDS.eq, this.binary(WORDS.min, a, b, true), a);
    return operation === 'eq'
      ? this.compare(WORDS.eq, a, b)
      : this.binary(WORDS[operation], a, b, COMMUTING.has(operation));
  }

  not(mask: Vector): Vector {
    return this.applyToWords('xor', mask, this.words(-1));
  }

  abs(a: Vector): Vector {
    return this.apply('and', a, this.bits((1n << BigInt(8 * this.element - 1)) - 1n));
  }

  neg(a: Vector): Vector {
    return this.apply('xor', a, this.bits(1n << BigInt(8 * this.element - 1)));
  }

  sqrt(a: Vector): Vector {
    return this.unary(this.reals.sqrt, a);
  }

  floor(a: Vector): Vector {
    const downwardsAndQuietly = 9;
    return this.unary(opcode(3, 1, this.element === 4 ? 8 : 9, this.element), a, downwardsAndQuietly);
  }

  toReal(a: Vector): Vector {
    return this.unary(this.element === 4 ? opcode(1, 0, 0x5b) : opcode(1, 2, 0xe6), a);
  }

  /** Saturates, and makes 0 of a NaN. */
  toInt(a: Vector): Vector {
    const number = this.apply('and', a, this.apply('eq', a, a));
    if (this.element === 8) return this.unary(opcode(1, 1, 0xe6, 8), this.apply('min', number, this.real(2 ** 31 - 1)));
    return this.applyToWords('xor', this.unary(opcode(1, 2, 0x5b), number), this.apply('le', this.real(2 ** 31), a));
  }

  /** Of lanes of `element` bytes. Only AVX-512 can rotate. */
  shift(direction: keyof typeof SHIFTS, a: Vector, bits: number, element: number = this.element): Vector {
    const own = opcode(1, 1, element === 4 ? 0x72 : 0x73, element);
    return this.compute([a], (result, from) => {
      this.code.vector(own, this.size, SHIFTS[direction], result, from);
      this.code.byte(bits);
    });
  }

  select(mask: Vector, a: Vector, b: Vector): Vector {
    const { code, size, element } = this;
    if (!code.isEvex)
      return this.compute(
        [mask, b, a],
        (result, chooser, otherwise, chosen) => {
          code.vector(opcode(3, 1, 0x4a), size, result, otherwise as number, chosen);
          code.byte((chooser as number) << 4);
        },
        element,
      );
    // The instruction overwrites the first of its three operands, and takes their truth table.
    const ternary = (result: number, second: Operand, third: Operand, table: number): void => {
      code.vector(opcode(3, 1, 0x25, element), size, result, second as number, third);
      code.byte(table);
    };
    return this.compute(
      [mask, a, b],
      (result, chooser, chosen, otherwise) => {
        if (result === chosen) return ternary(result, chooser, otherwise, 0xe2);
        if (result === otherwise) return ternary(result, chooser, chosen, 0xb8);
        if (result !== chooser) code.vector(LOAD, size, result, 0, chooser);
        ternary(result, chosen, otherwise, 0xca);
      },
      element,
    );
  }

  /** Sets the zero flag if no lane of the mask is set, and then prints what acts on that. */
  test(mask: Vector, isBarrier: boolean, then: () => void): void {
    const { code, size } = this;
    const print = (_: number, own: Operand): void => {
      if (code.isEvex) {
        code.vector(opcode(2, 1, 0x27), size, K1, own as number, own);
        code.vex(opcode(1, 0, 0x98), 16, K1, 0, K1);
      } else code.vex(opcode(2, 1, 0x17), size, own as number, 0, own);
      then();
    };
    this.add({ inputs: [mask], isBarrier, print });
  }

  private constant(key: number | bigint | string, values: ArrayBufferView): Vector {
    const { constants, size } = this;
    const bytes = new Uint8Array(values.buffer);
    const length = this.readsElements ? bytes.length : size;
    while (constants.length % length !== 0) constants.push(0);
    const made = this.at({ base: RDX, offset: constants.length, element: length < size ? length : undefined });
    for (let k = 0; k < length; k++) constants.push(bytes[k % bytes.length]);
    this.known.set(key, made);
    return made;
  }

  private unary(own: Opcode, a: Vector, immediate?: number): Vector {
    return this.compute([a], (result, from) => {
      this.code.vector(own, this.size, result, 0, from);
      if (immediate !== undefined) this.code.byte(immediate);
    });
  }

  private binary(own: Opcode, a: Vector, b: Vector, commutes: boolean): Vector {
    return this.compute(
      [a, b],
      (result, first, second) => this.code.vector(own, this.size, result, first as number, second),
      own.element,
      commutes,
    );
  }

  private compare(own: Opcode, a: Vector, b: Vector, predicate?: number): Vector {
    const { code, size } = this;
    return this.compute(
      [a, b],
      (result, first, second) => {
        code.vector(own, size, code.isEvex ? K1 : result, first as number, second);
        if (predicate !== undefined) code.byte(predicate);
        if (code.isEvex) code.vector(opcode(2, 2, 0x38, own.element), size, result, 0, K1);
      },
      own.element,
    );
  }
}
