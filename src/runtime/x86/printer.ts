/**
 * Prints kernels as machine code. A vector holds the four sequences of several steps side by side, as the rows of the
 * work buffer do, and a loop over independent steps takes that many at once. Outside such a loop all its parts are equal.
 * A kernel takes one argument by the System V convention: its memory, whose header scalars.ts describes.
 */
import { ARGUMENTS, type ArgumentName } from '../../ir/control.js';
import type { Node, Scope, Write } from '../../ir/graph.js';
import { resolve, type Instruction, type OrderedKernel, type ScopeCode } from '../../ir/schedule.js';
import { listOf } from '../../math/lists.js';
import type { InstructionSet } from '../../platform/native-code.js';
import { elementary, type Elementary } from '../cpu/elementary.js';
import { keepsLanes, varyingNodes } from '../cpu/lanes.js';
import type { VectorFormat } from '../cpu/vector-format.js';
import { Assembler, JUMP, R10, R11, R8, R9, RDI, RDX, RSI, type Address } from './encoding.js';
import { FRAME_BIAS, printWithRegisters, type Vector } from './registers.js';
import { argumentWord, HEADER, Scalars, type Scalar, type ScalarOperation } from './scalars.js';
import { Vectors, type RealOperation, type WordOperation } from './vectors.js';

const VECTOR_BYTES: Readonly<Record<InstructionSet, number>> = { avx2: 32, avx512: 64 };
/** The bytes of the four sequences of one step. */
const STEP_BYTES = 16;
/** The registers that point to the buffers. The task is read through that of the memory. */
const BASES = { records: R8, inputs: R9, work: R10, table: R11 };

class FunctionPrinter {
  private readonly vectors: Vectors;
  private readonly scalars: Scalars;
  private readonly math: Elementary<Vector>;
  private readonly varying: Set<Node>;
  private readonly live: Set<Node>;
  /** The steps that a vector holds, and the bytes between two indices of the work buffer. */
  private readonly steps: number;
  private readonly workStride: number;
  private readonly vectorOf = new Map<Node, Vector>();
  /** An integer that rises by 1 from step to step has that of the first step here, and is varying too. */
  private readonly scalarOf = new Map<Node, Scalar>();
  private isAcrossSteps = false;

  constructor(
    private readonly code: Assembler,
    private readonly kernel: OrderedKernel,
    private readonly format: VectorFormat,
    set: InstructionSet,
  ) {
    const indices = kernel.nodes.filter(({ op, scope }) => op === 'carry' && scope.isIndependent && format.width > 1);
    const vectors = (this.vectors = new Vectors(
      code,
      format.precision,
      indices.length > 0 ? VECTOR_BYTES[set] : STEP_BYTES,
    ));
    this.steps = vectors.size / STEP_BYTES;
    this.workStride = format.sequences * vectors.element;
    this.scalars = new Scalars(code, vectors);
    this.varying = format.width > 1 ? varyingNodes(kernel, indices) : new Set();
    this.live = new Set(kernel.nodes);
    this.math = elementary<Vector>(format.precision, {
      real: (value) => vectors.real(value),
      bits: (pattern) => vectors.bits(pattern),
      apply: (operation, a, b) => vectors.apply(operation, a, b),
      shift: (direction, a, bits) => vectors.shift(direction, a, bits),
      select: (mask, a, b) => vectors.select(mask, a, b),
      keep: (a) => a,
    });
  }

  /** Returns the bytes of the words and of the vectors that it needs for itself. */
  print(): { words: number; frame: number } {
    const { code, vectors, scalars } = this;
    this.statements(this.kernel.root.body);

    // lea rdx, [rip + constants]
    code.bytes([0x48, 0x8d, (RDX << 3) | 5, 0, 0, 0, 0]);
    const toConstants = code.length;
    scalars.point(RSI, HEADER.frame, FRAME_BIAS * vectors.size);
    for (const [name, register] of Object.entries(BASES))
      scalars.point(register, ARGUMENTS.indexOf(name as ArgumentName));
    const slots = printWithRegisters(vectors.operations, vectors);
    // vzeroupper; ret
    code.bytes([0xc5, 0xf8, 0x77, 0xc3]);
    code.align(64);
    code.land(toConstants);
    code.bytes(vectors.constants);
    code.align(64);
    return { words: 4 * scalars.words, frame: slots * vectors.size };
  }

