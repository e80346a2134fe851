// The generated WGSL of nlme-IMH beside a kernel written by hand, on the same adapter.
import { DEFAULT_WARM_UP } from '../src/conditional/mcmc/conditional-sampler.ts';
import { platform } from '../src/platform/node.ts';
import { SEQUENCES } from '../src/runtime/program.ts';
import { describeAdapter } from '../src/workflows/engine.ts';
import { eightSamples, WARFARIN } from './lib/cases.js';
import { withSamplers } from './lib/draws.js';
import { shaderTransitions } from './lib/hand-tuned-wgsl.js';
import { requireSameAcceptance } from './lib/scalar-baseline.js';
import { medianSeconds, printTable } from './lib/timing.js';

/** A GPU needs 100,000 threads to be full. A software driver does best with what stays in its cache. */
const SIZES = { software: { subjects: 512, draws: 980 }, hardware: { subjects: 25_600, draws: 80 } };
const FORMS = { 'draws go to the host': true, 'draws stay in registers': false };

/** What a task gives to the device, so that the device can be timed with no host work beside it. */
async function recorded(accelerator, task) {
  const [works, run] = [[], accelerator.run.bind(accelerator)];
  accelerator.run = (work) => (works.push({ ...work, inputs: work.inputs.slice() }), run(work));
  await task();
  return (stores) => {
    const program = { ...works[0].program, ...(!stores && { returnedRows: 0 }) };
    return () => Promise.all(works.map((work) => run({ ...work, program })));
  };
}

const resting = (task) => () => {
  const work = task();
  platform.restUntil(work);
  return work;
};

export async function benchShader({ backends }) {
  if (!backends.includes('webgpu')) return;
  const { adapter } = await platform.findGpu(true);
  const [{ software }, device] = [describeAdapter(adapter), await adapter.requestDevice()];
  const { subjects, draws } = SIZES[software ? 'software' : 'hardware'];
  const [steps, rows] = [DEFAULT_WARM_UP.imh + draws, []];
  await withSamplers(await eightSamples(subjects), { backend: 'webgpu', set: WARFARIN }, async (taskFor, { gpu }) => {
    const generated = await recorded(gpu.accelerator, taskFor('imh', draws));
    for (const [name, stores] of Object.entries(FORMS)) {
      const byHand = await shaderTransitions(device, subjects, steps, stores);
      requireSameAcceptance(await byHand());
      const times = await medianSeconds([byHand, generated(stores)].map(resting), { repeats: 41, warmUps: 4 });
      rows.push([name, ...times.map((own) => (subjects * SEQUENCES * steps) / own / 1e6), (100 * times[0]) / times[1]]);
    }
  });
  device.destroy();
  printTable(
    `Million nlme-IMH transitions a second on ${software ? 'a software driver' : 'the GPU'}, from upload to read-back`,
    [['WGSL', 'by hand', 'generated', '%'], ...rows],
  );
}
