/** Compiles a program for the CPU: to machine code where that can run, and otherwise to WebAssembly. The results are the same. */
import { nativeHost } from '#native';
import type { CompiledProgram } from '../pass.js';
import type { Program } from '../program.js';
import { printWasm } from '../wasm/printer.js';
import { printX86 } from '../x86/printer.js';
import { kernelThatFits } from './size.js';
import { VECTOR_FORMATS, type FormatName, type VectorFormat } from './vector-format.js';

type Code = Pick<CompiledProgram, 'code' | 'reserved'>;

/**
 * Steps times entries of data, after which tuned machine code has paid for its printing. Both the time to print and the
 * time to run grow with a kernel's size, so one number serves all closed forms.
 */
export const WORTH_TUNING = 8_000_000;

interface History {
  code: Promise<CompiledProgram>;
  work: number;
}

const histories: Record<FormatName, WeakMap<Program, History>> = {
  f32: new WeakMap(),
  f64: new WeakMap(),
  f64Draws: new WeakMap(),
};
let nextId = 0;

function asMachineCode({ stages }: Program, format: VectorFormat, isTuned: boolean): Code | undefined {
  const host = nativeHost();
  if (!host) return undefined;
  const { bytes, entries, frame, reserved } = printX86(
    stages.map((stage) => kernelThatFits(stage, format.width === 1)),
    format,
    host.instructions,
    isTuned,
  );
  const pages = host.map(bytes);
  return pages && { code: { pages, entries, frame }, reserved };
}

async function asWebAssembly({ stages }: Program, format: VectorFormat): Promise<Code> {
  const { bytes, reserved } = printWasm(
    stages.map((stage) => kernelThatFits(stage, true)),
    format,
  );
  return { code: { module: await WebAssembly.compile(bytes) }, reserved };
}

async function build(program: Program, name: FormatName, isTuned: boolean): Promise<CompiledProgram> {
  const { inputs, header, rows, returnedRows, stages } = program;
  const format = VECTOR_FORMATS[name];
  const code = asMachineCode(program, format, isTuned) ?? (await asWebAssembly(program, format));
  return {
    ...code,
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
export function compile(program: Program, name: FormatName, work: number = 0): Promise<CompiledProgram> {
  const history = histories[name].get(program);
  if (!history) {
    const code = build(program, name, work >= WORTH_TUNING);
    histories[name].set(program, { code, work });
    return code;
  }
  if (history.work < WORTH_TUNING && (history.work += work) >= WORTH_TUNING)
    history.code = history.code.then((first) => ('pages' in first.code ? build(program, name, true) : first));
  return history.code;
}
