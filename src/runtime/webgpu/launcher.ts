/** Puts one launch on a device's queue, and reads its results back. Pipelines, buffers and the bind group are kept. */
import { DeviceError } from '../../errors.js';
import { writeFields } from '../../ir/struct-host.js';
import { TASK } from '../../ir/task.js';
import { DeviceLost, type DeviceWork, type Traffic } from '../accelerator.js';
import { resultSize, SEQUENCES, type Shape } from '../program.js';
import type { Dispatch } from './dispatches.js';
import { LAUNCH, STATUS, WORKGROUP_SIZE } from './launch.js';
import type { Page } from './pages.js';

/** The alignment that WebGPU asks of a uniform's offset. */
const UNIFORM_WORDS = 64;
const BINDINGS = ['uniform', ...Array<GPUBufferBindingType>(4).fill('read-only-storage'), 'storage'] as const;

export type Limits = Pick<GPUSupportedLimits, 'maxStorageBufferBindingSize' | 'maxComputeWorkgroupsPerDimension'>;

/** The subjects from `first` up to `end`, whose records are all in one page. */
export interface Launch {
  readonly pipelines: readonly GPUComputePipeline[];
  readonly dispatches: readonly Dispatch[];
  /** Of each sequence's work buffer. */
  readonly words: number;
  readonly page: Page;
  readonly first: number;
  readonly end: number;
}

export class OutOfMemory extends DeviceLost {
  /** `bytes` is the size of the launch's work buffer. */
  constructor(readonly bytes: number) {
    super('the WebGPU device ran out of memory');
  }
}

export class CutShort extends DeviceLost {}

export class Launcher {
  private readonly bindings: GPUBindGroupLayout;
  private readonly bySource = new Map<string, Promise<GPUComputePipeline>>();
  private readonly buffers = new Map<string, GPUBuffer>();
  private binding?: { readonly bound: readonly GPUBuffer[]; readonly group: GPUBindGroup };

  constructor(
    private readonly device: GPUDevice,
    private readonly limits: Limits,
    private readonly traffic: Traffic,
  ) {
    this.bindings = device.createBindGroupLayout({
      entries: BINDINGS.map((type, binding) => ({
        binding,
        visibility: GPUShaderStage.COMPUTE,
        buffer: { type, hasDynamicOffset: type === 'uniform' },
      })),
    });
  }

  pipeline(code: string): Promise<GPUComputePipeline> {
    if (!this.bySource.has(code)) this.bySource.set(code, this.compile(code));
    return this.bySource.get(code)!;
  }

  /** The queue keeps its order, so launches share their buffers. Only the read-back has a copy for each `slot`. */
  async launch(work: DeviceWork<Shape>, launch: Launch, slot: number): Promise<void> {
    const { device, traffic } = this;
    const size = resultSize(work.program, work.steps) * SEQUENCES;
    const bytes = 4 * (STATUS.size + (launch.end - launch.first) * size);
    device.pushErrorScope('out-of-memory');
    device.pushErrorScope('validation');
    const readBack = this.buffer(`read-back ${slot}`, GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST, bytes);
    const bound = this.upload(work, launch);
    this.submit(bound, launch, readBack, bytes);
    const [invalid, exhausted] = await Promise.all([
      device.popErrorScope(),
      device.popErrorScope(),
      readBack.mapAsync(GPUMapMode.READ, 0, bytes).catch(() => undefined),
    ]);
    if (exhausted ?? invalid) readBack.unmap();
    if (exhausted) throw new OutOfMemory(bound.at(-1)!.size);
    if (invalid) throw new DeviceError(`WebGPU refused a launch: ${invalid.message}`);

    const words = new Float32Array(readBack.getMappedRange(0, bytes));
    const wasCutShort = words[STATUS.at.wasCutShort] !== 0;
    work.results.set(words.subarray(STATUS.size), launch.first * size);
    readBack.unmap();
    traffic.dispatches += launch.dispatches.length;
    traffic.readBacks++;
    traffic.bytesDown += bytes;
    if (wasCutShort) throw new CutShort('the WebGPU driver cuts long loops short');
  }

  /** After a failed launch, a buffer may be invalid or hold its status. No launch may be under way. */
  forgetBuffers(): void {
    for (const buffer of this.buffers.values()) buffer.destroy();
    this.buffers.clear();
  }

