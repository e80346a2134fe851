/** The WebAssembly binary format, as far as the kernels need it. */

/** Bytes, nested freely so that instructions compose like expressions. */
export type Code = number | Uint8Array | readonly Code[];

export const I32 = 0x7f;
export const V128 = 0x7b;
export type ValueType = typeof I32 | typeof V128;

export function unsigned(value: number): Code {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(value >>> 7)];
}

function signed(value: number): Code {
  return value >= -64 && value < 64 ? value & 0x7f : [(value & 0x7f) | 0x80, signed(value >> 7)];
}

export class Bytes {
  private data = new Uint8Array(256);
  private length = 0;

  /** A small fit spends more time printing than running, mostly before V8 optimises anything, so this is a plain loop. */
  add(parts: readonly Code[]): this {
    for (let k = 0; k < parts.length; k++) {
      const part = parts[k];
      if (typeof part === 'number') {
        if (this.length === this.data.length) this.reserve(1);
        this.data[this.length++] = part;
      } else if (part instanceof Uint8Array) {
        this.reserve(part.length);
        this.data.set(part, this.length);
        this.length += part.length;
      } else this.add(part);
    }
    return this;
  }

  view(): Uint8Array<ArrayBuffer> {
    return this.data.subarray(0, this.length);
  }

  private reserve(count: number): void {
    if (this.length + count <= this.data.length) return;
    const larger = new Uint8Array(4 * (this.length + count));
    larger.set(this.data);
    this.data = larger;
  }
}

export const flatten = (code: Code): Uint8Array<ArrayBuffer> => new Bytes().add([code]).view();

const simd = (opcode: number): Code => [0xfd, unsigned(opcode)];
const simdTable = <Name extends string>(opcodes: Record<Name, number>): Record<Name, Code> =>
  Object.fromEntries(Object.entries<number>(opcodes).map(([name, code]) => [name, simd(code)])) as Record<Name, Code>;

export const control = { block: [0x02, 0x40], loop: [0x03, 0x40], if: [0x04, 0x40], end: 0x0b, br: 0x0c, brIf: 0x0d };
const indexed = (opcode: number): ((index: number) => Code) => {
  const made: Code[] = [];
  return (index) => (made[index] ??= [opcode, unsigned(index)]);
};
export const local = { get: indexed(0x20), set: indexed(0x21) };

export const i32 = {
  const: (value: number): Code => [0x41, signed(value | 0)],
  load: (offset: number): Code => [0x28, 2, unsigned(offset)],
  store: (offset: number): Code => [0x36, 2, unsigned(offset)],
  not: 0x45,
  eq: 0x46,
  lt: 0x49,
  le: 0x4d,
  add: 0x6a,
  sub: 0x6b,
  mul: 0x6c,
  and: 0x71,
  or: 0x72,
  xor: 0x73,
  shl: 0x74,
  shr: 0x76,
  select: 0x1b,
};

export const v128 = {
  load: (offset: number): Code => [simd(0x00), 4, unsigned(offset)],
  store: (offset: number): Code => [simd(0x0b), 4, unsigned(offset)],
  loadLane: (lane: number): Code => [simd(0x56), 2, 4 * lane, lane],
  storeLane: (lane: number): Code => [simd(0x5a), 2, 4 * lane, lane],
  ...simdTable({ not: 0x4d, and: 0x4e, or: 0x50, xor: 0x51, select: 0x52, anyTrue: 0x53 }),
};

export const i32x4 = {
  extract: (lane: number): Code => [simd(0x1b), lane],
  ...simdTable({ splat: 0x11, eq: 0x37, lt: 0x3a, le: 0x3e, shl: 0xab, shr: 0xad, add: 0xae, sub: 0xb1, mul: 0xb5 }),
  ...simdTable({ toReal: 0xfa, toInt: 0xf8 }),
};

/** Four f32 lanes. `min` and `max` are the pseudo forms, which are single instructions on x86. */
export const f32x4 = {
  ...simdTable({ eq: 0x41, lt: 0x43, le: 0x45, floor: 0x68, abs: 0xe0, neg: 0xe1, sqrt: 0xe3 }),
  ...simdTable({ add: 0xe4, sub: 0xe5, mul: 0xe6, div: 0xe7, min: 0xea, max: 0xeb }),
  ...simdTable({ shiftLeft: 0xab, shiftRight: 0xad, addBits: 0xae }),
  loadSplat: (offset: number): Code => [simd(0x09), 2, unsigned(offset)],
  storeFirst: (offset: number): Code => [simd(0x5a), 2, unsigned(offset), 0],
  fromInt: [0xb2, simd(0x13)] as Code,
  toInt: [simd(0x1f), 0, 0xfc, 0x00] as Code,
};

/** One f64 value, held in both lanes so that the two precisions share a printer. */
export const f64x2: typeof f32x4 = {
  ...simdTable({ eq: 0x47, lt: 0x49, le: 0x4b, floor: 0x75, abs: 0xec, neg: 0xed, sqrt: 0xef }),
  ...simdTable({ add: 0xf0, sub: 0xf1, mul: 0xf2, div: 0xf3, min: 0xf6, max: 0xf7 }),
  ...simdTable({ shiftLeft: 0xcb, shiftRight: 0xcd, addBits: 0xce }),
  loadSplat: (offset: number): Code => [simd(0x0a), 3, unsigned(offset)],
  storeFirst: (offset: number): Code => [simd(0x5b), 3, unsigned(offset), 0],
  fromInt: [0xb7, simd(0x14)],
  toInt: [simd(0x21), 0, 0xfc, 0x02],
};

/** Gives both f64 lanes the value of one. */
export const spreadLane = (lane: number): Code => [simd(0x21), lane, simd(0x14)];

export interface FunctionCode {
  readonly locals: readonly ValueType[];
  readonly body: Code;
}

const vector = (items: readonly Code[]): Code => [unsigned(items.length), items];
const name = (text: string): Code => vector([...text].map((letter) => letter.charCodeAt(0)));

function sized(code: Code): Code {
  const bytes = flatten(code);
  return [unsigned(bytes.length), bytes];
}

/** A module that imports `env.memory`, which it starts with `data`, and exports its functions as "0", "1" and so on. */
export function encodeModule(
  functions: readonly FunctionCode[],
  argumentCount: number,
  data: Uint8Array,
): Uint8Array<ArrayBuffer> {
  const section = (id: number, items: readonly Code[]): Code => [id, sized(vector(items))];
  const bodyOf = ({ locals, body }: FunctionCode): Code =>
    sized([vector(locals.map((type) => [1, type])), body, control.end]);
  return flatten([
    [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    section(1, [[0x60, vector(Array<number>(argumentCount).fill(I32)), 0]]),
    section(2, [[name('env'), name('memory'), 2, 0, unsigned(0)]]),
    section(
      3,
      functions.map(() => 0),
    ),
    section(
      7,
      functions.map((_, k) => [name(String(k)), 0, unsigned(k)]),
    ),
    section(10, functions.map(bodyOf)),
    section(11, [[0, i32.const(0), control.end, sized(data)]]),
  ]);
}
