/**
 * Arithmetic on vectors, as a list of operations that have no registers yet. A condition is a vector of masks in
 * AVX-512 as in AVX2, so the two differ in only a few instructions. Nothing is fused, so the bits are WebAssembly's.
 */
import type { LaneOperation } from '../cpu/elementary.js';
import type { Precision } from '../cpu/vector-format.js';
import { opcode, RDX, type Address, type Assembler, type Opcode, type Operand } from './encoding.js';
import { Operation, Vector, type Flow, type Print, type Word } from './operations.js';
import type { RegisterFile } from './registers.js';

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
/** In cycles, about right for recent processors. Other operations take 1. */
const LATENCIES: Record<string, number> = {
  add: 3,
  sub: 3,
  mul: 3,
  min: 2,
  max: 2,
  div: 11,
  sqrt: 15,
  compare: 5,
  convert: 4,
  load: 7,
};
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
const BROADCAST: Record<number, Opcode> = { 4: opcode(2, 1, 0x18), 8: opcode(2, 1, 0x19, 8), 16: opcode(2, 1, 0x1a) };
/** The broadcast of 8 bytes in a vector of 16, and the choice of each word from anywhere in a longer one. */
const [DUPLICATE, PERMUTE] = [opcode(1, 3, 0x12, 8), opcode(2, 1, 0x16)];
const STORE_FIRST: Record<number, Opcode> = { 4: opcode(1, 1, 0x7e), 8: opcode(1, 1, 0xd6, 8), 16: STORE };
const [COMPARE_WORDS, TO_MASK] = [opcode(3, 1, 0x1e), opcode(2, 2, 0x39)];
/** They choose each 128 bits of a result from those of their operands. */
const SHUFFLE: Record<number, Opcode> = { 32: opcode(3, 1, 0x06), 64: opcode(3, 1, 0x23) };
const SHIFTS = { left: 6, right: 2, rotate: 1 };
const COMMUTING = new Set(['add', 'mul', 'and', 'or', 'xor', 'addBits']);
/** The classes that VFPCLASS marks. */
const ALL_BUT_POSITIVE_NORMAL = 0xff;
/** For VFIXUPIMM, from the last digit: two kinds of NaN, 0, 1, -infinity, infinity, negative, positive. 3 is NaN, 4 -infinity and 5 infinity. */
const LIMITS_OF_LOG = 0x43530433n;
/** The mask register that a comparison passes through. */
const K1 = 1;

/** A place in memory whose address depends on some words. Finding it may print code. */
export interface Place {
  readonly words: Operation['words'];
  /** As in an `Address`. */
  readonly element?: number;
  address(): Address;
}

export type RealOperation = LaneOperation | 'eq' | 'xor';
export type WordOperation = Exclude<keyof typeof WORDS, 'min'> | 'lt' | 'le';

export class Vectors implements RegisterFile {
  readonly operations: Operation[] = [];
  /** What rdx points to. */
  readonly constants: number[] = [];
  readonly count: number;
  readonly readsElements: boolean;
  readonly isAvx512: boolean;
  /** The bytes of a real. */
  readonly element: number;
  private readonly reals = {} as Record<keyof typeof REAL, Opcode>;
  private readonly known = new Map<number | bigint | string, Vector>();
  /** For each open loop, the values from outside it that it uses. */
  private readonly loops: Set<Vector>[] = [];
  /** The mask of all lanes, which costs nothing. */
  readonly all: Vector;

  constructor(
    private readonly code: Assembler,
    precision: Precision,
    readonly size: number,
  ) {
    this.count = code.isEvex ? 32 : 16;
    this.readsElements = this.isAvx512 = code.isEvex;
    this.element = precision === 'f32' ? 4 : 8;
    for (const [name, value] of Object.entries(REAL))
      this.reals[name as keyof typeof REAL] = opcode(1, +(precision === 'f64'), value, this.element);
    this.all = this.words(-1);
  }

  load(register: number, from: Operand): void {
    const element = (typeof from !== 'number' && from.element) || this.size;
    const own = element === this.size ? LOAD : element === 8 && this.size === 16 ? DUPLICATE : BROADCAST[element];
    this.code.vector(own, this.size, register, 0, from, element);
  }