  private async compile(code: string): Promise<GPUComputePipeline> {
    const { device } = this;
    this.traffic.pipelines++;
    // The fault is thrown below, and need not be printed too.
    device.pushErrorScope('validation');
    const module = device.createShaderModule({ code });
    device.popErrorScope().catch(() => undefined);
    const layout = device.createPipelineLayout({ bindGroupLayouts: [this.bindings] });
    try {
      return await device.createComputePipelineAsync({ layout, compute: { module, entryPoint: 'main' } });
    } catch (error) {
      const fault = (await module.getCompilationInfo()).messages.find(({ type }) => type === 'error');
      const line = fault && code.split('\n')[fault.lineNum - 1];
      const place = line ? `, in "${line.trim()}"` : '';
      throw new DeviceError(`WebGPU could not compile a kernel: ${(fault ?? (error as Error)).message}${place}`);
    }
  }

  /** Returns the buffers in the order of their bindings. */
  private upload({ program, steps, table, tasks, inputs }: DeviceWork<Shape>, launch: Launch): GPUBuffer[] {
    const { dispatches, words, page, first, end } = launch;
    const { STORAGE, UNIFORM, COPY_DST, COPY_SRC } = GPUBufferUsage;
    const filled = (name: string, usage: number, data: Uint32Array | Float32Array): GPUBuffer => {
      const buffer = this.buffer(name, usage | COPY_DST, data.byteLength);
      this.device.queue.writeBuffer(buffer, 0, data as Uint32Array<ArrayBuffer>);
      this.traffic.bytesUp += data.byteLength;
      return buffer;
    };
    const sizes = { inputSize: program.inputs, workSize: words, resultSize: resultSize(program, steps) };
    const common = { ...sizes, subjects: end - first, steps, zero: 0, two: 2 };
    const uniforms = new Uint32Array(dispatches.length * UNIFORM_WORDS);
    dispatches.forEach(({ width, stages, from, to }, k) =>
      writeFields(LAUNCH, { ...common, width, stages, first: from, last: to }, uniforms, k * UNIFORM_WORDS),
    );
    const ownTasks = tasks.slice(first * TASK.size, end * TASK.size);
    for (let at = TASK.at.offset; at < ownTasks.length; at += TASK.size) ownTasks[at] -= page.first;
    return [
      filled('uniforms', UNIFORM, uniforms),
      page.buffer,
      filled('inputs', STORAGE, inputs.slice(first * program.inputs, end * program.inputs)),
      filled('tasks', STORAGE, ownTasks),
      filled('table', STORAGE, table),
      this.buffer('work', STORAGE | COPY_SRC, 4 * (STATUS.size + common.subjects * words * SEQUENCES)),
    ];
  }

  private submit(bound: readonly GPUBuffer[], launch: Launch, readBack: GPUBuffer, bytes: number): void {
    const [encoder, group] = [this.device.createCommandEncoder(), this.groupOf(bound)];
    const pass = encoder.beginComputePass();
    let widest = 0;
    launch.dispatches.forEach(({ shader, width }, k) => {
      const threads = (launch.end - launch.first) * width * SEQUENCES;
      const workgroups = Math.ceil(threads / WORKGROUP_SIZE);
      const rows = Math.ceil(workgroups / this.limits.maxComputeWorkgroupsPerDimension);
      pass.setPipeline(launch.pipelines[shader]);
      pass.setBindGroup(0, group, [4 * k * UNIFORM_WORDS]);
      pass.dispatchWorkgroups(Math.ceil(workgroups / rows), rows);
      widest = Math.max(widest, threads);
    });
    pass.end();
    encoder.copyBufferToBuffer(bound.at(-1)!, 0, readBack, 0, bytes);
    this.device.queue.submit([encoder.finish()]);
    this.traffic.mostThreads = Math.max(this.traffic.mostThreads, widest);
  }

  private groupOf(bound: readonly GPUBuffer[]): GPUBindGroup {
    if (this.binding?.bound.every((buffer, k) => buffer === bound[k])) return this.binding.group;
    const entries = bound.map((buffer, binding) => ({
      binding,
      resource: binding === 0 ? { buffer, size: 4 * UNIFORM_WORDS } : { buffer },
    }));
    this.binding = { bound, group: this.device.createBindGroup({ layout: this.bindings, entries }) };
    return this.binding.group;
  }

  /** A kept buffer of at least this size. It grows by doubling. */
  private buffer(name: string, usage: number, bytes: number): GPUBuffer {
    const kept = this.buffers.get(name);
    if (kept && kept.size >= bytes) return kept;
    kept?.destroy();
    const size = Math.max(
      bytes,
      Math.min(2 ** Math.ceil(Math.log2(Math.max(bytes, 65536))), this.limits.maxStorageBufferBindingSize),
    );
    this.traffic.buffers++;
    return this.buffers.set(name, this.device.createBuffer({ size, usage })).get(name)!;
  }
}
