import { describe, expect, test } from 'vitest';
import { fold, when } from '../../src/ir/control.ts';
import { jacobian, secondOrder } from '../../src/ir/derivative.ts';
import { LaneDifferentiator } from '../../src/ir/lane-derivatives.ts';
import { add, div, exp, gt, linearised, log, mul, sqrt, square, sub, variable, ZERO } from '../../src/ir/ops.ts';
import { sin } from '../../src/ir/special.ts';
import { compile } from '../../src/runtime/cpu/compile.ts';
import { Machine } from '../../src/runtime/cpu/machine.ts';
import { routine } from '../../src/runtime/frame.ts';
import { SETS, useSimd } from '../runtime/native/support.js';
import { expectClose, range, seeded } from '../support/numbers.js';

const NO_RECORDS = { values: new Float64Array(1), offsets: [0, 1], header: 0, stride: 1, longest: 1 };

/** A chain of states in a loop with a branch, in which every variable meets every other. */
function misfit(point, throughStates) {
  const next = (states) =>
    states.map((y, k) => add(mul(sin(y), point.at(k - 1)), div(sqrt(add(square(states.at(k - 1)), 1)), exp(point[k]))));
  return fold({ to: point.length + 2 }, { states: point, total: ZERO }, (_, { states, total }) => ({
    states: when(gt(states[0], -0.5), next(states), next),
    total: add(total, log(add(square(sub(throughStates(states.at(-1)), point[0])), 1))),
  })).total;
}

async function outputsOf(inputs, build) {
  const stage = routine((frame, lanes) => {
    const point = inputs.map((_, k) => variable(frame.input(k)));
    const values = build(point, lanes).flat(2);
    values.forEach((value, k) => frame.write(k, value));
  });
  const header = inputs.length * (inputs.length + 2);
  const program = await compile({ inputs: inputs.length, header, rows: 0, returnedRows: 0, stages: [stage] }, 'f64');
  const machine = new Machine(program, NO_RECORDS);
  machine.inputs.set(inputs);
  machine.run();
  return [...machine.results];
}

describe.each([1, 2, 3, 5, 8, 11])('derivatives in %i variables, packed in lanes', (count) => {
  const random = seeded(count);
  const inputs = range(count, () => random.between(-1, 1));

  test.each([
    ['exact', (state) => state],
    ['linearised', linearised],
  ])('are those taken one by one, with the same bits at every width: %s', async (_, throughStates) => {
    const along = (point, distance) => point.map((value, k) => add(value, mul(distance, k + 1)));
    const expected = await outputsOf(inputs, (point) => {
      const distance = variable(ZERO);
      const value = misfit(along(point, distance), throughStates);
      const { gradient, hessian } = secondOrder(value, point);
      return [gradient, hessian, jacobian(gradient, [distance])];
    });
    const found = [];
    for (const simd of ['wasm', ...SETS]) {
      useSimd(simd);
      found.push(
        await outputsOf(inputs, (point, lanes) => {
          const distance = variable(ZERO);
          const [value, packed] = [misfit(along(point, distance), throughStates), new LaneDifferentiator(point, lanes)];
          return [packed.gradients([value]), packed.hessian(value), packed.mixed(value, distance)];
        }),
      );
    }
    expect(expected).not.toContain(0);
    expectClose(found[0], expected, 1e-10, { floor: 1 });
    for (const own of found) expect(own).toEqual(found[0]);
  });
});
