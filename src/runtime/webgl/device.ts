/**
 * Draws and evaluates candidates on WebGL2. Those are a program's first stages, whose steps are independent.
 * The stages after them scan or add up the steps, which a fragment cannot do, so they run as WebAssembly.
 */
import type { GPU } from 'gpu.js';
import { TASK } from '../../ir/task.js';
import { DeviceLost, noTraffic, type Accelerator, type DeviceWork, type Traffic } from '../accelerator.js';
import { resultSize, rowLength, SEQUENCES, type Program } from '../program.js';
import { compile } from '../cpu/compile.js';
import { Machine } from '../cpu/machine.js';
import { halves, ROWS_A_PASS, shaderOf, TILE, TILE_HEADER } from './frame.js';
import { printGlsl } from './printer.js';
import { compileShader, openGpu, type Shader } from './shader.js';
import { packTile } from './tile.js';

const SEQUENTIAL_WARNING =
  'WebGL cannot run the samplers rwm, mala, nuts and advi, whose steps depend on each other. Those chains ran on the CPU.';

/** Work on the CPU lets events run after this many subjects. */
const BETWEEN_YIELDS = 64;

interface Split {
  /** Absent if the program has no candidates. */
  readonly shader?: Shader;
  /** Its results are the whole work buffer, so that the shader's rows can be put there. */
  readonly rest: Program;
}

/** The subject whose packed data start at this offset. */
function subjectAt(offsets: Int32Array, offset: number): number {
  let [low, high] = [0, offsets.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if (offsets[middle] <= offset) low = middle;
    else high = middle;
  }
  return low;
}

export class WebGlDevice implements Accelerator {
  readonly traffic: Traffic = noTraffic();
  readonly chunkWords = 2 ** 23;
  private last: Promise<void> = Promise.resolve();
  private readonly gpu: GPU;
  private readonly splits = new WeakMap<Program, Split>();

  constructor(
    private readonly context: WebGL2RenderingContext,
    private readonly yieldToEvents: () => Promise<void>,
    private readonly warn: (message: string) => void,
  ) {
    this.gpu = openGpu(context);
  }

  run(work: DeviceWork): Promise<void> {
    return (this.last = this.last.then(() => this.runAlone(work)));
  }

  private async runAlone(work: DeviceWork): Promise<void> {
    const { program, packed, steps, table, tasks, inputs, results } = work;
    const { shader, rest } = this.split(program);
    const machine = new Machine(await compile(rest, 'f32'), packed, steps, table);
    const [subjects, size] = [tasks.length / TASK.size, SEQUENCES * resultSize(program, steps)];
    const finish = (position: number): void => {
      const task = tasks.subarray(position * TASK.size, (position + 1) * TASK.size);
      machine.load(subjectAt(packed.offsets, task[TASK.at.offset]));
      machine.task.set(task);
      machine.task[TASK.at.offset] = 0;
      machine.inputs.set(inputs.subarray(position * program.inputs, (position + 1) * program.inputs));
      machine.run();
      results.set(machine.results.subarray(0, size), position * size);
    };
    if (!shader) {
      for (let position = 0; position < subjects; position++) {
        finish(position);
        if (position % BETWEEN_YIELDS === 0) await this.yieldToEvents();
      }
      return;
    }

    const [each, tile] = [SEQUENCES * steps, TILE.width * TILE.height];
    for (let first = 0; first < subjects * each; first += tile) {
      const end = Math.min(first + tile, subjects * each);
      const targets = this.launch(shader, work, first, end - first);
      for (let from = first, to; from < end; from = to) {
        const position = Math.floor(from / each);
        to = Math.min(end, (position + 1) * each);
        for (let row = 0; row < program.rows; row++) {
          const [texels, start] = [
            targets[row >> 2],
            SEQUENCES * (program.header + row * rowLength(steps)) - position * each,
          ];
          for (let draw = from; draw < to; draw++)
            machine.results[start + draw] = texels[4 * (draw - first) + (row & 3)];
        }
        if (to % each === 0) finish(position);
      }
      await this.yieldToEvents();
    }
  }

  /** Losing the context frees all that it holds. */
  close(): void {
    this.context.getExtension('WEBGL_lose_context')?.loseContext();
  }

  private split(program: Program): Split {
    if (!this.splits.has(program)) {
      const { stages, inputs, header, rows } = program;
      if (stages[0].spread.kind === 'segments') this.warn(SEQUENTIAL_WARNING);
      const count = stages.findIndex(({ spread }) => spread.kind !== 'steps');
      const kernels = stages.slice(0, count < 0 ? stages.length : count).map((stage) => stage.kernel());
      const shader =
        kernels.length > 0 ? compileShader(this.gpu, shaderOf(printGlsl(kernels, program), rows)) : undefined;
      this.traffic.pipelines += shader ? 1 : 0;
      this.splits.set(program, {
        shader,
        rest: { inputs, header, rows, returnedRows: rows, stages: stages.slice(kernels.length) },
      });
    }
    return this.splits.get(program)!;
  }

  /** Returns the texels of each four rows. */
  private launch(shader: Shader, work: DeviceWork, firstDraw: number, draws: number): Float32Array[] {
    const { context, traffic } = this;
    const { reals, words } = packTile(work, firstDraw, draws);
    const targets: Float32Array[] = [];
    try {
      for (; words[TILE_HEADER.at.pass] * ROWS_A_PASS < work.program.rows; words[TILE_HEADER.at.pass]++) {
        targets.push(...shader(reals, halves(words)));
        traffic.dispatches++;
        traffic.bytesUp += reals.byteLength + 2 * words.byteLength;
      }
    } catch (error) {
      throw new DeviceLost(`WebGL could not run this model (${String(error).split('\n')[0]})`);
    }
    if (context.isContextLost()) throw new DeviceLost('the WebGL context was lost');
    const code = context.getError();
    if (code !== context.NO_ERROR) throw new DeviceLost(`WebGL refused a launch (error ${code})`);
    traffic.readBacks += targets.length;
    traffic.bytesDown += targets.length * targets[0].byteLength;
    return targets;
  }
}
