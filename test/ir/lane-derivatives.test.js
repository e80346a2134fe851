import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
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
import { EXAMPLES } from '../support/command.js';
import { modelText } from '../support/fits.js';
import { inLanes } from '../support/kernels.js';
import { likelihoodAt, problemOf, startOf } from '../support/models.js';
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

describe("a likelihood's derivatives in lanes are those taken one by one", () => {
  async function expectSame(problem) {
    const points = [startOf(problem).map((value, k) => value + 0.01 * (k + 1))];
    const derivativesBy = (differentiate) => likelihoodAt('f64', problem, points, { order: 2, differentiate });
    expectClose(await derivativesBy(inLanes), await derivativesBy(secondOrder), 1e-7, { floor: 1 });
  }

  const names = readdirSync(EXAMPLES).flatMap((file) => /^(.*)\.model$/.exec(file)?.[1] ?? []);
  test.each(names.filter((name) => name !== 'mixture'))('in the example %s', (name) =>
    expectSame(problemOf(modelText(name), readFileSync(join(EXAMPLES, `${name}.csv`)))),
  );

  test('where absorption is as slow as elimination', () => {
    const model = `individual ka ~ lognormal(0.2, 0.1)\nindividual V ~ lognormal(30, 0.1)\nindividual Cl ~ lognormal(6, 0.1)
      population b = positive(0.1)\nobserve dv ~ gamma(pk(ka, V, Cl), b)`;
    return expectSame(problemOf(model, 'id,time,amt,dv\n1,0,100,.\n1,1,.,0.6\n1,6,.,1.1\n1,24,.,0.2'));
  });
});
