import { KernelSizeError } from '../../errors.js';
import type { CompiledProgram } from '../pass.js';
import type { Program } from '../program.js';
import type { Precision } from './constants.js';
import { printWasm } from './printer.js';
import { VECTOR_FORMATS } from './vector-format.js';

/** Engines refuse a function above 7.6 MB. */
const LARGEST_MODULE = 7_000_000;

const compiled: Record<Precision, WeakMap<Program, Promise<CompiledProgram>>> = {
  f32: new WeakMap(),
  f64: new WeakMap(),
};
let nextId = 0;

async function build(program: Program, precision: Precision): Promise<CompiledProgram> {
  const { inputs, header, rows, returnedRows, stages } = program;
  const { bytes, reserved } = printWasm(
    stages.map((stage) => stage.kernel('cpu')),
    VECTOR_FORMATS[precision],
  );
  if (bytes.length > LARGEST_MODULE) {
    const reason = `the model and its derivatives compile to ${Math.round(bytes.length / 1e6)} MB, above the limit of ${LARGEST_MODULE / 1e6} MB`;
    throw new KernelSizeError(
      reason,
      undefined,
      'Fix some of the parameters of its equations with fixed(...), or use fewer states.',
    );
  }
  const module = await WebAssembly.compile(bytes);
  return {
    id: nextId++,
    module,
    reserved,
    format: VECTOR_FORMATS[precision],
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
