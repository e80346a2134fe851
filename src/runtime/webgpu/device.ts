/** Runs programs on a WebGPU device. Pipelines, buffers and records are made once and kept. */
import { DeviceError } from '../../errors.js';
import { writeFields } from '../../ir/struct-host.js';
import { TASK } from '../../ir/task.js';
import type { PackedData } from '../../problem/fields.js';
import { DeviceLost, type Accelerator, type DeviceWork, type Traffic } from '../accelerator.js';
import { rangesOf, resultSize, SEQUENCES, workSize, type Program } from '../program.js';
import { LAUNCH, STATUS, WORKGROUP_SIZE } from './launch.js';
import { uploadPages, type Page } from './pages.js';
import { GATHER_SOURCE, sourceOf } from './shaders.js';

/** The alignment that WebGPU asks of a uniform's offset. */
const UNIFORM_WORDS = 64;

/** Windows resets a device after a dispatch of 2 s, so a launch aims at a small part of that. */
const LAUNCH_MILLISECONDS = 250;
/** Steps times words of records in a program's first launch, before its speed is known. */
const FIRST_BUDGET = 1e6;

/** A power of 2, so that whole subjects fill a workgroup. Each member gets four steps or more, to pay for the combining. */
const teamSize = (steps: number): number =>
  Math.min(WORKGROUP_SIZE / SEQUENCES, 2 ** Math.floor(Math.log2(Math.max(1, steps / 4))));

export type Limits = Pick<GPUSupportedLimits, 'maxStorageBufferBindingSize' | 'maxComputeWorkgroupsPerDimension'>;

type BufferName = 'uniforms' | 'inputs' | 'tasks' | 'table' | 'work' | 'results' | 'readBack';

interface Dispatch {
  readonly pipeline: GPUComputePipeline;
  readonly width: number;
  readonly from: number;
  readonly to: number;
}

export class WebGpuDevice implements Accelerator {
  readonly traffic: Traffic = { dispatches: 0, readBacks: 0, bytesUp: 0, bytesDown: 0, pipelines: 0, buffers: 0 };
  private readonly bindings: GPUBindGroupLayout;
  private readonly bySource = new Map<string, Promise<GPUComputePipeline>>();
  private readonly programs = new WeakMap<Program, { pipelines: Promise<GPUComputePipeline[]>; budget: number }>();
  private readonly buffers = new Map<BufferName, GPUBuffer>();
  private resident?: { readonly packed: PackedData; readonly pages: Page[] };
  private binding?: { readonly bound: readonly GPUBuffer[]; readonly group: GPUBindGroup };
  private lost?: string;

  constructor(
    private readonly device: GPUDevice,
    private readonly limits: Limits = device.limits,
  ) {
    void device.lost.then(({ message }) => (this.lost = message || 'it was destroyed'));
    const types = [
      'uniform',
      ...Array<GPUBufferBindingType>(4).fill('read-only-storage'),
      'storage',
      'storage',
    ] as const;
    this.bindings = device.createBindGroupLayout({
      entries: types.map((type, binding) => ({
        binding,
        visibility: GPUShaderStage.COMPUTE,
        buffer: { type, hasDynamicOffset: type === 'uniform' },
      })),
    });
  }

  async run(deviceWork: DeviceWork): Promise<void> {
    try {
      await this.launchAll(deviceWork);
    } catch (error) {
      // A failed call can be seen a moment before the loss that caused it.
      await Promise.race([this.device.lost, new Promise((resolve) => setTimeout(resolve, 100))]);
      throw this.lost === undefined ? error : new DeviceLost(`the WebGPU device was lost (${this.lost.trim()})`);
    }
  }

  close(): void {
    this.device.destroy();
  }

  private async launchAll(deviceWork: DeviceWork): Promise<void> {
    const { program, packed, steps, tasks } = deviceWork;
    if (!this.programs.has(program)) {
      const sources = [...program.stages.map(sourceOf), GATHER_SOURCE];
      this.programs.set(program, {
        pipelines: Promise.all(sources.map((source) => this.pipeline(source))),
        budget: FIRST_BUDGET,
      });
    }
    const known = this.programs.get(program)!;
    const pipelines = await known.pipelines;
    const dispatches: Dispatch[] = program.stages.flatMap(({ spread }, k) =>
      rangesOf(spread, steps).map(([from, to]) => ({
        pipeline: pipelines[k],
        from,
        to,
        width: { steps: to, items: to, team: teamSize(steps), whole: 1, segments: 1 }[spread.kind],
      })),
    );
    dispatches.push({
      pipeline: pipelines.at(-1)!,
      from: 0,
      to: resultSize(program, steps),
      width: resultSize(program, steps),
    });

    const perSubject = 4 * Math.max(SEQUENCES * workSize(program, steps), program.inputs, TASK.size);
    const most = Math.floor((this.limits.maxStorageBufferBindingSize - 4 * STATUS.size) / perSubject);
    if (most < 1)
      throw new DeviceError("one subject's draws do not fit in a buffer of this device. Use --backend cpu.");
    const pages = this.pagesOf(packed);
    const count = tasks.length / TASK.size;
    for (let first = 0, end = 0; first < count; first = end) {
      const offsetAt = (k: number): number => tasks[k * TASK.size + TASK.at.offset];
      const page = pages.find((candidate) => offsetAt(first) < candidate.end)!;
      let cost = 0;
      for (
        ;
        end < count &&
        end - first < most &&
        cost < known.budget &&
        offsetAt(end) >= page.first &&
        offsetAt(end) < page.end;
        end++
      ) {
        cost += steps * tasks[end * TASK.size + TASK.at.end];
      }
      const started = performance.now();
      await this.launch(deviceWork, dispatches, page, first, end);
      const affordable = (cost * LAUNCH_MILLISECONDS) / (performance.now() - started);
      if (cost >= known.budget || affordable > known.budget)
        known.budget = Math.max(FIRST_BUDGET / 16, Math.min(affordable, 16 * known.budget));
    }
  }

