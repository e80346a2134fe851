/**
 * Prints kernels as WebAssembly SIMD. Each lane of a vector serves one sequence, or at a width of 1 all hold
 * the same value, unless that is a derivative.
 * Reals are always vectors. Integers and booleans are scalars unless they vary between lanes.
 */
import { ARGUMENTS, type ArgumentName } from '../../ir/control.js';
import type { Node, Op, Write } from '../../ir/graph.js';
import { NodeMap, type NodeSet } from '../../ir/node-map.js';
import { resolve, type Instruction, type OrderedKernel, type ScopeCode } from '../../ir/schedule.js';
import { listOf } from '../../math/lists.js';
import { MOST_KEPT, type Elementary } from '../cpu/elementary.js';
import { keepsLanes, varyingNodes } from '../cpu/lanes.js';
import type { VectorFormat } from '../cpu/vector-format.js';
import { ConstantPool } from './constants.js';
import { inlined } from './elementary.js';
import {
  Bytes,
  control,
  encodeModule,
  f32x4,
  f64x2,
  flatten,
  I32,
  i32,
  i32x4,
  local,
  spreadLane,
  V128,
  v128,
  type Code,
  type FunctionCode,
  type ValueType,
} from './encoding.js';
import { lastUses, visitUses } from './lifetimes.js';

/** Memory starts with room for one vector that nothing reads. */
const SINK_BYTES = 16;
const UNPINNED = new Set<Op>(['argument', 'load', 'read', 'carry']);
const opcode = (table: object, node: Node): Code => (table as Record<string, Code>)[node.op];

class FunctionPrinter {
  private readonly locals: ValueType[] = [];
  private readonly free: Record<ValueType, number[]> = { [I32]: [], [V128]: [] };
  private readonly slots = new Map<Node, number>();
  private readonly bytes = new Bytes();
  private readonly real: typeof f32x4;
  private readonly pool: ConstantPool;
  private readonly math: Elementary<Code>;
  /** V8's own `neg` and `abs` build this mask anew at each use. */
  private readonly signBit: bigint;
  /** The bytes of one real, and those between two indices of the work buffer. */
  private readonly realSize: number;
  private readonly workStride: number;
  private readonly lanes: readonly number[];
  private readonly scratch: number[];
  private readonly varying: NodeSet;
  private readonly ended: Map<Instruction, Node[]>;
  private readonly pinned = new Set<Node>();

  constructor(
    private readonly kernel: OrderedKernel,
    { precision, sequences, width }: VectorFormat,
    data: Uint8Array[],
  ) {
    this.varying = width > 1 ? varyingNodes(kernel) : NodeMap.over([]);
    this.ended = lastUses(kernel.root);
    this.realSize = precision === 'f32' ? 4 : 8;
    this.workStride = sequences * this.realSize;
    this.lanes = listOf(width, (lane) => lane);
    const pool = (this.pool = new ConstantPool(precision, data, () => ARGUMENTS.length + this.locals.push(V128) - 1));
    this.real = precision === 'f32' ? f32x4 : f64x2;
    this.signBit = precision === 'f32' ? 1n << 31n : 1n << 63n;
    this.scratch = listOf(1 + MOST_KEPT, () => this.allocate(V128));
    this.math = inlined(precision, pool, this.scratch);
  }

  print(): FunctionCode {
    this.statements(this.kernel.root.body);
    return { locals: this.locals, body: [this.pool.prologue, this.bytes.view()] };
  }

  private emit(...code: Code[]): void {
    this.bytes.add(code);
  }

  private allocate(type: ValueType): number {
    return this.free[type].pop() ?? ARGUMENTS.length + this.locals.push(type) - 1;
  }

  private release(slot: number): void {
    this.free[this.locals[slot - ARGUMENTS.length]].push(slot);
  }

  private isVector(node: Node): boolean {
    return node.type === 'real' || this.varying.has(node);
  }

  private define(node: Node, value: Code): void {
    const slot = this.allocate(this.isVector(node) ? V128 : I32);
    this.slots.set(node, slot);
    this.bytes.add([value, local.set(slot)]);
  }

  private scalar(wanted: Node): Code {
    const node = resolve(wanted);
    return node.op === 'constant' ? i32.const(node.value!) : local.get(this.slots.get(node)!);
  }

