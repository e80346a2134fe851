/**
 * The value of each node, as words and vectors. A vector holds the four sequences of several steps side by side, as the
 * rows of the work buffer do. Outside a loop over independent steps, all those parts of it are equal.
 */
import type { ArgumentName } from '../../ir/control.js';
import type { Node, Write } from '../../ir/graph.js';
import { NodeMap, type NodeSet } from '../../ir/node-map.js';
import { resolve } from '../../ir/schedule.js';
import { listOf } from '../../math/lists.js';
import { elementary, type Elementary } from '../cpu/elementary.js';
import type { VectorFormat } from '../cpu/vector-format.js';
import { R10, R11, R8, R9, RDI, type Address } from './encoding.js';
import type { Vector, Word } from './operations.js';
import { argumentWord, type Scalar, type ScalarOperation, type Scalars } from './scalars.js';
import type { Place, RealOperation, Vectors, WordOperation } from './vectors.js';

/** The bytes of the four sequences of one step. */
export const STEP_BYTES = 16;
/** The registers that point to the buffers. The task is read through that of the memory. */
export const BASES = { records: R8, inputs: R9, work: R10, table: R11 };

/** A vector for each of the runs of steps that are interleaved, or one that serves them all. */
export type Bundle = readonly Vector[];

export const strandOf = (bundle: Bundle, strand: number): Vector => bundle[bundle.length > 1 ? strand : 0];

export function zip(
  make: (a: Vector, b: Vector, c: Vector) => Vector,
  a: Bundle,
  b: Bundle = a,
  c: Bundle = a,
): Bundle {
  const made: Vector[] = [];
  const count = Math.max(a.length, b.length, c.length);
  for (let k = 0; k < count; k++) made.push(make(strandOf(a, k), strandOf(b, k), strandOf(c, k)));
  return made;
}

const OWN_ROWS = 'Independent steps must use their own rows';

export class Values {
  /** The steps that a vector holds. */
  readonly steps: number;
  /** The vectors of a bundle, within a loop over independent steps. Outside one it is 0. */
  strands = 0;
  /** Within such a loop, the lanes that are not past its last step. */
  inRange: Bundle = [];
  readonly vectorOf: NodeMap<Bundle>;
  /** An integer that rises by 1 from step to step has that of the first step here, and is varying too. */
  readonly scalarOf: NodeMap<Scalar>;
  private readonly math: Elementary<Bundle>;
  /** The bytes between two indices of the work buffer. */
  private readonly workStride: number;

  constructor(
    private readonly vectors: Vectors,
    private readonly scalars: Scalars,
    private readonly format: VectorFormat,
    nodes: readonly Node[],
    private readonly varying: NodeSet,
  ) {
    this.vectorOf = NodeMap.over(nodes);
    this.scalarOf = NodeMap.over(nodes);
    this.steps = format.width > 1 ? vectors.size / STEP_BYTES : 1;
    this.workStride = format.sequences * vectors.element;
    this.math = elementary<Bundle>(format.precision, {
      real: (value) => [vectors.real(value)],
      bits: (pattern) => [vectors.bits(pattern)],
      apply: (operation, a, b) => zip((x, y) => vectors.apply(operation, x, y), a, b),
      shift: (direction, a, bits) => a.map((x) => vectors.shift(direction, x, bits)),
      select: (mask, a, b) => this.select(mask, a, b),
      keep: (a) => a,
      withLimitsOfLog: vectors.isAvx512
        ? (x, value) => zip((a, b) => vectors.withLimitsOfLog(a, b), x, value)
        : undefined,
    });
  }

  isVector(node: Node): boolean {
    return node.type === 'real' || this.varying.has(node);
  }

  isRising(node: Node): boolean {
    return this.varying.has(node) && this.scalarOf.has(resolve(node));
  }

  scalar(wanted: Node): Scalar {
    const node = resolve(wanted);
    if (node.op !== 'constant') return this.scalarOf.get(node)!;
    return node.type === 'bool' ? -node.value! : node.value!;
  }

  vector(wanted: Node): Bundle {
    const node = resolve(wanted);
    const { vectors } = this;
    if (node.op === 'constant')
      return [node.type === 'real' ? vectors.real(node.value!) : vectors.words(this.scalar(node) as number)];
    return this.vectorOf.get(node) ?? [vectors.at(this.scalarOf.get(node) as Word)];
  }