  private isVector(node: Node): boolean {
    return node.type === 'real' || this.varying.has(node);
  }

  private scalar(wanted: Node): Scalar {
    const node = resolve(wanted);
    if (node.op !== 'constant') return this.scalarOf.get(node)!;
    return node.type === 'bool' ? -node.value! : node.value!;
  }

  private vector(wanted: Node): Vector {
    const [node, { vectors }] = [resolve(wanted), this];
    if (node.op === 'constant')
      return node.type === 'real' ? vectors.real(node.value!) : vectors.words(this.scalar(node) as number);
    return this.vectorOf.get(node) ?? vectors.at(this.scalarOf.get(node) as Address);
  }

  /** A word plus, in each lane, what `offsetOf` gives. */
  private rising(first: Address, offsetOf: (lane: number) => number): Vector {
    const { vectors } = this;
    return vectors.applyToWords('add', vectors.at(first), vectors.words(...listOf(vectors.size / 4, offsetOf)));
  }

  private defineStep(node: Node, first: Address): void {
    this.scalarOf.set(node, first);
    this.vectorOf.set(
      node,
      this.rising(first, (lane) => Math.floor(lane / this.format.sequences)),
    );
  }

  /** An index as a part that moves and a constant. */
  private split(index: Node): [Scalar, number] {
    const isSplit = index.op === 'add' && index.args[1].op === 'constant' && index.args[1].value! < 2 ** 16;
    return isSplit ? [this.scalar(index.args[0]), index.args[1].value!] : [this.scalar(index), 0];
  }

  /** While printing, it gives the place of an index of the work buffer. */
  private placeInWork(index: Node): () => Address {
    const [moving, offset] = this.split(index);
    const element = this.varying.has(index) ? undefined : this.format.width * this.vectors.element;
    return () => this.scalars.address(BASES.work, moving, offset, this.workStride, element);
  }

  private differsBySequence(index: Node): boolean {
    const differs = this.varying.has(index) && !this.scalarOf.has(resolve(index));
    if (differs && this.isAcrossSteps) throw new Error('Independent steps must use their own rows');
    return differs;
  }

  /** Where each sequence has its own index, the lanes are moved one by one through `values`. */
  private moveLanes(index: Node, values: Address, isRead: boolean): void {
    const { scalars, vectors } = this;
    const indices = { ...scalars.variable(4), element: STEP_BYTES };
    const laneOf = (place: Address, lane: number): Address => ({ ...place, offset: place.offset + 4 * lane });
    vectors.add({
      inputs: [this.vector(index)],
      print: (_, own) => {
        vectors.store(indices, own as number);
        for (let lane = 0; lane < this.format.width; lane++) {
          const place = laneOf(scalars.address(BASES.work, laneOf(indices, lane), 0, this.workStride), lane);
          if (isRead) scalars.move(laneOf(values, lane), place);
          else scalars.move(place, laneOf(values, lane));
        }
      },
    });
  }

  private read(index: Node): Vector {
    const { vectors } = this;
    if (!this.differsBySequence(index)) {
      const place = this.placeInWork(index);
      return vectors.compute([], (result) => vectors.load(result, place()));
    }
    const values = { ...this.scalars.variable(4), element: STEP_BYTES };
    this.moveLanes(index, values, true);
    return vectors.compute([], (result) => vectors.load(result, values));
  }

  private write({ index, value }: Write, mask?: Vector): void {
    const { vectors } = this;
    if (this.isAcrossSteps && !this.varying.has(index)) throw new Error('Independent steps must use their own rows');
    const stored = mask ? vectors.select(mask, this.vector(value), this.read(index)) : this.vector(value);
    const values = this.differsBySequence(index) ? { ...this.scalars.variable(4), element: STEP_BYTES } : undefined;
    const place = values ? () => values : this.placeInWork(index);
    vectors.add({ inputs: [stored], print: (_, own) => vectors.store(place(), own as number) });
    if (values) this.moveLanes(index, values, false);
  }

  private load(node: Node): Vector | Scalar {
    const { vectors, scalars } = this;
    const { 0: buffer, 1: index } = node.args;
    if (this.varying.has(node)) throw new Error('Lanes must load from one address');
    if (buffer.name === 'task') return scalars.read(RDI, scalars.apply('shr', argumentWord('task'), 2), index.value!);
    const [base, [moving, offset], { element }] = [
      BASES[buffer.name as keyof typeof BASES],
      this.split(index),
      vectors,
    ];
    if (node.type !== 'real') return scalars.read(base, moving, offset);
    const place = (): Address => scalars.address(base, moving, offset, element, element);
    return typeof moving === 'number'
      ? vectors.at(place())
      : vectors.compute([], (result) => vectors.load(result, place()));
  }

