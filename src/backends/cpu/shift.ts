/** What each thread does with a pass: it claims blocks from a shared counter until none is left. */
import { TASK_SIZE } from '../../problem/task.js';
import { eachSlot, subjectOf, writeTask, type CompiledProgram, type Job, type Jobs, type PassData } from '../pass.js';
import { Machine } from './machine.js';

/** A range of blocks whose inputs and results pass through shared arrays, to and from a GPU. */
export interface Staging {
  readonly firstPosition: number;
  readonly inputSize: number;
  readonly resultSize: number;
  readonly tasks: Uint32Array;
  readonly inputs: Float32Array;
  readonly results: Float32Array;
}

export type Duty =
  | { readonly kind: 'whole'; readonly program: CompiledProgram }
  | { readonly kind: 'prepare' | 'collect'; readonly staging: Staging };

export interface Shift {
  readonly pass: PassData;
  readonly duty: Duty;
  readonly blocks: Int32Array;
  readonly endBlock: number;
  /** The totals of each block of the pass. */
  readonly totals: Float64Array;
  /** The next block to claim, and how many are not finished. */
  readonly counters: Int32Array;
}

export const [NEXT, UNFINISHED] = [0, 1];

function blockRunner({ pass, duty, blocks, totals }: Shift, job: Job): (block: number) => void {
  const { totals: sums = new Float64Array(0) } = job;
  const summing =
    (visit: Parameters<typeof eachSlot>[3]) =>
    (block: number): void => {
      eachSlot(pass, blocks, block, visit);
      totals.set(sums, block * pass.totals);
      sums.fill(0);
    };
  if (duty.kind === 'whole') {
    const machine = new Machine(duty.program, pass.cohort, pass.steps, pass.table);
    return summing((order, slot) => {
      job.prepare(order, slot, machine.inputs);
      machine.load(subjectOf(pass, slot));
      writeTask(pass, order, slot, 0, machine.task);
      machine.run();
      job.collect(order, slot, machine.inputs, machine.results);
    });
  }
  const { firstPosition, tasks, inputs, inputSize, results, resultSize } = duty.staging;
  const part = <T extends Float32Array | Uint32Array>(array: T, size: number, position: number): T =>
    array.subarray((position - firstPosition) * size, (position - firstPosition + 1) * size) as T;
  if (duty.kind === 'prepare')
    return (block) =>
      eachSlot(pass, blocks, block, (order, slot, position) => {
        job.prepare(order, slot, part(inputs, inputSize, position));
        writeTask(pass, order, slot, pass.cohort.offsets[subjectOf(pass, slot)], part(tasks, TASK_SIZE, position));
      });
  return summing((order, slot, position) =>
    job.collect(order, slot, part(inputs, inputSize, position), part(results, resultSize, position)),
  );
}

/** Runs a block each time it is resumed. Returns true if this thread finished the last one. */
export function* work(shift: Shift, jobs: Jobs): Generator<void, boolean> {
  let run: ((block: number) => void) | undefined;
  for (let block: number; (block = Atomics.add(shift.counters, NEXT, 1)) < shift.endBlock; yield) {
    run ??= blockRunner(shift, jobs[shift.pass.job](shift.pass as PassData<never, never>) as Job);
    run(block);
    if (Atomics.sub(shift.counters, UNFINISHED, 1) === 1) return true;
  }
  return false;
}

export type Report = { readonly kind: 'finished' } | { readonly kind: 'failed'; readonly message: string };

/** The whole of a helper thread's answer to a shift. */
export function assist(shift: Shift, jobs: Jobs, report: (message: Report) => void): void {
  try {
    const blocks = work(shift, jobs);
    let step = blocks.next();
    while (!step.done) step = blocks.next();
    if (step.value) report({ kind: 'finished' });
  } catch (error) {
    report({ kind: 'failed', message: String(error) });
  }
}
