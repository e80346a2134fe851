/** Compiles a program for the CPU: to machine code where that can run, and otherwise to WebAssembly. The results are the same. */
import { nativeHost } from '#native';
import type { CompiledProgram } from '../pass.js';
import type { Program } from '../program.js';
import { printWasm } from '../wasm/printer.js';
import { MachineCode, type Code } from './machine-code.js';
import { kernelThatFits } from './size.js';
import { VECTOR_BYTES, VECTOR_FORMATS, type FormatName, type VectorFormat } from './vector-format.js';

/**
 * Steps times entries of data, from which a first pass gets tuned machine code. Both the time to print and the time to
 * run grow with a kernel's size, so one number serves all closed forms.
 */
export const WORTH_TUNING = 8_000_000;

interface History {
  compiled: Promise<CompiledProgram>;
  readonly native?: MachineCode;
  /** Of the passes so far: their work and their milliseconds. */
  work: number;
  running: number;
}

const histories: Record<FormatName, WeakMap<Program, History>> = {
  f32: new WeakMap(),
  f64: new WeakMap(),
  f64Draws: new WeakMap(),
};
let nextId = 0;

async function asWebAssembly({ stages }: Program, format: VectorFormat): Promise<Code> {
  const { bytes, reserved } = printWasm(
    stages.map((stage) => kernelThatFits(stage, true, VECTOR_BYTES.wasm)),
    format,
  );
  return { code: { module: await WebAssembly.compile(bytes) }, reserved };
}

async function build(program: Program, format: VectorFormat, native?: Code): Promise<CompiledProgram> {
  const { inputs, header, rows, returnedRows, stages } = program;
  return {
    ...(native ?? (await asWebAssembly(program, format))),
    id: nextId++,
    format,
    inputs,
    header,
    rows,
    returnedRows,
    spreads: stages.map(({ spread }) => spread),
  };
}

/** `work` is what the program is about to do, in the unit of `WORTH_TUNING`. */
export async function compile(program: Program, name: FormatName, work: number = 0): Promise<CompiledProgram> {
  const format = VECTOR_FORMATS[name];
  let history = histories[name].get(program);
  if (!history) {
    const host = nativeHost();
    const native = host && new MachineCode(program, format, host, work >= WORTH_TUNING);
    const code = native?.mapped();
    history = { compiled: build(program, format, code), native: code && native, work: 0, running: 0 };
    histories[name].set(program, history);
  } else if (history.work > 0 && history.native?.tuneFor(history.running * (1 + work / history.work)))
    history.compiled = build(program, format, history.native.mapped());
  return history.compiled;
}

/** Says how long a compiled program's kernels took in a pass. */
export function recordPass(program: Program, name: FormatName, work: number, milliseconds: number): void {
  const history = histories[name].get(program)!;
  history.work += work;
  history.running += milliseconds;
}