  /** The value of a node whose operands are vectors. A condition or an integer that does not vary is then in every lane. */
  private vectorValue(node: Node, mask?: Vector): Vector {
    const { vectors } = this;
    const { op, args } = node;
    if (op === 'read') {
      // Lanes past the last step would otherwise work on whatever follows the row.
      const value = this.read(args[0]);
      return this.isAcrossSteps ? vectors.apply('and', value, mask!) : value;
    }
    const a = this.vector(args[0]);
    switch (op) {
      case 'exp':
      case 'log':
        return this.math[op](a);
      case 'neg':
      case 'abs':
      case 'sqrt':
      case 'floor':
      case 'not':
      case 'toReal':
      case 'toInt':
        return vectors[op](a);
      case 'finite':
        return vectors.apply('lt', vectors.abs(a), vectors.real(Infinity));
      case 'select':
        return vectors.select(a, this.vector(args[1]), this.vector(args[2]));
      case 'shl':
      case 'shr':
        return vectors.shift(op === 'shl' ? 'left' : 'right', a, args[1].value!);
    }
    if (args[0].type === 'real') return vectors.apply(op as RealOperation, a, this.vector(args[1]));
    const { 0: left, 1: right } = args;
    const isRotation =
      op === 'or' &&
      left.op === 'shl' &&
      right.op === 'shr' &&
      left.args[0] === right.args[0] &&
      left.args[1].value! + right.args[1].value! === 32;
    if (isRotation && this.code.isEvex) return vectors.shift('rotate', this.vector(left.args[0]), left.args[1].value!);
    return vectors.applyToWords(op as WordOperation, a, this.vector(right));
  }

  private scalarValue(node: Node): Scalar {
    const { scalars } = this;
    const { 0: a, 1: b, 2: c } = node.args;
    if (node.op === 'anyLane') return this.varying.has(a) ? scalars.anyLane(this.vector(a)) : this.scalar(a);
    if (a.type === 'real') return scalars.firstLane(this.vectorValue(node));
    if (node.op === 'select') return scalars.select(this.scalar(a), this.scalar(b), this.scalar(c));
    if (node.op === 'not') return scalars.apply('xor', this.scalar(a), -1);
    return scalars.apply(node.op as ScalarOperation, this.scalar(a), this.scalar(b));
  }

  private define(node: Node, mask?: Vector): void {
    const { varying, scalarOf, vectorOf } = this;
    const { 0: a, 1: b } = node.args;
    if (node.op === 'argument') {
      const word = argumentWord(node.name as ArgumentName);
      if (varying.has(node))
        vectorOf.set(
          node,
          this.rising(word, (lane) => lane % this.format.sequences),
        );
      else scalarOf.set(node, word);
    } else if (node.op === 'load') {
      if (node.type === 'real') vectorOf.set(node, this.load(node) as Vector);
      else scalarOf.set(node, this.load(node) as Scalar);
    } else if (!this.isVector(node)) scalarOf.set(node, this.scalarValue(node));
    else if (
      node.op === 'add' &&
      node.type === 'int' &&
      varying.has(a) !== varying.has(b) &&
      scalarOf.has(resolve(varying.has(a) ? a : b))
    )
      this.defineStep(node, this.scalars.apply('add', this.scalar(a), this.scalar(b)));
    else vectorOf.set(node, this.vectorValue(node, mask));
  }

  /** `mask` marks the lanes that are really in this scope; without one, all are. */
  private statements(statements: readonly Instruction[], mask?: Vector): void {
    for (let k = 0; k < statements.length; k++) {
      const statement = statements[k];
      if (statement.kind === 'let') this.define(statement.node, mask);
      else if (statement.kind === 'write') this.write(statement.write, mask);
      else if (statement.block.scope.isIndependent && this.steps > 1) this.acrossSteps(statement.block, mask);
      else this.block(statement.block, mask);
    }
  }

