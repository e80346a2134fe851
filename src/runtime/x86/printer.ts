/**
 * Prints kernels as machine code: their loops and branches, around the values of values.ts.
 * A kernel takes one argument by the System V convention: its memory, whose header scalars.ts describes.
 */
import { ARGUMENTS, type ArgumentName } from '../../ir/control.js';
import type { Node, Scope } from '../../ir/graph.js';
import { NodeMap, type NodeSet } from '../../ir/node-map.js';
import { resolve, type Instruction, type OrderedKernel, type ScopeCode } from '../../ir/schedule.js';
import { listOf } from '../../math/lists.js';
import type { InstructionSet } from '../../platform/native-code.js';
import { keepsLanes, varyingNodes } from '../cpu/lanes.js';
import { VECTOR_BYTES, type VectorFormat } from '../cpu/vector-format.js';
import { Assembler, JUMP, RDX, RSI, type Address } from './encoding.js';
import { Vector, withoutUnused } from './operations.js';
import { inGoodOrder } from './ordering.js';
import { FRAME_BIAS, printWithRegisters } from './registers.js';
import { HEADER, Scalars, type Scalar } from './scalars.js';
import { BASES, STEP_BYTES, strandOf, Values, type Bundle } from './values.js';
import { Vectors } from './vectors.js';

/** How many vectors of steps are interleaved. A large kernel has enough to do at once, and more would not stay in the cache. */
const strandsFor = ({ nodes }: OrderedKernel): number => (nodes.length <= 600 ? 4 : nodes.length <= 4000 ? 3 : 1);

const isWithinSteps = ({ parent }: Scope): boolean => !!parent && (!!parent.isIndependent || isWithinSteps(parent));

/** The index of each outermost loop over independent steps. Such a loop carries no other integer. */
const stepIndices = ({ carries }: OrderedKernel): Node[] =>
  carries.filter(({ type, scope }) => type === 'int' && scope.isIndependent && !isWithinSteps(scope));

/** The bytes of the narrowest vector that has all of a routine's lanes of derivatives. Only AVX2 and wider can permute them. */
const bytesForLanes = ({ nodes }: OrderedKernel): number =>
  nodes.reduce(
    (bytes, { op, args }) =>
      op === 'unit' || op === 'lane'
        ? Math.max(bytes, VECTOR_BYTES[args.at(-1)!.value! < 4 ? 'avx2' : 'avx512'])
        : bytes,
    STEP_BYTES,
  );

class FunctionPrinter {
  private readonly vectors: Vectors;
  private readonly scalars: Scalars;
  private readonly values: Values;
  private readonly varying: NodeSet;

  constructor(
    private readonly code: Assembler,
    private readonly kernel: OrderedKernel,
    format: VectorFormat,
    set: InstructionSet,
    private readonly isTuned: boolean,
  ) {
    const indices = format.width > 1 ? stepIndices(kernel) : [];
    const bytes = indices.length > 0 ? VECTOR_BYTES[set] : format.width > 1 ? STEP_BYTES : bytesForLanes(kernel);
    this.vectors = new Vectors(code, format.precision, bytes);
    this.scalars = new Scalars(code, this.vectors);
    this.varying = format.width > 1 ? varyingNodes(kernel, indices) : NodeMap.over([]);
    this.values = new Values(this.vectors, this.scalars, format, kernel.nodes, this.varying);
  }

  print(): PrintedKernel {
    const { code, vectors, scalars } = this;
    this.statements(this.kernel.root.body, [vectors.all]);

    // lea rdx, [rip + constants]
    code.bytes([0x48, 0x8d, (RDX << 3) | 5, 0, 0, 0, 0]);
    const toConstants = code.length;
    scalars.loadMask();
    scalars.point(RSI, HEADER.frame, FRAME_BIAS * vectors.size);
    for (const [name, register] of Object.entries(BASES))
      scalars.point(register, ARGUMENTS.indexOf(name as ArgumentName));
    const operations = withoutUnused(vectors.operations);
    const slots = printWithRegisters(
      this.isTuned ? inGoodOrder(operations, vectors.size, vectors.count) : operations,
      vectors,
    );
    // vzeroupper; ret
    code.bytes([0xc5, 0xf8, 0x77, 0xc3]);
    code.align(64);
    code.land(toConstants);
    code.bytes(vectors.constants);
    code.align(64);
    return { bytes: code.view(), words: 4 * scalars.words, frame: slots * vectors.size };
  }

