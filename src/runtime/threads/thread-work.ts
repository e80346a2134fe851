/** What each thread does with a pass: it claims blocks from a shared counter until none is left. */
import { scalarField, struct } from '../../ir/struct.js';
import { TASK } from '../../ir/task.js';
import { eachSlot, subjectOf, writeTask, type CompiledProgram, type Job, type Jobs, type PassData } from '../pass.js';
import { Machine } from '../wasm/machine.js';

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

function blockRunner({ pass, role, blocks, totals }: ThreadWork, job: Job): (block: number) => void {
  const { totals: sums = new Float64Array(0) } = job;
  const summing =
    (visit: Parameters<typeof eachSlot>[3]) =>
    (block: number): void => {
      eachSlot(pass, blocks, block, visit);
      totals.set(sums, block * pass.totals);
      sums.fill(0);
    };
  if (role.kind === 'whole') {
    const machine = new Machine(role.program, pass.packed, pass.steps, pass.table);
    return summing((range, slot) => {
      job.prepare(range, slot, machine.inputs);
      machine.load(subjectOf(pass, slot));
      writeTask(pass, range, slot, 0, machine.task);
      machine.run();
      job.collect(range, slot, machine.inputs, machine.results);
    });
  }
  const { firstPosition, tasks, inputs, inputSize, results, resultSize } = role.staging;
  const part = <T extends Float32Array | Uint32Array>(array: T, size: number, position: number): T =>
    array.subarray((position - firstPosition) * size, (position - firstPosition + 1) * size) as T;
  if (role.kind === 'prepare')
    return (block) =>
      eachSlot(pass, blocks, block, (range, slot, position) => {
        job.prepare(range, slot, part(inputs, inputSize, position));
        writeTask(pass, range, slot, pass.packed.offsets[subjectOf(pass, slot)], part(tasks, TASK.size, position));
      });
  return summing((range, slot, position) =>
    job.collect(range, slot, part(inputs, inputSize, position), part(results, resultSize, position)),
  );
}

/** Runs a block each time it is resumed. Returns true if this thread finished the last one. */
export function* claimBlocks(work: ThreadWork, jobs: Jobs): Generator<void, boolean> {
  let run: ((block: number) => void) | undefined;
  for (let block: number; (block = Atomics.add(work.counters, COUNTERS.at.next, 1)) < work.endBlock; yield) {
    run ??= blockRunner(work, jobs[work.pass.job](work.pass as PassData<never, never>) as Job);
    run(block);
    if (Atomics.sub(work.counters, COUNTERS.at.unfinished, 1) === 1) return true;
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
