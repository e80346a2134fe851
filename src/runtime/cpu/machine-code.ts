/** A program as machine code. Each stage is printed once, and again as tuned code once passes have made that worth its time. */
import type { NativeHost } from '../../platform/native-code.js';
import type { CompiledProgram } from '../pass.js';
import type { Program, Stage } from '../program.js';
import { linked } from '../x86/linker.js';
import { printX86, type PrintedKernel } from '../x86/printer.js';
import { kernelThatFits } from './size.js';
import { VECTOR_BYTES, type VectorFormat } from './vector-format.js';

export type Code = Pick<CompiledProgram, 'code' | 'reserved'>;

/**
 * The clock decides on tuning, since printing takes one thread and passes take all. It saves a fifth to a third of the
 * kernels' time, so it waits until they will have run this many times as long as their first printing took.
 */
export const PAYBACK = 8;

/** A kernel of more nodes has over 250 KB of code, and waits for its own instructions, in whatever order they are. */
const LARGEST_TUNED = 28_000;

export class MachineCode {
  private readonly printed = new Map<
    Stage,
    PrintedKernel & { readonly milliseconds: number; readonly isHuge: boolean }
  >();
  /** The stages that are not tuned yet, and would gain from it. */
  private waiting: readonly Stage[];

  constructor(
    private readonly program: Program,
    private readonly format: VectorFormat,
    private readonly host: NativeHost,
    isTuned: boolean,
  ) {
    const stages = [...new Set(program.stages)];
    // Beside a solver, the other stages take next to no time.
    const solving = (program.rounds ?? 1) > 1 ? stages.filter(({ spread }) => 'isDivisible' in spread) : [];
    const busy = solving.length > 0 ? solving : stages;
    for (const stage of stages) this.print(stage, isTuned && busy.includes(stage));
    this.waiting = isTuned ? [] : busy.filter((stage) => !this.printed.get(stage)!.isHuge);
  }

  /** Absent if the system refuses executable pages. */
  mapped(): Code | undefined {
    const { bytes, entries, frame, reserved } = linked(this.program.stages.map((stage) => this.printed.get(stage)!));
    const pages = this.host.map(bytes);
    return pages && { code: { pages, entries, frame }, reserved };
  }

  /** Tunes the code if so many milliseconds of running pay for that. Returns whether it has changed. */
  tuneFor(milliseconds: number): boolean {
    const { waiting, printed } = this;
    const printing = waiting.reduce((total, stage) => total + printed.get(stage)!.milliseconds, 0);
    if (waiting.length === 0 || milliseconds < PAYBACK * printing) return false;
    for (const stage of waiting) this.print(stage, true);
    this.waiting = [];
    return true;
  }

  private print(stage: Stage, isTuned: boolean): void {
    const [started, { format }, { instructions }] = [performance.now(), this, this.host];
    const kernel = kernelThatFits(stage, format.width === 1, VECTOR_BYTES[instructions]);
    const isHuge = kernel.nodes.length > LARGEST_TUNED;
    const printed = printX86(kernel, format, instructions, isTuned && !isHuge);
    this.printed.set(stage, { ...printed, isHuge, milliseconds: performance.now() - started });
  }
}