  store(to: Address, register: number): void {
    if (to.element) this.code.vector(STORE_FIRST[to.element], 16, register, 0, to, to.element);
    else this.code.vector(STORE, this.size, register, 0, to);
  }

  add(operation: Operation): Operation {
    const { inputs } = operation;
    for (let k = 0; k < inputs.length; k++) this.loops[inputs[k].depth]?.add(inputs[k]);
    this.operations.push(operation);
    return operation;
  }

  /** An operation that is printed though nothing uses it. */
  effect(inputs: readonly Vector[], print?: Print): Operation {
    const operation = this.add(new Operation(inputs, print));
    operation.isNeeded = true;
    return operation;
  }

  /** The result of an operation that has no other effect. */
  private compute(
    inputs: readonly Vector[],
    print: Print,
    latency: number = 1,
    element?: number,
    commutes: boolean = false,
  ): Vector {
    const operation = this.add(new Operation(inputs, print, this.variable()));
    operation.latency = latency;
    operation.element = element;
    operation.commutes = commutes;
    return operation.result!;
  }

  /** A value that is in memory already, and stays there. */
  at(home: Word): Vector {
    return new Vector(Infinity, home);
  }

  /** What is at a place that is found while printing. `isOrdered` if the kernel may write there. */
  read({ words, address }: Place, isOrdered: boolean): Vector {
    const result = this.compute([], (register) => this.load(register, address()), LATENCIES.load);
    Object.assign(this.operations.at(-1)!, { words, isOrdered });
    return result;
  }

  /** Writes the lanes that the mask marks. */
  write(place: Place, value: Vector, mask: Vector = this.all): void {
    const { code, size } = this;
    if (mask !== this.all && (!code.isEvex || place.element))
      return this.write(place, this.select(mask, value, this.read(place, true)));
    const operation = this.effect(mask === this.all ? [value] : [value, mask], (_, own, lanes) => {
      if (lanes === undefined) return this.store(place.address(), own as number);
      code.vector(TO_MASK, size, K1, 0, lanes);
      code.vector(STORE, size, own as number, 0, place.address(), size, K1);
    });
    operation.words = place.words;
    operation.isOrdered = true;
  }

  variable(): Vector {
    return new Vector(this.loops.length);
  }

  /** Gives a variable a value in the lanes that the mask marks. */
  assign(target: Vector, value: Vector, mask: Vector = this.all): void {
    const chosen = this.select(mask, value, target);
    if (mask !== this.all) this.operations.at(-1)!.isEager = true;
    this.loops[target.depth]?.add(target);
    const operation = this.effect([chosen]);
    operation.target = target;
    operation.isEager = true;
  }

  copy(a: Vector): Vector {
    return this.compute([a], (result, from) => this.load(result, from));
  }