  both(a: Bundle, b: Bundle): Bundle {
    return zip((x, y) => this.vectors.applyToWords('and', x, y), a, b);
  }

  /** One mask that marks some lane if any of these does. */
  either(masks: Bundle): Vector {
    return masks.reduce((a, b) => this.vectors.applyToWords('or', a, b));
  }

  defineRising(node: Node, first: Word): void {
    const { steps, format } = this;
    this.scalarOf.set(node, first);
    this.vectorOf.set(
      node,
      listOf(this.strands, (strand) =>
        this.plus(first, (lane) => strand * steps + Math.floor(lane / format.sequences)),
      ),
    );
  }

  define(node: Node): void {
    const { varying, scalarOf, vectorOf } = this;
    const { 0: a, 1: b } = node.args;
    if (node.op === 'argument') {
      const word = argumentWord(node.name as ArgumentName);
      if (varying.has(node)) vectorOf.set(node, [this.plus(word, (lane) => lane % this.format.sequences)]);
      else scalarOf.set(node, word);
    } else if (node.op === 'load') this.load(node);
    else if (!this.isVector(node) && this.isBornAsMask(node)) {
      vectorOf.set(node, this.vectorValue(node));
      scalarOf.set(node, this.scalars.firstLane(vectorOf.get(node)![0]));
    } else if (!this.isVector(node)) scalarOf.set(node, this.scalarValue(node));
    else if (
      node.op === 'add' &&
      node.type === 'int' &&
      varying.has(a) !== varying.has(b) &&
      (this.isRising(a) || this.isRising(b))
    )
      this.defineRising(node, this.scalars.apply('add', this.scalar(a), this.scalar(b)));
    else vectorOf.set(node, this.vectorValue(node));
  }

  /** `mask` marks the lanes that are really in the scope. */
  write({ index, value }: Write, mask: Bundle): void {
    const { vectors } = this;
    const values = this.vector(value);
    if (this.strands > 0 && !this.isRising(index)) throw new Error(OWN_ROWS);
    if (this.differsBySequence(index)) {
      const lanes = this.lanes();
      vectors.write(lanes, vectors.select(mask[0], values[0], this.read(index)[0]));
      this.moveLanes(index, lanes.address(), false);
    } else this.placesInWork(index).forEach((place, k) => vectors.write(place, strandOf(values, k), strandOf(mask, k)));
  }

  /** A condition on reals is quickest to use as a mask, even if it does not vary. Of its two forms, an unused one is left out. */
  private isBornAsMask({ op, type, args }: Node): boolean {
    const isMask = (own: Node): boolean =>
      own.type === 'real' || (own.type === 'bool' && this.vectorOf.has(resolve(own)));
    return type === 'bool' && op !== 'anyLane' && args.some(isMask);
  }

  private select(mask: Bundle, a: Bundle, b: Bundle): Bundle {
    return zip((own, x, y) => this.vectors.select(own, x, y), mask, a, b);
  }

  /** A word plus, in each lane, what `offsetOf` gives. */
  private plus(first: Word, offsetOf: (lane: number) => number): Vector {
    const { vectors } = this;
    return vectors.applyToWords('add', vectors.at(first), vectors.words(...listOf(vectors.size / 4, offsetOf)));
  }

  /** An index as terms that move and a constant. A sum that changes with each step is not stored on the way. */
  private split(index: Node): [Scalar[], number] {
    if (index.op === 'constant') return [[], index.value!];
    const { op, args } = index;
    const isOffset = op === 'add' && args[1].op === 'constant' && args[1].value! < 2 ** 16;
    const moving = isOffset ? args[0] : index;
    return [
      (moving.op === 'add' ? moving.args : [moving]).map((term) => this.scalar(term)),
      isOffset ? args[1].value! : 0,
    ];
  }

  private placesInWork(index: Node): Place[] {
    const { scalars, workStride } = this;
    const [terms, offset] = this.split(index);
    if (this.varying.has(index))
      return listOf(this.strands, (strand) =>
        scalars.place(BASES.work, terms, offset + strand * this.steps, workStride),
      );
    const bytes = this.format.width * this.vectors.element;
    return [scalars.place(BASES.work, terms, offset, workStride, bytes < this.vectors.size ? bytes : undefined)];
  }

  private differsBySequence(index: Node): boolean {
    const differs = this.varying.has(index) && !this.isRising(index);
    if (differs && this.strands > 0) throw new Error(OWN_ROWS);
    return differs;
  }

