/**
 * Integers and conditions that are the same in all lanes. Each has a word of memory, and passes through eax: they are
 * few, and run beside the vector arithmetic. A condition is 0 or all ones, so that its broadcast is a mask.
 */
import { ARGUMENTS, type ArgumentName } from '../../ir/control.js';
import { JUMP, RAX, RCX, RDI, type Address, type Assembler } from './encoding.js';
import { Operation, type Vector, type Word } from './operations.js';
import type { Place, Vectors } from './vectors.js';

/** A constant, or the place of a word. */
export type Scalar = number | Word | Comparison;

/** A condition that remembers how it came about, so that a jump need not wait for its word. */
interface Comparison extends Word {
  readonly relation: keyof typeof SET_IF;
  readonly sides: readonly [Scalar, Scalar];
}

const wordAt = (index: number): Address => ({ base: RDI, offset: 4 * index, element: 4 });

/** A kernel's memory starts with its arguments. Then come the place of its frame, and a mask that keeps every index inside. */
export const HEADER = { frame: ARGUMENTS.length, mask: ARGUMENTS.length + 1, size: ARGUMENTS.length + 2 };
export const argumentWord = (name: ArgumentName): Address => wordAt(ARGUMENTS.indexOf(name));

/** The forms that change a register by memory. Adding 2 gives the one that changes eax by a constant. */
const ARITHMETIC = { add: 0x03, or: 0x0b, and: 0x23, sub: 0x2b, xor: 0x33, compare: 0x3b };
const [MOVE_TO, MOVE_FROM, SHIFT] = [0x89, 0x8b, 0xc1];
const SET_IF = { eq: 0x0f94, lt: 0x0f92, le: 0x0f96 };
const JUMP_UNLESS = { eq: 0x85, lt: 0x83, le: 0x87 };

export type ScalarOperation = Exclude<keyof typeof ARITHMETIC, 'compare'> | keyof typeof SET_IF | 'mul' | 'shl' | 'shr';

export class Scalars {
  words: number = HEADER.size;
  /** While printing: the terms of the index whose offset is in rax, and the size of its elements. */
  private indexed?: readonly Scalar[];
  private indexedSize = 0;
  /** While printing: the offset of the word that eax holds otherwise. */
  private latest?: number;

  constructor(
    private readonly code: Assembler,
    private readonly vectors: Vectors,
  ) {}

  /** Room for so many words in a row. */
  variable(count: number = 1): Address {
    return wordAt((this.words += count) - count);
  }

  assign(target: Address, value: Scalar): Address {
    this.vectors.flow('fence', () => (this.load(RAX, value), this.store(target))).words = [value];
    return target;
  }

  apply(operation: ScalarOperation, a: Scalar, b: Scalar): Word {
    const { code } = this;
    const word = this.compute([a, b], () => {
      this.load(RAX, a);
      if (operation === 'shl' || operation === 'shr') {
        code.scalar(SHIFT, operation === 'shl' ? 4 : 5, RAX);
        code.byte(b as number);
      } else if (operation === 'mul') {
        code.scalar(typeof b === 'number' ? 0x69 : 0x0faf, RAX, typeof b === 'number' ? RAX : b);
        if (typeof b === 'number') code.word(b);
      } else if (operation === 'eq' || operation === 'lt' || operation === 'le') {
        this.change('compare', b);
        this.maskIf(SET_IF[operation]);
      } else this.change(operation, b);
    });
    return operation in SET_IF ? ({ ...word, relation: operation, sides: [a, b] } as Comparison) : word;
  }

  select(condition: Scalar, a: Scalar, b: Scalar): Word {
    return this.compute([condition, a, b], () => {
      this.load(RAX, a);
      this.change('xor', b);
      this.change('and', condition);
      this.change('xor', b);
    });
  }

  read({ words, address }: Place): Word {
    return this.compute(words, () => this.load(RAX, address()));
  }

  copy(value: Scalar): Word {
    return this.compute([value], () => this.load(RAX, value));
  }