  private vector(wanted: Node): Code {
    const node = resolve(wanted);
    if (node.op === 'constant') {
      return node.type === 'real'
        ? this.pool.real(node.value!)
        : this.pool.words(node.type === 'bool' ? -node.value! : node.value!);
    }
    const held = local.get(this.slots.get(node)!);
    if (this.isVector(node)) return held;
    return [node.type === 'bool' ? [i32.const(0), held, i32.sub] : held, i32x4.splat];
  }

  private as(target: Node, node: Node): Code {
    return this.isVector(target) ? this.vector(node) : this.scalar(node);
  }

  /** An address on the stack, and the constant offset that goes with it. */
  private address(buffer: ArgumentName, index: Node, size: number): [Code, number] {
    const base = local.get(ARGUMENTS.indexOf(buffer));
    if (index.op === 'constant') return [base, index.value! * size];
    const split = index.op === 'add' && index.args[1].op === 'constant' && this.slots.has(resolve(index.args[0]));
    const [moving, offset] = split ? [index.args[0], index.args[1].value!] : [index, 0];
    return [[base, this.scalar(moving), i32.const(Math.log2(size)), i32.shl, i32.add], offset * size];
  }

  private laneAddress(index: Node, lane: number): Code {
    return [
      local.get(ARGUMENTS.indexOf('work')),
      this.vector(index),
      i32x4.extract(lane),
      i32.const(Math.log2(this.workStride)),
      i32.shl,
      i32.add,
    ];
  }

  private read(index: Node): Code {
    if (this.varying.has(index)) {
      return this.lanes.reduce<Code>(
        (rest, lane) => [this.laneAddress(index, lane), rest, v128.loadLane(lane)],
        this.pool.real(0),
      );
    }
    const [address, offset] = this.address('work', index, this.workStride);
    return [address, this.lanes.length > 1 ? v128.load(offset) : this.real.loadSplat(offset)];
  }

  private write({ index, value }: Write, mask?: Code): void {
    const stored = mask ? [this.vector(value), this.read(index), mask, v128.select] : this.vector(value);
    if (this.varying.has(index)) {
      const held = this.scratch[0];
      this.emit(
        stored,
        local.set(held),
        this.lanes.map((lane) => [this.laneAddress(index, lane), local.get(held), v128.storeLane(lane)]),
      );
      return;
    }
    const [address, offset] = this.address('work', index, this.workStride);
    this.emit(address, stored, this.lanes.length > 1 ? v128.store(offset) : this.real.storeFirst(offset));
  }

  private expression(node: Node): Code {
    const { 0: a, 1: b, 2: c } = node.args;
    const varies = this.varying.has(node);
    switch (node.op) {
      case 'argument': {
        const value = local.get(ARGUMENTS.indexOf(node.name as ArgumentName));
        // A call is given the sequence of its first lane.
        return varies ? [value, i32x4.splat, this.pool.words(0, 1, 2, 3), i32x4.add] : value;
      }
      case 'load': {
        if (varies) throw new Error('Lanes must load from one address');
        const size = node.type === 'real' ? this.realSize : 4;
        const [address, offset] = this.address(a.name as ArgumentName, b, size);
        return [address, node.type === 'real' ? this.real.loadSplat(offset) : i32.load(offset)];
      }
      case 'read':
        return this.read(a);
      case 'exp':
      case 'log':
        return this.math[node.op](this.vector(a));
      case 'neg':
        return [this.vector(a), this.pool.bits(this.signBit), v128.xor];
      case 'abs':
        return [this.vector(a), this.pool.bits(this.signBit - 1n), v128.and];
      case 'unit':
        return this.pool.unit(a.value!);
      case 'lane':
        return [this.vector(a), spreadLane(b.value!)];
      case 'anyLane':
        return this.varying.has(a) ? [this.vector(a), v128.anyTrue] : this.scalar(a);
      case 'toReal':
        return varies ? [this.vector(a), i32x4.toReal] : [this.scalar(a), this.real.fromInt];
      case 'toInt':
        return [this.vector(a), varies ? i32x4.toInt : this.real.toInt];
      case 'finite':
        return [this.vector(a), this.real.abs, this.pool.real(Infinity), this.real.lt, varies ? [] : v128.anyTrue];
      case 'select':
        return this.isVector(node)
          ? [this.vector(b), this.vector(c), this.vector(a), v128.select]
          : [this.scalar(b), this.scalar(c), this.scalar(a), i32.select];
    }
    if (a.type === 'real') {
      const code = b
        ? [this.vector(a), this.vector(b), opcode(this.real, node)]
        : [this.vector(a), opcode(this.real, node)];
      return this.isVector(node) ? code : [code, v128.anyTrue];
    }
    if (!varies) return [node.args.map((arg) => this.scalar(arg)), opcode(i32, node)];
    if (node.op === 'shl' || node.op === 'shr') return [this.vector(a), this.scalar(b), opcode(i32x4, node)];
    return [node.args.map((arg) => this.vector(arg)), opcode(i32x4, node) ?? opcode(v128, node)];
  }

