/** Compiles a program for the CPU: to machine code where that can run, and otherwise to WebAssembly. The results are the same. */
import { nativeHost } from '#native';
import type { CompiledProgram } from '../pass.js';
import type { Program } from '../program.js';
import { printWasm } from '../wasm/printer.js';
import { printX86 } from '../x86/printer.js';
import { kernelThatFits } from './size.js';
import { VECTOR_BYTES, VECTOR_FORMATS, type FormatName, type VectorFormat } from './vector-format.js';

type Code = Pick<CompiledProgram, 'code' | 'reserved'>;

/**
 * Steps times entries of data, from which a first pass gets tuned machine code. Both the time to print and the time to
 * run grow with a kernel's size, so one number serves all closed forms.
 */
export const WORTH_TUNING = 8_000_000;

/**
 * Later, the clock decides, since printing takes one thread and passes take all. Tuning saves about a tenth of a pass,
 * so it waits until passes will have taken this many times as long as the first printing.
 */
export const PAYBACK = 10;

/** Code of more bytes than this waits for its own instructions to come from the cache, in whatever order they are. */
const LARGEST_TUNED = 250_000;

interface History {
  code: Promise<CompiledProgram>;
  isTuned: boolean;
  /** The milliseconds of the first printing. */
  readonly printing: number;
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

function asMachineCode({ stages }: Program, format: VectorFormat, isTuned: boolean): Code | undefined {
  const host = nativeHost();
  if (!host) return undefined;
  const { bytes, entries, frame, reserved } = printX86(
    stages.map((stage) => kernelThatFits(stage, format.width === 1, VECTOR_BYTES[host.instructions])),
    format,
    host.instructions,
    isTuned,
  );
  const pages = host.map(bytes);
  return pages && { code: { pages, entries, frame, bytes: bytes.length }, reserved };
}

async function asWebAssembly({ stages }: Program, format: VectorFormat): Promise<Code> {
  const { bytes, reserved } = printWasm(
    stages.map((stage) => kernelThatFits(stage, true, VECTOR_BYTES.wasm)),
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
    const [started, isTuned] = [performance.now(), work >= WORTH_TUNING];
    const code = build(program, name, isTuned);
    histories[name].set(program, { code, isTuned, printing: performance.now() - started, work: 0, running: 0 });
    return code;
  }
  const expected = history.work > 0 ? history.running * (1 + work / history.work) : 0;
  if (!history.isTuned && expected >= PAYBACK * history.printing) {
    history.isTuned = true;
    history.code = history.code.then((first) =>
      'pages' in first.code && first.code.bytes <= LARGEST_TUNED ? build(program, name, true) : first,
    );
  }
  return history.code;
}

/** Says how long a pass of a compiled program took. */
export function recordPass(program: Program, name: FormatName, work: number, milliseconds: number): void {
  const history = histories[name].get(program)!;
  history.work += work;
  history.running += milliseconds;
}
