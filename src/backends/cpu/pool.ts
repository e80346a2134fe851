/** Threads that share each pass with the calling thread. They start only once there is enough work to pay for them. */
import { DeviceError } from '../../errors.js';
import { sharedArray } from '../../shared-memory.js';
import type { Jobs } from '../pass.js';
import type { Platform, Thread } from '../platform.js';
import { NEXT, UNFINISHED, work, type Report, type Shift } from './shift.js';

/** In milliseconds. A new thread must start and warm up, on a core that is still compiling for this one. */
const [WORTH_THREADS, BETWEEN_BREATHS] = [300, 50];

export class Pool {
  private threads?: Thread[];
  private onReport?: (report: Report) => void;
  private failure?: DeviceError;
  private busy = 0;
  private lastBreath = performance.now();

  constructor(
    private readonly platform: Platform,
    private readonly jobs: Jobs,
    readonly size: number,
    private readonly signal?: AbortSignal,
  ) {}

  async run(task: Omit<Shift, 'counters'>, firstBlock: number): Promise<void> {
    const counters = sharedArray(Int32Array, 2);
    [counters[NEXT], counters[UNFINISHED]] = [firstBlock, task.endBlock - firstBlock];
    const shift: Shift = { ...task, counters };
    const reported = new Promise<Report>((resolve) => (this.onReport = resolve));
    for (const thread of this.threads ?? []) thread.send(shift);

    const started = performance.now();
    const blocks = work(shift, this.jobs);
    try {
      let step = blocks.next();
      for (; !step.done; step = blocks.next()) {
        const now = performance.now();
        if (!this.threads && this.busy + now - started > WORTH_THREADS)
          for (const thread of this.start()) thread.send(shift);
        if (now - this.lastBreath > BETWEEN_BREATHS) await this.breathe();
      }
      if (!step.value && task.endBlock > firstBlock && !this.failure) await reported;
      if (this.failure) throw this.failure;
    } finally {
      Atomics.store(counters, NEXT, task.endBlock);
      this.busy += performance.now() - started;
    }
  }

  async breathe(): Promise<void> {
    await this.platform.breathe();
    this.lastBreath = performance.now();
    this.signal?.throwIfAborted();
  }

  close(): void {
    for (const thread of this.threads ?? []) thread.stop();
    this.threads = [];
  }

  /** Call it early if the work is known to be large, so that the threads are ready for it. */
  start(): Thread[] {
    const { startThread } = this.platform;
    const listen = (report: Report): void => {
      if (report.kind === 'failed') this.failure = new DeviceError(`a worker thread failed: ${report.message}`);
      this.onReport?.(report);
    };
    return (this.threads ??= startThread ? Array.from({ length: this.size - 1 }, () => startThread(listen)) : []);
  }
}
