/** Runs programs on a WebGPU device: it cuts their work into launches, and keeps two of those under way. */
import { DeviceError } from '../../errors.js';
import { TASK } from '../../ir/task.js';
import type { PackedData } from '../../problem/fields.js';
import { DeviceLost, noTraffic, type Accelerator, type DeviceWork, type Traffic } from '../accelerator.js';
import { SEQUENCES } from '../program.js';
import { dispatchesOf, firstForm, sourcesOf, wordsOf, type Form, type Runnable } from './dispatches.js';
import { STATUS } from './launch.js';
import { CutShort, Launcher, OutOfMemory, type Launch, type Limits } from './launcher.js';
import { Pace } from './pace.js';
import { uploadPages, type Page } from './pages.js';
import { Relay } from './relay.js';

/** Of one buffer. WebGPU does not tell how much memory is free, so a device that runs out is tried with less. */
const BYTES = { most: 2 ** 30, least: 2 ** 20 };
/** A GPU needs about 100,000 threads in a launch. A driver on the CPU does better with what stays in its cache. */
const CHUNK_WORDS = { hardware: 2 ** 25, software: 2 ** 21 };

export interface DeviceOptions {
  readonly limits?: Limits;
  readonly isSoftware?: boolean;
}

interface Compiled {
  readonly form: Form;
  readonly pipelines: Promise<GPUComputePipeline[]>;
  readonly pace: Pace;
}

export class WebGpuDevice implements Accelerator {
  readonly traffic: Traffic = noTraffic();
  readonly chunkWords: number;
  private readonly launcher: Launcher;
  private readonly isSoftware: boolean;
  private readonly programs = new WeakMap<Runnable, Compiled>();
  private largestBytes: number;
  /** The data on the device, from the least recently used, and how many sets may be there. */
  private readonly resident = new Map<PackedData, Page[]>();
  private mostResident = 1;
  /** The last launch in each slot, which never rejects. While one is read back, the device runs the other. */
  private readonly slots = [Promise.resolve(), Promise.resolve()];
  private underWay = 0;
  private slot = 0;
  /** Ends when all earlier calls have submitted their launches. */
  private submitted: Promise<unknown> = Promise.resolve();
  private lost?: string;

  constructor(
    private readonly device: GPUDevice,
    { limits = device.limits, isSoftware = false }: DeviceOptions = {},
  ) {
    void device.lost.then(({ message }) => (this.lost = message || 'it was destroyed'));
    this.launcher = new Launcher(device, limits, this.traffic);
    this.isSoftware = isSoftware;
    this.chunkWords = CHUNK_WORDS[isSoftware ? 'software' : 'hardware'];
    this.largestBytes = Math.min(BYTES.most, limits.maxStorageBufferBindingSize);
  }

  /** A device has only the default limits unless it asks for its adapter's. */
  static async open(adapter: GPUAdapter, isSoftware: boolean): Promise<WebGpuDevice> {
    const { maxBufferSize, maxStorageBufferBindingSize: binding, maxComputeWorkgroupsPerDimension } = adapter.limits;
    const maxStorageBufferBindingSize = Math.min(binding, maxBufferSize);
    const requiredLimits = { maxBufferSize, maxStorageBufferBindingSize, maxComputeWorkgroupsPerDimension };
    const device = await adapter.requestDevice({ requiredLimits }).catch((error: Error) => {
      throw new DeviceError(`the WebGPU adapter gave no device: ${error.message}`);
    });
    return new WebGpuDevice(device, { isSoftware });
  }

  async run(work: DeviceWork<Runnable>): Promise<void> {
    for (let fault: unknown; ;) {
      const { form } = this.compiled(work.program);
      const launches = this.submitted.then(async () => {
        if (fault) await this.startOver();
        return this.submitAll(work);
      });
      this.submitted = launches.catch(() => undefined);
      try {
        // A launch that is still under way would write over the results of the next try.
        for (const ending of await Promise.allSettled(await launches))
          if (ending.status === 'rejected') throw ending.reason;
        return;
      } catch (error) {
        if (!this.makesWayFor((fault = error), work.program, form)) throw await this.causeOf(error);
      }
    }
  }

  /** The threads share the memory of a chunk too, though each may have a good part of it. */
  relayFor(threads: number): Relay {
    const { isSoftware } = this;
    const chunkWords = Math.max(CHUNK_WORDS.software, this.chunkWords / threads);
    this.mostResident = threads;
    return new Relay({ chunkWords, isSoftware }, (work) => this.run(work));
  }

