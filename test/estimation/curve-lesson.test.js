// A curve that is fitted to weighted draws from a law that it can follow exactly.
import { expect, test } from 'vitest';
import { curveStruct, MAX_CURVES } from '../../src/conditional/importance/curves/curve.ts';
import { Lesson } from '../../src/conditional/importance/curves/lesson.ts';
import { CurveFitter } from '../../src/conditional/importance/curves/regression.ts';
import { lessonRoutines } from '../../src/conditional/importance/curves/routines.ts';
import { fieldArrays } from '../../src/ir/struct-host.ts';
import { NO_FIELDS, scalarField, struct, vectorField } from '../../src/ir/struct.ts';
import { headerIndex, resultSize, rowIndex, SEQUENCES, shapeOf } from '../../src/runtime/program.ts';
import { normalFrom, range, seeded } from '../support/numbers.js';

const STEPS = 4608;
const BUFFERS = {
  effects: 2,
  input: NO_FIELDS,
  header: struct({ peak: scalarField() }),
  row: struct({ z: vectorField(2), weight: scalarField(), logCurves: vectorField(MAX_CURVES) }, [
    'z',
    'weight',
    'logCurves',
  ]),
};

/** A lesson that has read these draws, each with its z, its log weight and the log density of each curve. */
async function lessonFrom(draws, masses, isDouble = false) {
  const results = new (isDouble ? Float64Array : Float32Array)(SEQUENCES * resultSize(shapeOf(BUFFERS), STEPS));
  for (const sequence of range(SEQUENCES)) {
    const own = draws.slice(sequence * STEPS, (sequence + 1) * STEPS);
    const peak = Math.max(...own.map(({ logWeight }) => logWeight));
    results[headerIndex(BUFFERS.header.at.peak, sequence)] = peak;
    own.forEach(({ z, logWeight, logCurves = [0] }, step) => {
      for (const [name, values] of Object.entries({ z, weight: [Math.exp(logWeight - peak)], logCurves }))
        values.forEach(
          (value, k) => (results[rowIndex(BUFFERS, STEPS, BUFFERS.row.at[name] + k, step, sequence)] = value),
        );
    });
  }
  const lesson = new Lesson(BUFFERS, await lessonRoutines(2, isDouble), { longest: 1, stride: 1 }, STEPS);
  return { lesson, shares: lesson.read(results, masses) };
}

test.each([
  ['f32', 1],
  ['f64', 1e-8],
])('in %s, a bent ridge of size %f is recovered', async (precision, size) => {
  const random = seeded(1);
  // x is drawn 1.3 times too wide, and its weight makes up for that.
  const draws = range(SEQUENCES * STEPS, () => {
    const x = 1.3 * normalFrom(random);
    const z = [1 + 2 * size * x, -1 + size * (0.3 * (x * x - 1) + 0.1 * normalFrom(random))];
    return { z, logWeight: ((x / 1.3) ** 2 - x * x) / 2 };
  });
  const { lesson } = await lessonFrom(draws, [1], precision === 'f64');
  const curve = fieldArrays(curveStruct(2), new Float64Array(curveStruct(2).size));
  curve.centre.set([1 + size, -1]);
  curve.frame.set([size, 0, 0, size]);
  curve.inverse.set([1 / size, 0, 0, 1 / size]);
  lesson.choose(0);
  expect(new CurveFitter(2).fit(curve, lesson)).toBe(true);

  // For these weights the share of effective draws is sqrt(2 s^2 - 1) / s^2.
  expect(lesson.effective / draws.length).toBeCloseTo(Math.sqrt(2 * 1.69 - 1) / 1.69, 1);
  const error = 4 / Math.sqrt(lesson.effective);
  const [wide, , , narrow] = curve.frame.map((value) => value / size);
  expect(Math.abs((curve.centre[0] - 1) / size)).toBeLessThan(2 * error);
  expect(Math.abs(wide - 2)).toBeLessThan(2 * error);
  expect(Math.abs(narrow * curve.coefficients.at(-1) - 0.3)).toBeLessThan(0.3 * error);
  expect(Math.abs(narrow * curve.scales[1] - 0.1)).toBeLessThan(0.2 * error);
  expect(Math.max(...curve.skews.map(Math.abs))).toBeLessThan(2 * error);
  expect(lesson.gap).toBe(0);
});

test('curves share the weight by their densities, and one far heavier draw marks a gap', async () => {
  const draws = range(SEQUENCES * STEPS, (k) => ({ z: [k, -k], logWeight: 0, logCurves: [-50, -50 + Math.log(3)] }));
  const heavy = 2 * STEPS + 7;
  draws[heavy].logWeight = Math.log(draws.length - 1);
  const { lesson, shares } = await lessonFrom(draws, [0.5, 0.5]);
  expect(shares[1]).toBeCloseTo(0.75, 4);
  expect(lesson.gap).toBeCloseTo(0.5, 3);
  expect([...lesson.heaviest]).toEqual([heavy, -heavy]);
});
