import { i32, local, v128, type Code } from './encoding.js';
import type { Precision } from '../cpu/vector-format.js';

const VECTOR = new ArrayBuffer(16);
const [BYTES, WORDS, LONGS] = [new Uint8Array(VECTOR), new Uint32Array(VECTOR), new BigUint64Array(VECTOR)];
const REALS = { f32: new Float32Array(VECTOR), f64: new Float64Array(VECTOR) };

/**
 * A function's vector constants. They lie in memory, and are loaded into locals once, when it starts. On x86, V8 builds a
 * `v128.const` with four instructions at each use, and it spills the result of a load that is written at the place of use.
 */
export class ConstantPool {
  /** A real is keyed by its number, a bit pattern by its bigint, and words by their text. */
  private readonly locals = new Map<number | bigint | string, Code>();
  /** Goes before the function's own code. */
  readonly prologue: Code[] = [];

  /** `data` is the start of the module's memory, and grows. `newLocal` gives a vector local that nothing else writes. */
  constructor(
    private readonly precision: Precision,
    private readonly data: Uint8Array[],
    private readonly newLocal: () => number,
  ) {}

  real(value: number): Code {
    return this.locals.get(value) ?? (REALS[this.precision].fill(value), this.load(value));
  }

  /** In f64: 1 in this lane, and 0 in the other. */
  unit(lane: number): Code {
    const key = `unit ${lane}`;
    return this.locals.get(key) ?? (REALS.f64.set([+(lane === 0), +(lane === 1)]), this.load(key));
  }

  /** The same bit pattern in every real lane. */
  bits(value: bigint): Code {
    if (this.locals.has(value)) return this.locals.get(value)!;
    if (this.precision === 'f32') WORDS.fill(Number(value));
    else LONGS.fill(value);
    return this.load(value);
  }

  words(a: number, b: number = a, c: number = a, d: number = a): Code {
    const key = `${a} ${b} ${c} ${d}`;
    return this.locals.get(key) ?? (WORDS.set([a, b, c, d]), this.load(key));
  }

  /** Keeps what is now in `VECTOR`. */
  private load(key: number | bigint | string): Code {
    const index = this.newLocal();
    this.prologue.push([i32.const(0), v128.load(BYTES.length * this.data.length), local.set(index)]);
    this.data.push(BYTES.slice());
    this.locals.set(key, local.get(index));
    return local.get(index);
  }
}
