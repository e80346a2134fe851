/** Compiles a program for the CPU: to machine code where that can run, and otherwise to WebAssembly. The results are the same. */
import { nativeHost } from '#native';
import type { CompiledProgram } from '../pass.js';
import type { Program } from '../program.js';
import { printWasm } from '../wasm/printer.js';
import { printX86 } from '../x86/printer.js';
import { kernelThatFits } from './size.js';
import { VECTOR_FORMATS, type Precision, type VectorFormat } from './vector-format.js';

type Code = Pick<CompiledProgram, 'code' | 'reserved'>;

const compiled: Record<Precision, WeakMap<Program, Promise<CompiledProgram>>> = {
  f32: new WeakMap(),
  f64: new WeakMap(),
};
let nextId = 0;

function asMachineCode({ stages }: Program, format: VectorFormat): Code | undefined {
  const host = nativeHost();
  if (!host) return undefined;
  const { bytes, entries, frame, reserved } = printX86(
    stages.map((stage) => kernelThatFits(stage, false)),
    format,
    host.instructions,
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

async function build(program: Program, precision: Precision): Promise<CompiledProgram> {
  const { inputs, header, rows, returnedRows, stages } = program;
  const format = VECTOR_FORMATS[precision];
  const code = asMachineCode(program, format) ?? (await asWebAssembly(program, format));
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

export function compile(program: Program, precision: Precision): Promise<CompiledProgram> {
  if (!compiled[precision].has(program)) compiled[precision].set(program, build(program, precision));
  return compiled[precision].get(program)!;
}
