// Native code at each width against WebAssembly.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { fit, parseModel, readData } from '../../../src/index.ts';
import { exp, log } from '../../../src/ir/ops.ts';
import { TASK } from '../../../src/ir/task.ts';
import { compile, recordPass, WORTH_TUNING } from '../../../src/runtime/cpu/compile.ts';
import { PAYBACK } from '../../../src/runtime/cpu/machine-code.ts';
import { Machine } from '../../../src/runtime/cpu/machine.ts';
import * as printer from '../../../src/runtime/x86/printer.ts';
import { EXAMPLES } from '../../support/command.js';
import { modelText } from '../../support/fits.js';
import { runKernel } from '../../support/kernels.js';
import { range } from '../../support/numbers.js';
import { generatedKernel, RECORDS, SHAPE, TABLE_WORDS, uniformsFrom } from './generated.js';
import { SETS, useSimd } from './support.js';

/** The whole work buffer after a run on seeded contents. Which NaN an operation gives is left open, so all are made one. */
async function bytesAfter(scope, precision, seed, work = 0) {
  const stages = [{ spread: { kind: 'steps' }, kernel: () => scope }];
  const program = await compile({ ...SHAPE, stages }, precision, work);
  const uniform = uniformsFrom(seed);
  const reals = (count) => range(count, () => 6 * uniform() - 2);
  const packed = {
    values: Float64Array.from(reals(RECORDS)),
    offsets: [0, RECORDS],
    header: 0,
    stride: 1,
    longest: RECORDS,
  };
  const table = Uint32Array.from(range(TABLE_WORDS, () => uniform() * 2 ** 32));
  const runs = [1, 4, 7, 8, 13, 18].map((steps) => {
    const machine = new Machine(program, packed, steps, table);
    machine.load(0);
    machine.inputs.set(reals(SHAPE.inputs));
    machine.results.set(reals(machine.results.length));
    machine.task[TASK.at.seed] = seed;
    machine.task[TASK.at.round] = steps + seed;
    machine.run();
    return Buffer.from(machine.results.map((value) => (Number.isNaN(value) ? 12345 : value)).buffer);
  });
  return { isNative: 'pages' in program.code, bytes: Buffer.concat(runs) };
}

/** About this many of an example's subjects, from all over its file. */
function fewSubjects(name, count) {
  const [header, ...lines] = readFileSync(join(EXAMPLES, `${name}.csv`), 'utf8')
    .trim()
    .split('\n');
  const idOf = (line) => line.split(',')[0];
  const ids = [...new Set(lines.map(idOf))];
  const kept = new Set(ids.filter((_, k) => k % Math.ceil(ids.length / count) === 0));
  return readData([header, ...lines.filter((line) => kept.has(idOf(line)))].join('\n'));
}

describe.runIf(SETS.length > 0)('native code gives the bytes of WebAssembly', () => {
  test.each([
    ['f32', 45],
    ['f64', 15],
  ])('on generated programs in %s', async (precision, count) => {
    for (let seed = 1; seed <= count; seed++) {
      const scope = generatedKernel(seed, [15, 60, 200][seed % 3]);
      useSimd('wasm');
      const expected = await bytesAfter(scope, precision, seed);
      for (const [set, work] of SETS.flatMap((own) => [0, WORTH_TUNING].map((work) => [own, work]))) {
        useSimd(set);
        const { isNative, bytes } = await bytesAfter(scope, precision, seed, work);
        expect(
          [expected.isNative, isNative, bytes.equals(expected.bytes)],
          `${set}, work ${work}, seed ${seed}`,
        ).toEqual([false, true, true]);
      }
    }
  });

  test.each(['f32', 'f64'])('on exp and log at the ends of their ranges in %s', async (precision) => {
    const sizes = [0, 5e-324, 2.3e-308, 1e-45, 1.1e-38, 1.2e-38, 0.5, 1, 87.5, 88.5, 89, 104, 709.5, 746, 3e38, 1e308];
    const cases = [...sizes, Infinity, NaN].flatMap((size) => [[size], [-size]]);
    const results = [];
    for (const simd of ['wasm', ...SETS]) {
      useSimd(simd);
      results.push(await runKernel(precision, ([x]) => [exp(x), log(x)], cases));
    }
    for (const result of results.slice(1)) expect(result).toEqual(results[0]);
  });

  const names = readdirSync(EXAMPLES).flatMap((file) => /^(.*)\.model$/.exec(file)?.[1] ?? []);

  // No fit here is long enough to be tuned, so the sets take turns at being printed as if it were.
  test.each(names)('on the example %s', async (name) => {
    const [results, { printX86 }] = [[], printer];
    const spy = vi
      .spyOn(printer, 'printX86')
      .mockImplementation((kernel, format, set) =>
        printX86(kernel, format, set, (names.indexOf(name) + SETS.indexOf(set)) % 2 === 0),
      );
    onTestFinished(() => spy.mockRestore());
    for (const simd of ['wasm', ...SETS]) {
      useSimd(simd);
      const options = { backend: 'cpu', threads: 1, iterations: 3 };
      results.push(await fit(parseModel(modelText(name)), fewSubjects(name, 12), options));
    }
    expect(new Set(spy.mock.calls.map(([, , set]) => set))).toEqual(new Set(SETS));
    for (const result of results.slice(1)) expect(result).toEqual(results[0]);
  });
});

test.runIf(SETS.length > 0)('native code is tuned once, before the pass that makes that worth its time', async () => {
  useSimd(SETS.at(-1));
  const program = { ...SHAPE, stages: [{ spread: { kind: 'steps' }, kernel: () => generatedKernel(1, 15) }] };
  // The first printing takes 1 ms by this clock, and so does each unit of work.
  const clock = vi.spyOn(performance, 'now').mockReturnValueOnce(0).mockReturnValue(1);
  const codes = [];
  for (const work of [0.3, 0.3, 0.5, 5].map((share) => share * PAYBACK)) {
    codes.push(await compile(program, 'f32', work));
    recordPass(program, 'f32', work, work);
  }
  clock.mockRestore();
  expect(codes.map((code) => codes.indexOf(code))).toEqual([0, 0, 2, 2]);
});

test.runIf(SETS.length > 0)(
  'beside a solver only its stage is tuned, and one that runs twice is printed once',
  async () => {
    useSimd(SETS.at(-1));
    const [other, solver] = [{}, { isDivisible: true }].map((own) => ({
      spread: { kind: 'steps', ...own },
      kernel: vi.fn(() => generatedKernel(1, 15)),
    }));
    const program = { ...SHAPE, rounds: 16, stages: [other, solver, solver] };
    await compile(program, 'f32', 1);
    recordPass(program, 'f32', 1, 1e6);
    await compile(program, 'f32', 1);
    expect([other, solver].map(({ kernel }) => kernel.mock.calls.length)).toEqual([1, 2]);
  },
);
