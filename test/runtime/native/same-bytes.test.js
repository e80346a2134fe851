// Native code at each width against WebAssembly.
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { fit, parseModel } from '../../../src/index.ts';
import { TASK } from '../../../src/ir/task.ts';
import { compile, WORTH_TUNING } from '../../../src/runtime/cpu/compile.ts';
import { Machine } from '../../../src/runtime/cpu/machine.ts';
import { EXAMPLES } from '../../support/command.js';
import { exampleData, modelText } from '../../support/fits.js';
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

describe.runIf(SETS.length > 0)('native code gives the bytes of WebAssembly', () => {
  test.each([
    ['f32', 60],
    ['f64', 21],
  ])('on generated programs in %s', async (precision, count) => {
    for (let seed = 1; seed <= count; seed++) {
      const scope = generatedKernel(seed, [15, 60, 300][seed % 3]);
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

  const names = readdirSync(EXAMPLES).flatMap((file) => /^(.*)\.model$/.exec(file)?.[1] ?? []);

  test.each(names)('on the example %s', async (name) => {
    const results = [];
    for (const simd of ['wasm', ...SETS]) {
      useSimd(simd);
      results.push(
        await fit(parseModel(modelText(name)), exampleData(name), { backend: 'cpu', threads: 1, iterations: 4 }),
      );
    }
    for (const result of results.slice(1)) expect(result).toEqual(results[0]);
  });
});

test.runIf(SETS.length > 0)('native code is tuned once, when a program has done enough work', async () => {
  useSimd(SETS.at(-1));
  const program = { ...SHAPE, stages: [{ spread: { kind: 'steps' }, kernel: () => generatedKernel(1, 15) }] };
  const codes = [];
  for (let pass = 0; pass < 4; pass++) codes.push(await compile(program, 'f32', WORTH_TUNING / 3 + 1));
  expect(codes.map((code) => codes.indexOf(code))).toEqual([0, 0, 2, 2]);
});