  /** `variables` are those of the scope that a `top` or a `fork` belongs to. */
  flow(flow: Flow, print: () => void, variables: readonly Vector[] = []): Operation {
    const operation = this.effect([], print);
    operation.flow = flow;
    operation.kept = flow === 'back' ? [...this.loops.pop()!] : variables;
    if (flow === 'top') this.loops.push(new Set(variables));
    return operation;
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

  /** In f64: 1 in this lane, and 0 in the others. */
  unit(lane: number): Vector {
    const [key, lanes] = [`unit ${lane}`, new Float64Array(this.size / 8)];
    return (
      this.known.get(key) ??
      this.constant(
        key,
        lanes.map((_, k) => +(k === lane)),
      )
    );
  }

  /** In f64: one lane's value in all. */
  lane(a: Vector, lane: number): Vector {
    return this.binary(PERMUTE, this.words(2 * lane, 2 * lane + 1), a, false, LATENCIES.convert);
  }

  apply(operation: RealOperation, a: Vector, b: Vector): Vector {
    if (operation === 'eq' || operation === 'lt' || operation === 'le')
      return this.compare(this.reals.compare, a, b, PREDICATES[operation]);
    if (operation === 'addBits') return this.binary(this.element === 4 ? WORDS.add : opcode(1, 1, 0xd4, 8), a, b, true);
    // The processor keeps a NaN in its second operand.
    if (operation === 'min' || operation === 'max')
      return this.binary(this.reals[operation], b, a, false, LATENCIES[operation]);
    return this.binary(this.reals[operation], a, b, COMMUTING.has(operation), LATENCIES[operation]);
  }

  /** On unsigned words and on masks. */
  applyToWords(operation: WordOperation, a: Vector, b: Vector): Vector {
    if (operation === 'and' && (a === this.all || b === this.all)) return a === this.all ? b : a;
    if (this.code.isEvex && (operation === 'lt' || operation === 'le'))
      return this.compare(COMPARE_WORDS, a, b, PREDICATES[operation]);
    if (operation === 'lt') return this.not(this.applyToWords('le', b, a));
    if (operation === 'le') return this.compare(WORDS.eq, this.binary(WORDS.min, a, b, true), a);
    return operation === 'eq'
      ? this.compare(WORDS.eq, a, b)
      : this.binary(WORDS[operation], a, b, COMMUTING.has(operation));
  }

  not(mask: Vector): Vector {
    return this.applyToWords('xor', mask, this.all);
  }

  abs(a: Vector): Vector {
    return this.apply('and', a, this.bits((1n << BigInt(8 * this.element - 1)) - 1n));
  }

  neg(a: Vector): Vector {
    return this.apply('xor', a, this.bits(1n << BigInt(8 * this.element - 1)));
  }

  sqrt(a: Vector): Vector {
    return this.unary(this.reals.sqrt, a, undefined, LATENCIES.sqrt);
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
    if (mask === this.all) return a;
    if (!code.isEvex)
      return this.compute(
        [mask, b, a],
        (result, chooser, otherwise, chosen) => {
          code.vector(opcode(3, 1, 0x4a), size, result, otherwise as number, chosen);
          code.byte((chooser as number) << 4);
        },
        1,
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
      1,
      element,
    );
  }

  /** In AVX-512: `value` where x is positive and normal, and elsewhere the limit of log x for its class of number. */
  withLimitsOfLog(x: Vector, value: Vector): Vector {
    const { code, size, element } = this;
    const print: Print = (result, normal, argument, table) => {
      code.vector(opcode(3, 1, 0x66, element), size, K1, 0, argument);
      code.byte(ALL_BUT_POSITIVE_NORMAL);
      if (result !== normal)
        code.vector(opcode(2, 1, 0x65, element), size, result, normal as number, argument, size, K1);
      code.vector(opcode(3, 1, 0x54, element), size, result, argument as number, table, undefined, K1);
      code.byte(0);
    };
    // The table is always read from memory, so the result cannot take its register.
    const table = this.at(this.bits(LIMITS_OF_LOG).home!);
    return this.compute([value, x, table], print, LATENCIES.min, element);
  }

  /** One of the vector's parts of 128 bits, in all of them. */
  spread(a: Vector, part: number): Vector {
    const { code, size } = this;
    const print: Print = (result, from) => {
      if (size === 64) code.vector(SHUFFLE[size], size, result, from as number, from);
      else code.vex(SHUFFLE[size], size, result, from as number, from);
      code.byte(part * (size === 64 ? 0x55 : 0x11));
    };
    return this.compute([a], print, LATENCIES.convert);
  }

  /** Sets the zero flag if no lane of the mask is set, and then prints what acts on that. */
  test(mask: Vector, then: () => void): Operation {
    const { code, size } = this;
    const print: Print = (_, own) => {
      if (code.isEvex) {
        code.vector(opcode(2, 1, 0x27), size, K1, own as number, own);
        code.vex(opcode(1, 0, 0x98), 16, K1, 0, K1);
      } else code.vex(opcode(2, 1, 0x17), size, own as number, 0, own);
      then();
    };
    return this.add(new Operation([mask], print));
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

  private unary(own: Opcode, a: Vector, immediate?: number, latency: number = LATENCIES.convert): Vector {
    return this.compute(
      [a],
      (result, from) => {
        this.code.vector(own, this.size, result, 0, from);
        if (immediate !== undefined) this.code.byte(immediate);
      },
      latency,
    );
  }

  private binary(own: Opcode, a: Vector, b: Vector, commutes: boolean, latency?: number): Vector {
    return this.compute(
      [a, b],
      (result, first, second) => this.code.vector(own, this.size, result, first as number, second),
      latency,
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
      LATENCIES.compare,
      own.element,
    );
  }
}