  /** `mask` marks the lanes that are really in this scope; without one, all are. */
  private statements(statements: readonly Instruction[], mask?: Code): void {
    for (let k = 0; k < statements.length; k++) {
      const statement = statements[k];
      if (statement.kind === 'let') this.define(statement.node, this.expression(statement.node));
      else if (statement.kind === 'write') this.write(statement.write, mask);
      else this.block(statement.block, mask);
      this.ended.get(statement)?.forEach(this.forget);
    }
  }

  private readonly forget = (node: Node): void => {
    const slot = this.slots.get(node);
    if (slot === undefined) return;
    this.release(slot);
    this.slots.delete(node);
  };

  /** V8 moves a value down to its uses, even into a loop. A store before the loop keeps it where it is. */
  private pinInvariants({ head, body }: ScopeCode): void {
    const pin = (used: Node): void => {
      const node = resolve(used);
      if (!this.slots.has(node) || this.pinned.has(node) || UNPINNED.has(node.op)) return;
      this.pinned.add(node);
      this.emit(i32.const(0), local.get(this.slots.get(node)!), this.isVector(node) ? v128.store(0) : i32.store(0));
    };
    head.concat(body).forEach((statement) => visitUses(statement, pin));
  }

  private block(block: ScopeCode, outerMask?: Code): void {
    const { scope, carries, head, body } = block;
    const condition = scope.condition!;
    const diverges = this.varying.has(condition);
    if (scope.kind === 'loop') this.pinInvariants(block);
    for (const carry of carries) this.define(carry, this.as(carry, carry.args[0]));

    const maskSlot = this.allocate(V128);
    const mask = diverges ? local.get(maskSlot) : outerMask;
    if (diverges) this.emit(outerMask ?? this.pool.words(-1), local.set(maskSlot));
    const test = (): Code =>
      diverges
        ? [mask!, this.vector(condition), v128.and, local.set(maskSlot), mask!, v128.anyTrue]
        : this.scalar(condition);

    if (scope.kind === 'loop') {
      this.emit(control.block, control.loop);
      this.statements(head, mask);
      this.emit(test(), i32.not, control.brIf, 1);
    } else this.emit(test(), control.if);
    this.statements(body, mask);

    // All next values go on the stack before any is stored, since one may be another's present value.
    for (const carry of carries) {
      const isKept = diverges && keepsLanes(carry, this.varying, this.kernel);
      this.emit(this.as(carry, carry.next!), isKept ? [this.vector(carry), mask!, v128.select] : []);
    }
    for (const carry of carries.toReversed()) this.emit(local.set(this.slots.get(carry)!));
    this.emit(scope.kind === 'loop' ? [control.br, 0, control.end] : [], control.end);

    this.release(maskSlot);
    head.concat(body).forEach((statement) => {
      if (statement.kind === 'let') this.forget(statement.node);
      if (statement.kind === 'block') statement.block.carries.forEach(this.forget);
    });
  }
}

export interface PrintedModule {
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** Memory below this address holds the module's constants. */
  readonly reserved: number;
}

/** One module with a function for each kernel. The functions take `ARGUMENTS`, with buffers as byte addresses. */
export function printWasm(kernels: readonly OrderedKernel[], format: VectorFormat): PrintedModule {
  const data = [new Uint8Array(SINK_BYTES)];
  const functions = kernels.map((kernel) => new FunctionPrinter(kernel, format, data).print());
  const memory = flatten(data);
  return { bytes: encodeModule(functions, ARGUMENTS.length, memory), reserved: memory.length };
}