  close(): void {
    this.device.destroy();
  }

  /** Whether the work is worth another try: with smaller launches, or with a thread for each step. */
  private makesWayFor(fault: unknown, program: Runnable, form: Form): boolean {
    if (fault instanceof OutOfMemory)
      return (this.largestBytes = Math.min(this.largestBytes, fault.bytes) / 2) >= BYTES.least;
    if (!(fault instanceof CutShort) || form === 'staged') return false;
    this.programs.set(program, this.compile(program, 'staged'));
    return true;
  }

  private async startOver(): Promise<void> {
    await Promise.all(this.slots);
    this.launcher.forgetBuffers();
  }

  /** A failed call can be seen a moment before the loss that caused it. */
  private async causeOf(error: unknown): Promise<unknown> {
    await Promise.race([this.device.lost, new Promise((resolve) => setTimeout(resolve, 100))]);
    return this.lost === undefined ? error : new DeviceLost(`the WebGPU device was lost (${this.lost.trim()})`);
  }

  private compiled(program: Runnable): Compiled {
    if (!this.programs.has(program))
      this.programs.set(program, this.compile(program, firstForm(program, this.isSoftware)));
    return this.programs.get(program)!;
  }

  private compile(program: Runnable, form: Form): Compiled {
    const pipelines = Promise.all(sourcesOf(program, form).map((source) => this.launcher.pipeline(source)));
    // A failure is seen by the first launch, which may have to wait its turn.
    pipelines.catch(() => undefined);
    return { form, pipelines, pace: new Pace() };
  }

  /** Returns the launches once the last is on the queue, or one has failed. */
  private async submitAll(work: DeviceWork<Runnable>): Promise<Promise<void>[]> {
    const { program, packed, steps, tasks } = work;
    const { form, pace, ...compiled } = this.compiled(program);
    const [pipelines, dispatches] = [await compiled.pipelines, dispatchesOf(program, form, steps)];
    const words = wordsOf(program, form, steps);
    const most = Math.floor(
      (this.largestBytes / 4 - STATUS.size) / Math.max(SEQUENCES * words, program.inputs, TASK.size),
    );
    if (most < 1)
      throw new DeviceError("one subject's draws do not fit in a buffer of this device. Use --backend cpu.");

    const [pages, launches] = [this.pagesOf(packed), [] as Promise<void>[]];
    let hasFailed = false;
    for (let first = 0; first < tasks.length / TASK.size && !hasFailed;) {
      const slot = (this.slot = this.underWay++ === 0 ? 0 : 1 - this.slot);
      await this.slots[slot];
      const { cost, ...range } = nextRange(work, pages, first, most, pace.budget);
      const started = performance.now();
      const launch = this.launcher.launch(work, { pipelines, dispatches, words, ...range }, slot);
      this.slots[slot] = launch
        .then(
          () => pace.learn(cost, performance.now() - started),
          () => void (hasFailed = true),
        )
        .finally(() => this.underWay--);
      launches.push(launch);
      first = range.end;
    }
    return launches;
  }

  private pagesOf(packed: PackedData): Page[] {
    const { resident } = this;
    let pages = resident.get(packed);
    if (pages) resident.delete(packed);
    else {
      if (resident.size >= this.mostResident) {
        const [[oldest, own]] = resident;
        for (const { buffer } of own) buffer.destroy();
        resident.delete(oldest);
      }
      pages = uploadPages(this.device, packed, this.largestBytes);
      this.traffic.bytesUp += 4 * packed.values.length;
    }
    resident.set(packed, pages);
    return pages;
  }
}

/** The subjects from `first` that share a page, up to `most` of them or the budget. */
function nextRange(
  { tasks, steps }: DeviceWork<Runnable>,
  pages: readonly Page[],
  first: number,
  most: number,
  budget: number,
): Pick<Launch, 'page' | 'first' | 'end'> & { readonly cost: number } {
  const offsetAt = (k: number): number => tasks[k * TASK.size + TASK.at.offset];
  const page = pages.find(({ end }) => offsetAt(first) < end)!;
  const last = Math.min(tasks.length / TASK.size, first + most);
  let [end, cost] = [first, 0];
  for (; end < last && cost < budget && offsetAt(end) >= page.first && offsetAt(end) < page.end; end++)
    cost += steps * tasks[end * TASK.size + TASK.at.end];
  return { page, first, end, cost };
}
