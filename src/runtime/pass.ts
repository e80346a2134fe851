/** A pass runs one program over many subjects. These types are plain data, so that they can be sent to threads. */
import { writeFields } from '../ir/struct-host.js';
import { scalarField, struct } from '../ir/struct.js';
import { TASK } from '../ir/task.js';
import type { PackedData } from '../problem/fields.js';
import type { Shape, Spread } from './program.js';
import type { VectorFormat } from './cpu/vector-format.js';
import type { NativeCode } from './x86/instance.js';

/** A program as code for the CPU. */
export interface CompiledProgram extends Shape {
  readonly id: number;
  readonly code: NativeCode | { readonly module: WebAssembly.Module };
  /** Memory below this address is the code's own. */
  readonly reserved: number;
  readonly format: VectorFormat;
  readonly spreads: readonly Spread[];
}

/** One replicate's share of a pass: the slots first, first + stride, and so on. A slot holds what is known of one subject. */
export interface SlotRange {
  readonly first: number;
  readonly count: number;
  readonly stride: number;
  /** If given, this many slots in a row are taken at each of those places, and `count` counts them all. */
  readonly run?: number;
  /** The slot whose random numbers are those of subject 0. */
  readonly origin: number;
  /** The replicate's number and the count of its passes, which key the random numbers with the seed and the subject. */
  readonly replicate: number;
  readonly round: number;
}

export interface PassData<Spec = unknown, Own extends SlotRange = SlotRange> {
  /** Names the job that prepares and collects each subject, and gives it what it needs. */
  readonly job: string;
  readonly spec: Spec;
  readonly packed: PackedData;
  /** The packed subject in each slot. Without it, slot i holds subject i. */
  readonly members?: Int32Array;
  /** Each subject fills this many slots in a row, when it has more chains than sequences, or classes. */
  readonly groups?: number;
  /** The fewest slots in a block. Each block has totals of its own, and goes to one thread. */
  readonly leastBlock?: number;
  readonly seed: number;
  readonly steps: number;
  readonly table: Uint32Array;
  /** A job may find holes before the last, as `partOf` leaves them. */
  readonly ranges: readonly Own[];
  /** How many f64 totals each range adds up. */
  readonly totals: number;
}

export type Reals = Float32Array | Float64Array;

/** The host's part of a pass, in f64. One thread makes one job, and calls it for each of its subjects. */
export interface Job<Own extends SlotRange = SlotRange> {
  /** What `collect` adds to, if the pass has totals. They are taken and cleared after each block. */
  readonly totals?: Float64Array;
  prepare(range: Own, slot: number, inputs: Reals): void;
  /** `results` holds each value's sequences side by side. In f64 there is only one. */
  collect(range: Own, slot: number, inputs: Reals, results: Reals): void;
}

export type Jobs = Readonly<Record<string, (pass: PassData<never, never>) => Job<never>>>;

export const subjectOf = ({ members }: Pick<PassData, 'members'>, slot: number): number =>
  members ? members[slot] : slot;

/** Writes a slot's task. `offset` is where its packed data start in the buffer of records. */
export function writeTask(pass: PassData, range: SlotRange, slot: number, offset: number, task: Uint32Array): void {
  const { packed, groups = 1 } = pass;
  const subject = subjectOf(pass, slot);
  task[TASK.at.offset] = offset;
  task[TASK.at.firstEntry] = packed.header;
  task[TASK.at.end] = packed.offsets[subject + 1] - packed.offsets[subject];
  task[TASK.at.stride] = packed.stride;
  task[TASK.at.seed] = pass.seed;
  task[TASK.at.replicate] = range.replicate;
  task[TASK.at.subject] = Math.floor((slot - range.origin) / groups);
  task[TASK.at.group] = (slot - range.origin) % groups;
  task[TASK.at.round] = range.round;
}

/** A run of one range's subjects. Its totals are added in order by one thread, so no sum depends on the thread count. */
export const BLOCK = struct({
  range: scalarField(),
  first: scalarField(),
  count: scalarField(),
  position: scalarField(),
});

/** Blocks of a size that depends only on the range's own count, so that no sum depends on the batch either. */
export function blocksOf({ ranges, groups = 1, leastBlock = 4 }: PassData, largest: number): Int32Array {
  const words: number[] = [];
  let [blocks, position] = [0, 0];
  ranges.forEach(({ count }, range) => {
    // The slots of one subject stay together.
    const size = groups * Math.ceil(Math.min(largest, Math.max(leastBlock, Math.ceil(count / 64))) / groups);
    for (let first = 0; first < count; first += size)
      writeFields(
        BLOCK,
        { range, first, count: Math.min(size, count - first), position: position + first },
        words,
        blocks++ * BLOCK.size,
      );
    position += count;
  });
  return Int32Array.from(words);
}

/** The pass with only the ranges that these blocks are in, each at its own index. It is less to copy to a thread. */
export function partOf(pass: PassData, blocks: Int32Array, firstBlock: number, endBlock: number): PassData {
  if (firstBlock === 0 && endBlock * BLOCK.size === blocks.length) return pass;
  const ranges: SlotRange[] = [];
  for (let block = firstBlock; block < endBlock; block++) {
    const range = blocks[block * BLOCK.size + BLOCK.at.range];
    ranges[range] = pass.ranges[range];
  }
  return { ...pass, ranges };
}
