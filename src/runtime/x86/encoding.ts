/** The x86-64 machine code that kernels need, from volume 2 of Intel's Software Developer's Manual. */

export const [RAX, RCX, RDX, RSI, RDI, R8, R9, R10, R11] = [0, 1, 2, 6, 7, 8, 9, 10, 11];

/** base + offset, and with `isIndexed`, + rax. */
export interface Address {
  readonly base: number;
  readonly offset: number;
  readonly isIndexed?: boolean;
  /** The bytes of one element that fills all lanes. Absent for a whole vector. */
  readonly element?: number;
}

/** A register's number, or a place in memory. */
export type Operand = number | Address;

export interface Opcode {
  /** 1, 2 and 3 stand for 0F, 0F38 and 0F3A. */
  readonly map: number;
  /** 0 to 3 stand for none, 66, F3 and F2. */
  readonly prefix: number;
  readonly code: number;
  /** The bytes of its lanes: 4 or 8. */
  readonly element: number;
}

export const opcode = (map: number, prefix: number, code: number, element: number = 4): Opcode => ({
  map,
  prefix,
  code,
  element,
});

/** The second byte of a conditional jump. */
export const JUMP = { ifZero: 0x84 };

export class Assembler {
  length = 0;
  private data = new Uint8Array(4096);

  /** With `isEvex`, vector instructions take AVX-512's form, which has 32 registers. */
  constructor(readonly isEvex: boolean) {}

  view(): Uint8Array {
    return this.data.subarray(0, this.length);
  }

  byte(value: number): void {
    if (this.length === this.data.length) {
      const larger = new Uint8Array(4 * this.length);
      larger.set(this.data);
      this.data = larger;
    }
    this.data[this.length++] = value;
  }

  bytes(values: ArrayLike<number>): void {
    for (let k = 0; k < values.length; k++) this.byte(values[k]);
  }

  word(value: number): void {
    for (let bits = 0; bits < 32; bits += 8) this.byte(value >> bits);
  }

  align(bytes: number): void {
    while (this.length % bytes !== 0) this.byte(0xcc);
  }

  /** Jumps to `target`, always if there is no condition. Returns the place to give to `land`, for a jump forwards. */
  jump(condition?: number, target: number = 0): number {
    this.bytes(condition === undefined ? [0xe9] : [0x0f, condition]);
    this.word(target - this.length - 4);
    return this.length;
  }

  /** Makes the distance that ends at `from` lead here. */
  land(from: number): void {
    for (let k = 0; k < 4; k++) this.data[from - 4 + k] = (this.length - from) >> (8 * k);
  }

  /** An instruction on general registers, of 32 bits unless `isLong`. `code` has one byte, or two that start with 0F. */
  scalar(code: number, register: number, operand: Operand, isLong: boolean = false): void {
    const rex = (+isLong << 3) | ((register >> 3) << 2) | ((typeof operand === 'number' ? operand : operand.base) >> 3);
    if (rex) this.byte(0x40 | rex);
    if (code > 0xff) this.byte(code >> 8);
    this.byte(code);
    this.operands(register, operand, 1);
  }

  /**
   * An instruction on vectors of `size` bytes. `read` is the bytes that it moves, if that is neither a vector nor a
   * broadcast. In AVX-512 it changes only the lanes that the register `mask` marks, unless that is 0.
   */
  vector(
    own: Opcode,
    size: number,
    register: number,
    first: number,
    operand: Operand,
    read?: number,
    mask: number = 0,
  ): void {
    if (!this.isEvex) return this.vex(own, size, register, first, operand);
    const isRegister = typeof operand === 'number';
    const broadcast = isRegister || read ? undefined : operand.element;
    const last = isRegister ? operand : operand.base;
    this.byte(0x62);
    this.byte((((register & 8) << 4) | ((last & 24) << 2) | (register & 16) | own.map) ^ 0xf0);
    this.byte((((own.element & 8) << 4) | ((first & 15) << 3) | 4 | own.prefix) ^ 0x78);
    this.byte(((size & 0x60) | (broadcast ? 16 : 0) | ((first & 16) >> 1) | mask) ^ 8);
    this.byte(own.code);
    this.operands(register, operand, read ?? broadcast ?? size);
  }

  /** AVX2's form, which the instructions on mask registers have too. */
  vex({ map, prefix, code }: Opcode, size: number, register: number, first: number, operand: Operand): void {
    const last = typeof operand === 'number' ? operand : operand.base;
    const tail = ((first << 3) | ((size & 32) >> 3) | prefix) ^ 0x78;
    if (map === 1 && last < 8) {
      this.byte(0xc5);
      this.byte((((register & 8) << 4) ^ 0x80) | tail);
    } else {
      this.byte(0xc4);
      this.byte((((register & 8) << 4) | ((last & 8) << 2) | map) ^ 0xe0);
      this.byte(tail);
    }
    this.byte(code);
    this.operands(register, operand, 1);
  }

  /** The ModRM byte and what follows it. A short offset counts in units of `unit` bytes. */
  private operands(register: number, operand: Operand, unit: number): void {
    const field = (register & 7) << 3;
    if (typeof operand === 'number') return this.byte(0xc0 | field | (operand & 7));
    const { base, offset, isIndexed } = operand;
    const short = offset / unit;
    const isShort = Number.isInteger(short) && short >= -128 && short < 128;
    this.byte((isShort ? 0x40 : 0x80) | field | (isIndexed ? 4 : base & 7));
    if (isIndexed) this.byte((RAX << 3) | (base & 7));
    if (isShort) this.byte(short);
    else this.word(offset);
  }
}
