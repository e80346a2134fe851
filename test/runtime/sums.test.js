// The stages that reduce a subject's draws, against the same sums in plain f64.
import { describe, expect, it } from 'vitest';
import { drawBuffers, REJECTED } from '../../src/conditional/buffers.ts';
import { weightsStage } from '../../src/conditional/importance/weights.ts';
import { describeStatistics } from '../../src/estimation/e-step/statistics.ts';
import { tabled, tableWithPairs, unrolled } from '../../src/estimation/e-step/sums.ts';
import { ThetaSpace } from '../../src/estimation/theta.ts';
import { startingValues } from '../../src/estimation/values.ts';
import { kernel } from '../../src/ir/control.ts';
import { add, eq, mul, select, sub } from '../../src/ir/ops.ts';
import { writeFields } from '../../src/ir/struct-host.ts';
import { evaluate } from '../../src/ir/template.ts';
import { platform } from '../../src/platform/node.ts';
import { Engine } from '../../src/runtime/engine.ts';
import { eachStep, streamAt, viewsOf } from '../../src/runtime/frame.ts';
import { headerIndex, rowIndex, SEQUENCES, shapeOf } from '../../src/runtime/program.ts';
import { ThreadPool } from '../../src/runtime/threads/thread-pool.ts';
import { WebGpuDevice } from '../../src/runtime/webgpu/device.ts';
import { checked, parseModel } from '../../src/workflows/model.ts';
import { modelText } from '../support/fits.js';
import { BACKENDS, gpuDevice } from '../support/kernels.js';
import { range } from '../support/numbers.js';

const model = checked(parseModel(`${modelText('warfarin')}\ncorrelate ka, V`));
const { coordinates } = new ThetaSpace(model, startingValues(model, {}, []), [0]);
const statistics = describeStatistics(model, { coordinates, estimated: [0], nonCentred: [false, true, false] });
const { ends } = statistics.index;
const DRAWN = ['z', 'logProposal', 'logJoint', 'gradient', 'hessian'];

/** Five subjects leave spare threads in the last workgroup. Each asks for other parts. */
const WANTED = [
  [0, 0],
  [1, 0],
  [1, 1],
  [0, 0],
  [1, 1],
];
const PACKED = { values: new Float64Array(1), offsets: Int32Array.of(0, 1), header: 0, stride: 1, longest: 1 };

/** Random rows. Step 2 is rejected, and so far out that its terms would overflow. */
const fillStage = (buffers) => ({
  spread: { kind: 'steps' },
  kernel: () =>
    kernel((frame) =>
      eachStep(frame, (step) => {
        const { at, fields } = buffers.row;
        for (const name of DRAWN) {
          for (let k = 0; k < fields[name].size; k++) {
            const value = mul(sub(streamAt(frame, step)(at[name] + k)[0], 0.5), 4);
            const far = name === 'logJoint' ? REJECTED : name === 'z' ? add(value, 1e20) : value;
            viewsOf(frame, buffers)
              .rowsAt(step)
              .setElement(name, k, select(eq(step, 2), far, value));
          }
        }
      }),
    ),
});

async function run(backend, program, steps, table) {
  const subjects = [];
  const job = {
    prepare(_, slot, inputs) {
      inputs.set(range(inputs.length, (k) => Math.sin(1 + k + 100 * slot)));
      const [wantsInformation, wantsSummaries] = WANTED[slot];
      writeFields(program.buffers.input, { wantsInformation, wantsSummaries }, inputs);
    },
    collect: (_, slot, inputs, results) => void (subjects[slot] = { inputs: inputs.slice(), results: results.slice() }),
  };
  const gpu = backend === 'webgpu' ? { accelerator: new WebGpuDevice(await gpuDevice()), info: {} } : undefined;
  const engine = new Engine(new ThreadPool(platform, { job: () => job }, 1), {}, gpu);
  await engine.run({
    job: 'job',
    program,
    steps,
    packed: PACKED,
    seed: 3,
    totals: 0,
    table,
    members: new Int32Array(WANTED.length),
    ranges: [{ first: 0, count: WANTED.length, stride: 1, origin: 0, replicate: 0, round: 0 }],
  });
  expect(engine.warnings).toEqual([]);
  return subjects;
}

function checkSequence(buffers, { inputs, results }, sequence, steps, count) {
  const at = (name, index = 0) => results[headerIndex(buffers.header.at[name] + index, sequence)];
  const rowOf = (name, index = 0) =>
    range(steps, (step) => results[rowIndex(buffers, steps, buffers.row.at[name] + index, step, sequence)]);
  const [logJoint, logProposal] = [rowOf('logJoint'), rowOf('logProposal')];
  const usable = range(steps, (step) => step).filter((step) => step !== 2);
  const peak = Math.max(...usable.map((step) => logJoint[step] - logProposal[step]));
  const weights = usable.map((step) => Math.exp(logJoint[step] - logProposal[step] - peak));
  const best = logJoint.indexOf(Math.max(...logJoint));
  expect(at('peak')).toBeCloseTo(peak, 5);
  expect([at('failures'), at('bestLogJoint')]).toEqual([steps - usable.length, logJoint[best]]);
  expect(range(3, (j) => at('best', j))).toEqual(range(3, (j) => rowOf('z', j)[best]));

  const values = evaluate(statistics.factors.flat(), usable.length, (node) => {
    const { input, row, index } = statistics.sources.get(node);
    if (row === 'weight') return Float64Array.from(weights);
    const own = row === undefined ? undefined : rowOf(row, index);
    return Float64Array.from(usable, (step) => (own ? own[step] : inputs[buffers.input.at[input] + index]));
  });
  for (let sum = 0; sum < count; sum++) {
    const terms = weights.map((weight, k) => weight * values[2 * sum][k] * values[2 * sum + 1][k]);
    // Each term has a few roundings of 6e-8, of parts that may be larger than itself.
    const tolerance = 1e-5 * terms.reduce((total, term, k) => total + Math.abs(term) + weights[k], 0);
    expect(Math.abs(at('sums', sum) - terms.reduce((a, b) => a + b)), `sum ${sum}`).toBeLessThan(tolerance);
  }
}

describe.each(Object.entries({ unrolled, tabled }))('the %s sums', (_, form) => {
  const summation = form(statistics);
  const buffers = drawBuffers(
    { model },
    {
      statistics: { sums: ends.summaries, variables: 2, factors: summation.storedFactors },
      returned: DRAWN,
    },
  );
  const program = {
    ...shapeOf(buffers),
    buffers,
    stages: [fillStage(buffers), weightsStage(buffers, false), ...summation.stages(buffers)],
  };

  it.each(BACKENDS)('are right on %s, for each size of a team', async (backend) => {
    for (const steps of [1, 9, 18, 37, 150]) {
      (await run(backend, program, steps, tableWithPairs(buffers, summation))).forEach((subject, slot) => {
        const count = [ends.moments, ends.information, ends.summaries][WANTED[slot][0] + WANTED[slot][1]];
        for (let sequence = 0; sequence < SEQUENCES; sequence++)
          checkSequence(buffers, subject, sequence, steps, count);
      });
    }
  });
});