  /** `mask` marks the lanes that are really in this scope. */
  private statements(statements: readonly Instruction[], mask: Bundle): void {
    const { values } = this;
    for (let k = 0; k < statements.length; k++) {
      const statement = statements[k];
      if (statement.kind === 'let') values.define(statement.node);
      else if (statement.kind === 'write') values.write(statement.write, mask);
      else if (!statement.block.scope.isIndependent || values.steps === 1 || values.strands > 0)
        this.block(statement.block, mask);
      else this.acrossSteps(statement.block, mask);
    }
  }

  /** Prints a loop or a branch. `test` gives the condition for entering the body: a word, or a mask of which any lane will do. */
  private repeat({ kind }: Scope, variables: readonly Vector[], test: () => Vector | Scalar, body: () => void): void {
    const { code, vectors, scalars } = this;
    let [top, exit] = [0, 0];
    if (kind === 'loop') vectors.flow('top', () => (scalars.forget(), (top = code.length)), variables);
    const condition = test();
    if (condition instanceof Vector) {
      const fork = vectors.test(condition, () => (exit = code.jump(JUMP.ifZero)));
      Object.assign(fork, { flow: 'fork', isNeeded: true, kept: variables });
    } else scalars.fork(condition, variables, (from) => (exit = from));
    body();
    const leave = (): void => (code.land(exit), scalars.forget());
    if (kind === 'loop') vectors.flow('back', () => (code.jump(undefined, top), leave()));
    else vectors.flow('join', leave);
  }

  private variablesOf(initial: Bundle, count: number): Bundle {
    return listOf(count, (strand) => {
      const variable = this.vectors.variable();
      this.vectors.assign(variable, strandOf(initial, strand));
      return variable;
    });
  }

  /** Takes several vectors of steps a round while the last has any, and then fewer. Each works while the others wait for results. */
  private acrossSteps({ scope, carries, head, body }: ScopeCode, outerMask: Bundle): void {
    const { vectors, scalars, values } = this;
    const [index, ...sums] = carries;
    const [from, to] = [index.args[0], scope.condition!.args[1]];
    const [endsTogether, fillsVectors] = [!this.varying.has(to), (to.value! - from.value!) % values.steps === 0];
    for (const sum of sums) values.vectorOf.set(sum, this.variablesOf(values.vector(sum.args[0]), 1));
    const totals = sums.flatMap((sum) => values.vector(sum));
    const additions = new Set(sums.map(({ next }) => next));
    const rest = body.filter((statement) => statement.kind !== 'let' || !additions.has(statement.node));
    const first = scalars.assign(scalars.variable(), values.scalar(from));

    const test = (): Vector | Scalar => {
      const last = values.strands - 1;
      values.defineRising(index, first);
      this.statements(head, outerMask);
      const masks = values.vector(scope.condition!);
      values.inRange = masks.map((mask, k) => (fillsVectors || (endsTogether && k < last) ? vectors.all : mask));
      if (!endsTogether) return masks[last];
      return scalars.apply(
        'lt',
        last > 0 ? scalars.apply('add', first, last * values.steps) : first,
        values.scalar(to),
      );
    };
    const most = this.isTuned && sums.length === 0 ? strandsFor(this.kernel) : 1;
    for (values.strands = most; values.strands > 0; values.strands >>= 1)
      this.repeat(scope, totals, test, () => {
        const mask = values.both(values.inRange, outerMask);
        this.statements(rest, mask);
        for (const sum of sums) this.addSteps(sum, mask);
        scalars.assign(first, scalars.apply('add', first, values.strands * values.steps));
      });
  }

