/** Threads that share each pass with the calling thread. They start only once there is enough work to pay for them. */
import { DeviceError } from '../../errors.js';
import { sharedArray } from '../../shared-memory.js';
import type { Jobs } from '../pass.js';
import type { Platform, Thread } from '../platform.js';
import { NEXT, UNFINISHED, work, type Report, type Shift } from './shift.js';

/** In milliseconds. A new thread must start and warm up, on a core that is still compiling for this one. */
const [WORTH_THREADS, BETWEEN_BREATHS] = [100, 50];

/** Starting a thread costs the caller too, so their number grows with the time spent: 3, 15, 63 and so on. */
const helpersAfter = (milliseconds: number): number => 4 ** Math.floor(milliseconds / WORTH_THREADS) - 1;

export class Pool {
  private readonly threads: Thread[] = [];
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
    for (const thread of this.threads) thread.send(shift);

    const started = performance.now();
    const blocks = work(shift, this.jobs);
    try {
      let step = blocks.next();
      for (; !step.done; step = blocks.next()) {
        const now = performance.now();
        for (const thread of this.start(helpersAfter(this.busy + now - started))) thread.send(shift);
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
    for (const thread of this.threads.splice(0)) thread.stop();
  }

  /** Brings the helpers up to this many, as far as the pool's size allows, and returns the new ones. */
  start(helpers: number): Thread[] {
    const { threads, platform } = this;
    const before = threads.length;
    while (platform.startThread && threads.length < Math.min(helpers, this.size - 1))
      threads.push(platform.startThread(this.listen));
    return threads.slice(before);
  }

  private readonly listen = (report: Report): void => {
    if (report.kind === 'failed') this.failure = new DeviceError(`a worker thread failed: ${report.message}`);
    this.onReport?.(report);
  };
}