  firstLane(value: Vector): Word {
    const target = this.variable();
    const source = this.vectors.add(new Operation([value], (_, own) => this.vectors.store(target, own as number)));
    return { ...target, source };
  }

  anyLane(mask: Vector): Word {
    const target = this.variable();
    return { ...target, source: this.vectors.test(mask, () => (this.maskIf(0x0f95), this.store(target))) };
  }

  /** An element of a buffer, whose index is the sum of the terms and the offset. */
  place(base: number, terms: readonly Scalar[], offset: number, size: number, element?: number): Place {
    return { words: terms, element, address: () => this.address(base, terms, offset, size, element) };
  }

  /** While printing: the address of such an element. It may change rax. */
  address(base: number, terms: readonly Scalar[], offset: number, size: number, element?: number): Address {
    if (terms.length === 0) return { base, offset: offset * size, element };
    const { indexed } = this;
    if (indexed?.length !== terms.length || this.indexedSize !== size || terms.some((term, k) => term !== indexed[k])) {
      this.load(RAX, terms[0]);
      for (let k = 1; k < terms.length; k++) this.change('add', terms[k]);
      this.code.scalar(SHIFT, 4, RAX);
      this.code.byte(Math.log2(size));
      this.code.scalar(ARITHMETIC.and, RAX, RCX);
      this.latest = undefined;
      this.indexed = terms;
      this.indexedSize = size;
    }
    return { base, offset: offset * size, isIndexed: true, element };
  }

  /** While printing: copies one word. */
  move(to: Address, from: Address): void {
    this.load(RCX, from);
    this.code.scalar(MOVE_TO, RCX, to);
    this.loadMask();
  }

  /** While printing: rcx holds the mask for indices. */
  loadMask(): void {
    this.load(RCX, wordAt(HEADER.mask));
  }

  /** While printing: points a register at the byte of memory that a word of the header names, plus `offset`. */
  point(register: number, word: number, offset: number = 0): void {
    this.load(RAX, wordAt(word));
    this.code.scalar(0x8d, register, { base: RDI, offset, isIndexed: true }, true);
  }

  /** Jumps forwards unless the condition holds. While printing, `onJump` is given the place to land from. */
  fork(condition: Scalar, variables: readonly Vector[], onJump: (from: number) => void): void {
    const isComparison = typeof condition !== 'number' && 'relation' in condition;
    const sides = isComparison ? condition.sides : [0, condition];
    const print = (): void => {
      this.load(RAX, sides[0]);
      this.change('compare', sides[1]);
      this.forget();
      onJump(this.code.jump(isComparison ? JUMP_UNLESS[condition.relation] : JUMP.ifZero));
    };
    this.vectors.flow('fork', print, variables).words = sides;
  }

  /** While printing: rax is not known at a place that code jumps to. */
  forget(): void {
    this.indexed = this.latest = undefined;
  }

  private compute(words: readonly Scalar[], print: () => void): Word {
    const target = this.variable();
    const source = this.vectors.add(new Operation([], () => (print(), this.store(target))));
    source.words = words;
    return { ...target, source };
  }

  private store(target: Address): void {
    this.code.scalar(MOVE_TO, RAX, target);
    this.indexed = undefined;
    this.latest = target.offset;
  }

  private load(register: number, value: Scalar): void {
    if (
      typeof value !== 'number' &&
      register === RAX &&
      value.base === RDI &&
      !value.isIndexed &&
      value.offset === this.latest
    )
      return;
    if (typeof value !== 'number') return this.code.scalar(MOVE_FROM, register, value);
    this.code.byte(0xb8 + register);
    this.code.word(value);
  }

  private change(operation: keyof typeof ARITHMETIC, value: Scalar): void {
    if (typeof value !== 'number') return this.code.scalar(ARITHMETIC[operation], RAX, value);
    this.code.byte(ARITHMETIC[operation] + 2);
    this.code.word(value);
  }

  /** setcc al; movzx eax, al; neg eax */
  private maskIf(set: number): void {
    this.code.scalar(set, 0, RAX);
    this.code.scalar(0x0fb6, RAX, RAX);
    this.code.scalar(0xf7, 3, RAX);
  }
}