  private async launch(
    { program, steps, table, tasks, inputs, results }: DeviceWork,
    dispatches: readonly Dispatch[],
    page: Page,
    first: number,
    end: number,
  ): Promise<void> {
    const { device, traffic } = this;
    const { STORAGE, UNIFORM, COPY_DST, COPY_SRC, MAP_READ } = GPUBufferUsage;
    const subjects = end - first;
    const [work, returned] = [workSize(program, steps), resultSize(program, steps)];
    const upload = (name: BufferName, usage: number, data: Uint32Array | Float32Array): GPUBuffer => {
      const buffer = this.buffer(name, usage | COPY_DST, data.byteLength);
      device.queue.writeBuffer(buffer, 0, data as Uint32Array<ArrayBuffer>);
      traffic.bytesUp += data.byteLength;
      return buffer;
    };

    device.pushErrorScope('out-of-memory');
    device.pushErrorScope('validation');
    const uniforms = new Uint32Array(dispatches.length * UNIFORM_WORDS);
    dispatches.forEach(({ width, from, to }, k) =>
      writeFields(
        LAUNCH,
        {
          subjects,
          width,
          first: from,
          last: to,
          steps,
          inputSize: program.inputs,
          workSize: work,
          resultSize: returned,
          zero: 0,
          two: 2,
        },
        uniforms,
        k * UNIFORM_WORDS,
      ),
    );
    const ownTasks = tasks.slice(first * TASK.size, end * TASK.size);
    for (let at = TASK.at.offset; at < ownTasks.length; at += TASK.size) ownTasks[at] -= page.first;
    const bytes = 4 * (STATUS.size + subjects * returned * SEQUENCES);
    const bound = [
      upload('uniforms', UNIFORM, uniforms),
      page.buffer,
      upload('inputs', STORAGE, inputs.slice(first * program.inputs, end * program.inputs)),
      upload('tasks', STORAGE, ownTasks),
      upload('table', STORAGE, table),
      this.buffer('work', STORAGE, 4 * subjects * work * SEQUENCES),
      this.buffer('results', STORAGE | COPY_SRC, bytes),
    ];
    const group = this.groupOf(bound);

    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    dispatches.forEach(({ pipeline, width }, k) => {
      const workgroups = Math.ceil((subjects * width * SEQUENCES) / WORKGROUP_SIZE);
      const rows = Math.ceil(workgroups / this.limits.maxComputeWorkgroupsPerDimension);
      pass.setPipeline(pipeline);
      pass.setBindGroup(0, group, [4 * k * UNIFORM_WORDS]);
      pass.dispatchWorkgroups(Math.ceil(workgroups / rows), rows);
    });
    pass.end();
    const readBack = this.buffer('readBack', MAP_READ | COPY_DST, bytes);
    encoder.copyBufferToBuffer(bound[6], 0, readBack, 0, bytes);
    device.queue.submit([encoder.finish()]);
    const [invalid, exhausted] = await Promise.all([
      device.popErrorScope(),
      device.popErrorScope(),
      readBack.mapAsync(GPUMapMode.READ, 0, bytes).catch(() => undefined),
    ]);
    if (exhausted) throw new DeviceLost('the WebGPU device ran out of memory');
    if (invalid) throw new DeviceError(`WebGPU refused a launch: ${invalid.message}`);

    const words = new Float32Array(readBack.getMappedRange(0, bytes));
    const wasCutShort = words[STATUS.at.wasCutShort] !== 0;
    results.set(words.subarray(STATUS.size), first * returned * SEQUENCES);
    readBack.unmap();
    traffic.dispatches += dispatches.length;
    traffic.readBacks++;
    traffic.bytesDown += bytes;
    if (wasCutShort) throw new DeviceLost('the WebGPU driver cuts long loops short');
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

  private pipeline(code: string): Promise<GPUComputePipeline> {
    const { device, bySource } = this;
    if (!bySource.has(code)) {
      const layout = device.createPipelineLayout({ bindGroupLayouts: [this.bindings] });
      const made = device.createComputePipelineAsync({
        layout,
        compute: { module: device.createShaderModule({ code }), entryPoint: 'main' },
      });
      bySource.set(
        code,
        made.catch((error: Error) =>
          Promise.reject(new DeviceError(`WebGPU could not compile a kernel: ${error.message}`)),
        ),
      );
      this.traffic.pipelines++;
    }
    return bySource.get(code)!;
  }

  /** A kept buffer of at least this size. It grows by doubling. */
  private buffer(name: BufferName, usage: number, bytes: number): GPUBuffer {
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

  private pagesOf(packed: PackedData): Page[] {
    if (this.resident?.packed !== packed) {
      for (const { buffer } of this.resident?.pages ?? []) buffer.destroy();
      this.resident = { packed, pages: uploadPages(this.device, packed, this.limits.maxStorageBufferBindingSize) };
      this.traffic.bytesUp += 4 * packed.values.length;
    }
    return this.resident.pages;
  }
}
