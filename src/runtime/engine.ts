/** Runs passes on the CPU's threads, or with the kernels on an accelerator and the host's part on those threads. */
import { DeviceError } from '../errors.js';
import { TASK } from '../ir/task.js';
import { sharedArray } from '../platform/shared-memory.js';
import { DeviceLost, type Accelerator } from './accelerator.js';
import { BLOCK, blocksOf, type PassData, type SlotRange } from './pass.js';
import { resultSize, SEQUENCES, type Program } from './program.js';
import type { ThreadPool } from './threads/thread-pool.js';
import type { Staging, ThreadWork } from './threads/thread-work.js';
import { compile, recordPass } from './cpu/compile.js';

export interface BackendInfo {
  readonly name: 'cpu' | 'webgpu' | 'webgl';
  readonly device: string;
  /** True for a driver that runs on the CPU. */
  readonly software: boolean;
}

export interface Pass<Spec = unknown, Own extends SlotRange = SlotRange> extends PassData<Spec, Own> {
  readonly program: Program;
  /** Run in f64 on the CPU, whatever the back end. */
  readonly exact?: boolean;
  /** With `exact`, the program draws, and so has all its sequences. */
  readonly draws?: boolean;
}

/** Of a block: its subjects, and the words of their inputs and results. */
const LARGEST_BLOCK = { subjects: 512, words: 2 ** 19 };
/** This many records take long enough to pay for a thread, whatever the model. */
const RECORDS_A_THREAD = 10_000;

interface Chunk {
  readonly firstBlock: number;
  readonly endBlock: number;
  readonly staging: Staging;
  readonly running: Promise<void>;
}

type Plan = Omit<ThreadWork, 'counters' | 'role' | 'endBlock'>;

/** About how many entries of data all the steps of a pass go through. */
function workOf({ ranges, steps, packed: { values, offsets, stride } }: PassData): number {
  const slots = ranges.reduce((total, { count }) => total + count, 0);
  return slots * steps * Math.ceil(values.length / Math.max(1, stride) / (offsets.length - 1));
}

export class Engine {
  readonly warnings: string[] = [];
  /** Whether the CPU takes over after any fault of the device, such as a kernel that does not compile, and not only its loss. */
  forgivesDevice = false;
  /** Arrays that have held the inputs or results of a chunk, and can hold those of another. */
  private readonly spares: Float32Array[] = [];

  constructor(
    private readonly pool: ThreadPool,
    private readonly cpu: BackendInfo,
    public gpu?: { readonly accelerator: Accelerator; readonly info: BackendInfo },
  ) {}

  get info(): BackendInfo {
    return this.gpu?.info ?? this.cpu;
  }

  /** Whether a pass must be large to keep all of the hardware busy. */
  get isWide(): boolean {
    return this.gpu !== undefined || this.pool.size > 1;
  }

  /** Says that passes over this many records are coming, so that threads can get ready meanwhile. */
  expect(records: number): void {
    this.pool.start(Math.floor(records / RECORDS_A_THREAD));
  }

  /** Returns each range's totals. */
  async run<Spec, Own extends SlotRange>({ program, exact, draws, ...pass }: Pass<Spec, Own>): Promise<Float64Array[]> {
    const words = program.inputs + SEQUENCES * resultSize(program, pass.steps);
    const fitting = pass.totals > 0 ? Infinity : Math.max(1, Math.floor(LARGEST_BLOCK.words / words));
    const blocks = blocksOf(pass, Math.min(LARGEST_BLOCK.subjects, fitting));
    const count = blocks.length / BLOCK.size;
    const plan = { pass, blocks, totals: sharedArray(Float64Array, count * pass.totals) };
    const done = this.gpu && !exact ? await this.accelerate(this.gpu.accelerator, program, plan) : 0;
    if (done < count) {
      const format = exact ? (draws ? 'f64Draws' : 'f64') : 'f32';
      const work = workOf(pass) * (program.rounds ?? 1);
      const compiled = await compile(program, format, work);
      const role = { kind: 'whole', program: compiled } as const;
      recordPass(program, format, work, await this.pool.run({ ...plan, endBlock: count, role }, done));
    }

    const totals = pass.ranges.map(() => new Float64Array(pass.totals));
    for (let block = 0; block < count; block++) {
      const own = totals[blocks[block * BLOCK.size + BLOCK.at.range]];
      for (let k = 0; k < pass.totals; k++) own[k] += plan.totals[block * pass.totals + k];
    }
    return totals;
  }

