/** What each thread does with a pass: it claims blocks from a shared counter until none is left. */
import { scalarField, struct } from '../../ir/struct.js';
import { TASK } from '../../ir/task.js';
import {
  BLOCK,
  subjectOf,
  writeTask,
  type CompiledProgram,
  type Job,
  type Jobs,
  type PassData,
  type SlotRange,
} from '../pass.js';
import { Machine } from '../cpu/machine.js';

/** A range of blocks whose inputs and results pass through shared arrays, to and from a GPU. */
export interface Staging {
  readonly firstPosition: number;
  readonly inputSize: number;
  readonly resultSize: number;
  readonly tasks: Uint32Array;
  readonly inputs: Float32Array;
  readonly results: Float32Array;
}

export type HostRole =
  | { readonly kind: 'whole'; readonly program: CompiledProgram }
  | { readonly kind: 'prepare' | 'collect'; readonly staging: Staging };

export interface ThreadWork {
  readonly pass: PassData;
  readonly role: HostRole;
  readonly blocks: Int32Array;
  readonly endBlock: number;
  /** The totals of each block of the pass. */
  readonly totals: Float64Array;
  /** Laid out as `COUNTERS`. */
  readonly counters: Int32Array;
}

/** The next block to claim, and how many are not finished. */
export const COUNTERS = struct({ next: scalarField(), unfinished: scalarField() });

/** The work on one subject. Each call of `advance` does at most so many steps, and the last returns true. */
interface SlotWork {
  begin(range: SlotRange, slot: number, position: number): void;
  advance(steps: number): boolean;
  end(range: SlotRange, slot: number, position: number): void;
}

function slotWork({ pass, role }: ThreadWork, job: Job): SlotWork {
  if (role.kind === 'whole') {
    const machine = new Machine(role.program, pass.packed, pass.steps, pass.table);
    return {
      begin(range, slot) {
        job.prepare(range, slot, machine.inputs);
        machine.load(subjectOf(pass, slot));
        writeTask(pass, range, slot, 0, machine.task);
      },
      advance: (steps) => machine.advance(steps),
      end: (range, slot) => job.collect(range, slot, machine.inputs, machine.results),
    };
  }
  const { firstPosition, tasks, inputs, inputSize, results, resultSize } = role.staging;
  const part = <T extends Float32Array | Uint32Array>(array: T, size: number, position: number): T =>
    array.subarray((position - firstPosition) * size, (position - firstPosition + 1) * size) as T;
  return {
    begin(range, slot, position) {
      if (role.kind !== 'prepare') return;
      job.prepare(range, slot, part(inputs, inputSize, position));
      writeTask(pass, range, slot, pass.packed.offsets[subjectOf(pass, slot)], part(tasks, TASK.size, position));
    },
    advance: () => true,
    end(range, slot, position) {
      if (role.kind === 'collect')
        job.collect(range, slot, part(inputs, inputSize, position), part(results, resultSize, position));
    },
  };
}

/**
 * A subject's steps run in slices, since a thread can neither pause nor be stopped within machine code. A slice is sized
 * to take this many milliseconds at the last subject's pace. That is far longer than a look at the clock, and still short
 * if the next subject is a thousand times slower. Steps run in twos, threes, fours or eights, which 24 suits.
 */
const SLICE = { milliseconds: 0.1, unit: 24 };
const sliceAfter = (steps: number, milliseconds: number): number =>
  SLICE.unit * Math.ceil((steps * SLICE.milliseconds) / Math.max(milliseconds, SLICE.milliseconds) / SLICE.unit);
/** In milliseconds: the work after which a thread pauses within a block. */
const SLOW = 10;

/**
 * Runs a block each time it is resumed. The calling thread gives a `clock` for its time in the kernels. It also stops within
 * a slow block, even within a subject, since one subject of a stiff system can take seconds. Returns true if this thread
 * finished the last block.
 */
export function* claimBlocks(work: ThreadWork, jobs: Jobs, clock?: { inKernels: number }): Generator<void, boolean> {
  const { pass, role, blocks, counters } = work;
  let [job, own]: [Job?, SlotWork?] = [];
  let slice = SLICE.unit;
  for (let block: number; (block = Atomics.add(counters, COUNTERS.at.next, 1)) < work.endBlock; yield) {
    job ??= jobs[pass.job](pass as PassData<never, never>) as Job;
    own ??= slotWork(work, job);
    const at = block * BLOCK.size;
    const range = pass.ranges[blocks[at + BLOCK.at.range]];
    let resumed = performance.now();
    let now = resumed;
    for (let k = 0; k < blocks[at + BLOCK.at.count]; k++) {
      const [index, run] = [blocks[at + BLOCK.at.first] + k, range.run ?? 1];
      const slot = range.first + Math.floor(index / run) * range.stride + (index % run);
      const position = blocks[at + BLOCK.at.position] + k;
      const began = now;
      own.begin(range, slot, position);
      for (let isDone = false; !isDone;) {
        // A block's first subject stands for all of them, since a cheap one takes only a few looks at the clock.
        const entered = k === 0 ? performance.now() : 0;
        isDone = own.advance(slice);
        now = performance.now();
        if (!clock) continue;
        if (k === 0) clock.inKernels += blocks[at + BLOCK.at.count] * (now - entered);
        if (now - resumed < SLOW) continue;
        yield;
        now = resumed = performance.now();
      }
      own.end(range, slot, position);
      slice = sliceAfter(pass.steps, now - began);
    }
    if (job.totals && role.kind !== 'prepare') {
      work.totals.set(job.totals, block * pass.totals);
      job.totals.fill(0);
    }
    if (Atomics.sub(counters, COUNTERS.at.unfinished, 1) === 1) return true;
  }
  return false;
}

export type ThreadReport = { readonly kind: 'finished' } | { readonly kind: 'failed'; readonly message: string };

/** All that a helper thread does with the work that it is sent. */
export function assist(work: ThreadWork, jobs: Jobs, report: (message: ThreadReport) => void): void {
  try {
    const blocks = claimBlocks(work, jobs);
    let step = blocks.next();
    while (!step.done) step = blocks.next();
    if (step.value) report({ kind: 'finished' });
  } catch (error) {
    report({ kind: 'failed', message: String(error) });
  }
}