  /** Adds each step's term to a carried sum, in the order of the steps. */
  private addSteps(sum: Node, mask: Bundle): void {
    const { vectors, values } = this;
    const [total] = values.vector(sum);
    const [terms] = values.both(values.vector(sum.next!.args.find((own) => own !== sum)!), mask);
    const parts = listOf(values.steps, (step) => vectors.spread(terms, step));
    vectors.assign(
      total,
      parts.reduce((before, part) => vectors.apply('add', before, part), total),
    );
  }

  /** Whether a carry starts as a rising integer, and all its lanes go up together. */
  private staysRising(carry: Node): boolean {
    const { op, args } = carry.next!;
    const isStep = op === 'add' && args.includes(carry) && args.some((own) => !this.varying.has(own));
    return isStep && this.values.isRising(carry.args[0]) && !this.kernel.isReadLater(carry);
  }

  private block({ scope, carries, head, body }: ScopeCode, outerMask: Bundle): void {
    const { vectors, scalars, values, varying } = this;
    const condition = scope.condition!;
    const diverges = varying.has(condition);
    const strands = Math.max(1, values.strands);
    const narrow = carries.filter((carry) => !values.isVector(carry) || this.staysRising(carry));
    const wide = carries.filter((carry) => values.isVector(carry) && !this.staysRising(carry));
    for (const carry of narrow)
      values.scalarOf.set(carry, scalars.assign(scalars.variable(), values.scalar(carry.args[0])));
    for (const carry of wide)
      values.vectorOf.set(carry, this.variablesOf(values.vector(carry.args[0]), varying.has(carry) ? strands : 1));
    // Lanes that have left a loop stay out of it.
    const remaining = diverges && scope.kind === 'loop' ? this.variablesOf(outerMask, strands) : undefined;
    const variables = [...(remaining ?? []), ...wide.flatMap((carry) => values.vector(carry))];
    let mask = remaining ?? outerMask;

    const test = (): Vector | Scalar => {
      for (const carry of narrow) if (varying.has(carry)) values.defineRising(carry, values.scalar(carry) as Address);
      this.statements(head, mask);
      if (!diverges) return values.vectorOf.get(resolve(condition))?.[0] ?? values.scalar(condition);
      const entering = values.both(values.vector(condition), mask);
      remaining?.forEach((own, k) => vectors.assign(own, strandOf(entering, k)));
      mask = remaining ?? entering;
      return values.either(mask);
    };
    this.repeat(scope, variables, test, () => {
      this.statements(body, mask);
      // A next value that is another carry's present one is copied before any is stored.
      const isPresent = ({ next }: Node): boolean => resolve(next!).op === 'carry' && resolve(next!).scope === scope;
      const nexts = wide.map((carry) =>
        isPresent(carry) ? values.vector(carry.next!).map((own) => vectors.copy(own)) : values.vector(carry.next!),
      );
      const words = narrow.map((carry) =>
        isPresent(carry) ? scalars.copy(values.scalar(carry.next!)) : values.scalar(carry.next!),
      );
      wide.forEach((carry, k) => {
        const changed = diverges && keepsLanes(carry, varying, this.kernel) ? mask : [vectors.all];
        values.vector(carry).forEach((own, j) => vectors.assign(own, strandOf(nexts[k], j), strandOf(changed, j)));
      });
      narrow.forEach((carry, k) => scalars.assign(values.scalar(carry) as Address, words[k]));
    });
  }
}

/** It runs wherever it is put, at a multiple of 64 bytes. */
export interface PrintedKernel {
  readonly bytes: Uint8Array;
  /** The bytes of the words and of the vectors that it needs for itself. */
  readonly words: number;
  readonly frame: number;
}

/** Tuned code takes three times as long to print. */
export const printX86 = (
  kernel: OrderedKernel,
  format: VectorFormat,
  set: InstructionSet,
  isTuned: boolean,
): PrintedKernel => new FunctionPrinter(new Assembler(set === 'avx512'), kernel, format, set, isTuned).print();