  /**
   * Runs tasks that make passes. Beside a GPU they run together, so that the host works on one while the device has
   * another, and small passes share their wait for it. Each task's outcome goes to `take`, in order, while no pass runs.
   */
  async overlap<T>(
    tasks: readonly (() => Promise<T>)[],
    take: (outcome: T, task: number) => Promise<void>,
  ): Promise<void> {
    const running = this.gpu && tasks.map((task) => task());
    if (running) await Promise.allSettled(running);
    for (const [k, task] of tasks.entries()) await take(await (running?.[k] ?? task()), k);
  }

  /** Long work outside passes calls this often, so that an abort or a signal is heard. */
  pause(): Promise<void> {
    return this.pool.pause();
  }

  close(): void {
    this.pool.close();
    this.gpu?.accelerator.close();
  }

  /** While the device runs one chunk, the threads prepare the next and collect the last. Returns how many blocks are done. */
  private async accelerate(accelerator: Accelerator, program: Program, plan: Plan): Promise<number> {
    const count = plan.blocks.length / BLOCK.size;
    let done = 0;
    let last: Chunk | undefined;
    try {
      while (done < count) {
        const first = last?.endBlock ?? 0;
        const next = first < count ? await this.start(accelerator, program, plan, first) : undefined;
        if (last) {
          await this.pool.waitForDevice(last.running);
          await this.pool.run(
            { ...plan, endBlock: last.endBlock, role: { kind: 'collect', staging: last.staging } },
            last.firstBlock,
          );
          done = last.endBlock;
          this.spares.push(last.staging.inputs, last.staging.results);
        }
        last = next;
      }
      await this.pool.yieldToEvents();
    } catch (error) {
      if (!(error instanceof (this.forgivesDevice ? DeviceError : DeviceLost))) throw error;
      if (this.gpu) this.warnings.push(`The run went on with the CPU, because ${error.message}.`);
      accelerator.close();
      this.gpu = undefined;
    }
    return done;
  }

  /** The shortest spare that is long enough. A new array takes the place of a spare, so that they do not pile up. */
  private arrayOf(words: number): Float32Array {
    const spares = this.spares.sort((a, b) => a.length - b.length);
    const fitting = spares.findIndex(({ length }) => length >= words);
    const [spare] = spares.splice(fitting, 1);
    return fitting < 0 ? sharedArray(Float32Array, words) : spare;
  }

  private async start(accelerator: Accelerator, program: Program, plan: Plan, firstBlock: number): Promise<Chunk> {
    const { pass, blocks } = plan;
    const sizes = { inputSize: program.inputs, resultSize: SEQUENCES * resultSize(program, pass.steps) };
    let [endBlock, subjects] = [firstBlock, 0];
    while (
      endBlock * BLOCK.size < blocks.length &&
      subjects * (sizes.inputSize + sizes.resultSize) < accelerator.chunkWords
    )
      subjects += blocks[endBlock++ * BLOCK.size + BLOCK.at.count];
    const [inputs, results] = [sizes.inputSize, sizes.resultSize].map((size) => this.arrayOf(subjects * size));
    const firstPosition = blocks[firstBlock * BLOCK.size + BLOCK.at.position];
    const tasks = sharedArray(Uint32Array, subjects * TASK.size);
    const staging = { ...sizes, firstPosition, tasks, inputs, results };
    await this.pool.run({ ...plan, endBlock, role: { kind: 'prepare', staging } }, firstBlock);

    const { packed, steps, table } = pass;
    const running = accelerator.run({ program, packed, steps, table, tasks, inputs, results });
    // A failure is seen when the chunk is collected. One that never is must not end the process.
    running.catch(() => undefined);
    return { firstBlock, endBlock, staging, running };
  }
}
