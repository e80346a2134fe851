/** Threads that share each pass with the calling thread. They start only once there is enough work to pay for them. */
import { DeviceError } from '../../errors.js';
import { writeFields } from '../../ir/struct-host.js';
import type { Platform, Thread } from '../../platform/platform.js';
import { sharedArray } from '../../platform/shared-memory.js';
import { partOf, type Jobs } from '../pass.js';
import { claimBlocks, COUNTERS, type ThreadReport, type ThreadWork } from './thread-work.js';

/** The milliseconds of work that pay for new threads, which must start and warm up, and those between two looks at events. */
const [WORTH_THREADS, BETWEEN_YIELDS] = [100, 50];

/** Starting a thread costs the caller too, so their number grows with the time spent: 3, 15, 63 and so on. */
const helpersAfter = (milliseconds: number): number => 4 ** Math.floor(milliseconds / WORTH_THREADS) - 1;

/** A short pass is mostly set-up, and code that V8 has yet to optimise. Each thread would have to go through both again. */
const SHORT_PASS = { milliseconds: 30, share: 0.1 };
const sharable = (milliseconds: number): number =>
  Math.max(milliseconds * SHORT_PASS.share, milliseconds - SHORT_PASS.milliseconds);

export class ThreadPool {
  private readonly threads: Thread[] = [];
  /** Work that was broken off. Threads may still be in its machine code, whose pages last only as long as it is held. */
  private readonly abandoned: ThreadWork[] = [];
  private onReport?: (report: ThreadReport) => void;
  private failure?: DeviceError;
  private latest: Promise<unknown> = Promise.resolve();
  private busy = 0;
  private lastYield = performance.now();

  constructor(
    private readonly platform: Platform,
    private readonly jobs: Jobs,
    readonly size: number,
    private readonly signal?: AbortSignal,
  ) {}

  /** Calls take turns, since a thread has only one instance of each program. Returns the caller's milliseconds in kernels. */
  run(task: Omit<ThreadWork, 'counters'>, firstBlock: number): Promise<number> {
    const ended = this.latest.then(() => this.share(task, firstBlock));
    this.latest = ended.catch(() => undefined);
    return ended;
  }

  private async share(task: Omit<ThreadWork, 'counters'>, firstBlock: number): Promise<number> {
    this.signal?.throwIfAborted();
    const counters = sharedArray(Int32Array, COUNTERS.size);
    writeFields(COUNTERS, { next: firstBlock, unfinished: task.endBlock - firstBlock }, counters);
    const work: ThreadWork = { ...task, counters, pass: partOf(task.pass, task.blocks, firstBlock, task.endBlock) };
    const reported = new Promise<ThreadReport>((resolve) => (this.onReport = resolve));
    // Each message is a copy, so no more threads are told than there are blocks to spare.
    for (const thread of this.threads.slice(0, Math.max(0, task.endBlock - firstBlock - 1))) thread.send(work);

    const [started, clock] = [performance.now(), { inKernels: 0 }];
    const blocks = claimBlocks(work, this.jobs, clock);
    try {
      let step = blocks.next();
      for (; !step.done; step = blocks.next()) {
        const now = performance.now();
        for (const thread of this.start(helpersAfter(this.busy + sharable(now - started)))) thread.send(work);
        if (now - this.lastYield > BETWEEN_YIELDS) await this.yieldToEvents();
      }
      if (!step.value && task.endBlock > firstBlock && !this.failure) await this.unlessAborted(reported);
      if (this.failure) throw this.failure;
      await this.pause();
      return clock.inKernels;
    } finally {
      Atomics.store(counters, COUNTERS.at.next, task.endBlock);
      if (this.threads.length > 0 && Atomics.load(counters, COUNTERS.at.unfinished) > 0) this.abandoned.push(work);
      this.busy += sharable(performance.now() - started);
    }
  }

  /** Throws if the signal is aborted, and lets events be handled if they have waited long. */
  async pause(): Promise<void> {
    if (performance.now() - this.lastYield > BETWEEN_YIELDS) await this.yieldToEvents();
    this.signal?.throwIfAborted();
  }

  waitForDevice(work: Promise<void>): Promise<void> {
    const ended = this.unlessAborted(work);
    this.platform.restUntil?.(ended);
    return ended;
  }

  /** Waits for work that runs elsewhere, but no longer than until the signal is aborted. */
  private unlessAborted<T>(work: Promise<T>): Promise<T> {
    const { signal } = this;
    if (!signal) return work;
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason);
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    });
  }

  async yieldToEvents(): Promise<void> {
    await this.platform.yieldToEvents();
    this.lastYield = performance.now();
    this.signal?.throwIfAborted();
  }

  close(): void {
    const stops = this.threads.splice(0).map((thread) => thread.stop());
    void Promise.allSettled(stops).then(() => (this.abandoned.length = 0));
  }

  /** Brings the helpers up to this many, as far as the pool's size allows, and returns the new ones. */
  start(helpers: number): Thread[] {
    const { threads, platform } = this;
    const before = threads.length;
    const most = Math.min(this.size, platform.mostThreads ?? Infinity);
    while (platform.startThread && threads.length < Math.min(helpers, most - 1))
      threads.push(
        platform.startThread(
          (report) => this.listen(report as ThreadReport),
          (message) => this.listen({ kind: 'failed', message }),
        ),
      );
    return threads.slice(before);
  }

  private listen(report: ThreadReport): void {
    if (report.kind === 'failed') this.failure = new DeviceError(`a worker thread failed: ${report.message}`);
    this.onReport?.(report);
  }
}