  /** Prints a loop or a branch. `test` gives the condition for entering the body. */
  private repeat({ kind }: Scope, test: () => Vector | Scalar, isMask: boolean, body: () => void): void {
    const { code, vectors, scalars } = this;
    let [top, exit] = [0, 0];
    if (kind === 'loop') vectors.openLoop(() => (scalars.forget(), (top = code.length)));
    const condition = test();
    if (isMask) vectors.test(condition as Vector, true, () => (exit = code.jump(JUMP.ifZero)));
    else vectors.barrier(() => (exit = scalars.jumpUnless(condition as Scalar)));
    body();
    const leave = (): void => (code.land(exit), scalars.forget());
    if (kind === 'loop') vectors.closeLoop(() => (code.jump(undefined, top), leave()));
    else vectors.barrier(leave);
  }

  private acrossSteps({ scope, carries: [index], head, body }: ScopeCode, outerMask?: Vector): void {
    const { vectors, scalars } = this;
    const first = scalars.assign(scalars.variable(), this.scalar(index.args[0]));
    let mask: Vector;
    const test = (): Vector => {
      this.defineStep(index, first);
      this.statements(head, outerMask);
      const isInRange = this.vector(scope.condition!);
      return (mask = outerMask ? vectors.applyToWords('and', isInRange, outerMask) : isInRange);
    };
    this.repeat(scope, test, true, () => {
      this.isAcrossSteps = true;
      this.statements(body, mask);
      this.isAcrossSteps = false;
      scalars.assign(first, scalars.apply('add', first, this.steps));
    });
  }

  private block({ scope, carries, head, body }: ScopeCode, outerMask?: Vector): void {
    const { vectors, scalars } = this;
    const condition = scope.condition!;
    const diverges = this.varying.has(condition);
    const [wide, narrow] = [true, false].map((isVector) =>
      carries.filter((carry) => this.isVector(carry) === isVector),
    );
    const variableOf = (value: Vector): Vector => {
      const variable = vectors.variable();
      vectors.assign(variable, value);
      return variable;
    };
    for (const carry of wide) this.vectorOf.set(carry, variableOf(this.vector(carry.args[0])));
    for (const carry of narrow)
      this.scalarOf.set(carry, scalars.assign(scalars.variable(), this.scalar(carry.args[0])));
    const mask = diverges ? variableOf(outerMask ?? vectors.words(-1)) : outerMask;

    const test = (): Vector | Scalar => {
      this.statements(head, mask);
      if (!diverges) return this.scalar(condition);
      const entering = vectors.applyToWords('and', this.vector(condition), mask!);
      vectors.assign(mask!, entering);
      return entering;
    };
    this.repeat(scope, test, diverges, () => {
      this.statements(body, mask);
      // A next value that is another carry's present one is copied before any is stored.
      const isPresent = ({ next }: Node): boolean => resolve(next!).op === 'carry' && resolve(next!).scope === scope;
      const values = wide.map((carry) =>
        isPresent(carry) ? vectors.copy(this.vector(carry.next!)) : this.vector(carry.next!),
      );
      const words = narrow.map((carry) =>
        isPresent(carry) ? scalars.assign(scalars.variable(), this.scalar(carry.next!)) : this.scalar(carry.next!),
      );
      wide.forEach((carry, k) => {
        const [own, isKept] = [this.vector(carry), diverges && keepsLanes(carry, this.varying, this.live)];
        vectors.assign(own, isKept ? vectors.select(mask!, values[k], own) : values[k]);
      });
      narrow.forEach((carry, k) => scalars.assign(this.scalar(carry) as Address, words[k]));
    });
  }
}

export interface MachineCode {
  readonly bytes: Uint8Array;
  /** Where each kernel starts. */
  readonly entries: readonly number[];
  /** Memory below `reserved` is the kernels' own, and their frame starts at `frame`. */
  readonly frame: number;
  readonly reserved: number;
}

export function printX86(kernels: readonly OrderedKernel[], format: VectorFormat, set: InstructionSet): MachineCode {
  const code = new Assembler(set === 'avx512');
  const entries: number[] = [];
  const needs = kernels.map((kernel) => {
    entries.push(code.length);
    return new FunctionPrinter(code, kernel, format, set).print();
  });
  const frame = 64 * Math.ceil(Math.max(0, ...needs.map(({ words }) => words), 4 * HEADER.size) / 64);
  return { bytes: code.view(), entries, frame, reserved: frame + Math.max(0, ...needs.map((own) => own.frame)) };
}
