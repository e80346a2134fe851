import { expect, test } from 'vitest';
import { KernelSizeError } from '../../../src/errors.ts';
import { kernel } from '../../../src/ir/control.ts';
import { add, log } from '../../../src/ir/ops.ts';
import { orderKernel } from '../../../src/ir/schedule.ts';
import { compile } from '../../../src/runtime/cpu/compile.ts';
import { estimatedBytes } from '../../../src/runtime/cpu/size.ts';
import { VECTOR_FORMATS } from '../../../src/runtime/cpu/vector-format.ts';
import { printWasm } from '../../../src/runtime/wasm/printer.ts';
import { generatedKernel } from './generated.js';
import { SETS, useSimd } from './support.js';

const logarithms = (count) =>
  kernel((frame) => {
    let value = frame.input(0);
    for (let k = 0; k < count; k++) value = log(add(value, 2));
    frame.write(0, value);
  });
const programOf = (build) => ({
  inputs: 1,
  header: 1,
  rows: 0,
  returnedRows: 0,
  stages: [{ spread: { kind: 'whole' }, kernel: build }],
});

test.each(['wasm', ...SETS])('%s refuses a kernel that is too large, whatever its unrolled form', async (simd) => {
  useSimd(simd);
  const refusal = await compile(
    programOf(() => logarithms(30_000)),
    'f32',
  ).catch((error) => error);
  expect(refusal).toBeInstanceOf(KernelSizeError);
  expect(refusal.reason).toMatch(/compile to 8 MB, above the limit of 7 MB/);
  const largeIfUnrolled = programOf((processor) => logarithms(processor === 'cpu' ? 30_000 : 1));
  expect((await compile(largeIfUnrolled, 'f32')).spreads).toHaveLength(1);
});

test.each(['f32', 'f64'])('in %s, a kernel within the limit is within that of the engines', (precision) => {
  for (const scope of [logarithms(300), generatedKernel(1, 3000), generatedKernel(2, 3000)]) {
    const ordered = orderKernel(scope);
    expect(printWasm([ordered], VECTOR_FORMATS[precision]).bytes.length / estimatedBytes(ordered)).toBeLessThan(
      7.6 / 7,
    );
  }
});