  /** Room for a word of each sequence. */
  private lanes(): Place {
    const address = { ...this.scalars.variable(4), element: STEP_BYTES };
    return { words: [], element: STEP_BYTES, address: () => address };
  }

  /** Where each sequence has its own index, the lanes are moved one by one through `values`. */
  private moveLanes(index: Node, values: Address, isRead: boolean): void {
    const { scalars, vectors } = this;
    const indices = this.lanes().address();
    const laneOf = (place: Address, lane: number): Address => ({ ...place, offset: place.offset + 4 * lane });
    vectors.effect(this.vector(index), (_, own) => {
      vectors.store(indices, own as number);
      for (let lane = 0; lane < this.format.width; lane++) {
        const place = laneOf(scalars.address(BASES.work, [laneOf(indices, lane)], 0, this.workStride), lane);
        if (isRead) scalars.move(laneOf(values, lane), place);
        else scalars.move(place, laneOf(values, lane));
      }
    }).isOrdered = true;
  }

  private read(index: Node): Bundle {
    const { vectors } = this;
    if (!this.differsBySequence(index)) return this.placesInWork(index).map((place) => vectors.read(place, true));
    const lanes = this.lanes();
    this.moveLanes(index, lanes.address(), true);
    return [vectors.read(lanes, true)];
  }

  private load(node: Node): void {
    const { vectors, scalars } = this;
    const { 0: buffer, 1: index } = node.args;
    if (this.varying.has(node)) throw new Error('Lanes must load from one address');
    const size = node.type === 'real' ? vectors.element : 4;
    const place =
      buffer.name === 'task'
        ? scalars.place(RDI, [scalars.apply('shr', argumentWord('task'), 2)], index.value!, size)
        : scalars.place(BASES[buffer.name as keyof typeof BASES], ...this.split(index), size, size);
    if (node.type !== 'real') this.scalarOf.set(node, scalars.read(place));
    else this.vectorOf.set(node, [place.words.length > 0 ? vectors.read(place, false) : vectors.at(place.address())]);
  }

  /** The value of a node whose operands are vectors. A condition or an integer that does not vary is then in every lane. */
  private vectorValue({ op, args }: Node): Bundle {
    const { vectors } = this;
    const { 0: left, 1: right } = args;
    // Lanes past the last step would otherwise work on whatever follows the row.
    if (op === 'read') return this.isRising(left) ? this.both(this.read(left), this.inRange) : this.read(left);
    if (op === 'unit') return [vectors.unit(left.value!)];
    const a = this.vector(left);
    switch (op) {
      case 'lane':
        return [vectors.lane(a[0], right.value!)];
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
        return a.map((x) => vectors[op](x));
      case 'finite':
        return a.map((x) => vectors.apply('lt', vectors.abs(x), vectors.real(Infinity)));
      case 'select':
        return this.select(a, this.vector(right), this.vector(args[2]));
      case 'shl':
      case 'shr':
        return a.map((x) => vectors.shift(op === 'shl' ? 'left' : 'right', x, right.value!));
    }
    if (left.type === 'real') return zip((x, y) => vectors.apply(op as RealOperation, x, y), a, this.vector(right));
    const isRotation =
      op === 'or' &&
      left.op === 'shl' &&
      right.op === 'shr' &&
      left.args[0] === right.args[0] &&
      left.args[1].value! + right.args[1].value! === 32;
    if (isRotation && vectors.isAvx512)
      return this.vector(left.args[0]).map((x) => vectors.shift('rotate', x, left.args[1].value!));
    return zip((x, y) => vectors.applyToWords(op as WordOperation, x, y), a, this.vector(right));
  }

  private scalarValue(node: Node): Scalar {
    const { scalars } = this;
    const { 0: a, 1: b, 2: c } = node.args;
    if (node.op === 'anyLane')
      return this.varying.has(a) ? scalars.anyLane(this.either(this.vector(a))) : this.scalar(a);
    if (a.type === 'real') return scalars.firstLane(this.vectorValue(node)[0]);
    if (node.op === 'select') return scalars.select(this.scalar(a), this.scalar(b), this.scalar(c));
    if (node.op === 'not') return scalars.apply('xor', this.scalar(a), -1);
    return scalars.apply(node.op as ScalarOperation, this.scalar(a), this.scalar(b));
  }
}
