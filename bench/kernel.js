import { DEFAULT_WARM_UP } from '../src/conditional/mcmc/conditional-sampler.ts';
import { eightSamples, WARFARIN } from './lib/cases.js';
import { withSamplers } from './lib/draws.js';
import { handTunedTransitions } from './lib/hand-tuned.js';
import { scalarTransitions } from './lib/scalar-baseline.js';
import { medianSeconds, printTable } from './lib/timing.js';

const [SUBJECTS, DRAWS] = [500, 1980];
const TRANSITIONS = SUBJECTS * 4 * (DEFAULT_WARM_UP.imh + DRAWS);

/** Transitions a second of the scalar baseline, which other sections measure their times in. */
export async function baselineRate() {
  const [taken] = await medianSeconds([() => scalarTransitions(1e6)]);
  return 1e6 / taken;
}

export async function benchKernel({ backends }) {
  const subjects = await eightSamples(SUBJECTS);
  const [scalar, tuned] = [scalarTransitions(200_000), handTunedTransitions(200_000)];
  if (Math.abs(scalar - tuned) > 0.05) throw new Error(`The two references differ: they accept ${scalar} and ${tuned}`);

  const rates = await withSamplers(subjects, { backend: 'cpu', threads: 1, set: WARFARIN }, async (taskFor) => {
    const times = await medianSeconds(
      [() => scalarTransitions(TRANSITIONS / 4), () => handTunedTransitions(TRANSITIONS), taskFor('imh', DRAWS)],
      { repeats: 21, warmUps: 2 },
    );
    return [
      ['JavaScript f64, 1 thread', TRANSITIONS / 4 / times[0]],
      ['hand-tuned WebAssembly, 1 thread', TRANSITIONS / times[1]],
      ['generated, cpu, 1 thread', TRANSITIONS / times[2]],
    ];
  });
  for (const backend of backends) {
    await withSamplers(subjects, { backend, set: WARFARIN }, async (taskFor, { info }) => {
      const [taken] = await medianSeconds([taskFor('imh', DRAWS)], { warmUps: 2 });
      rates.push([
        `generated, ${backend}, ${backend === 'cpu' ? 'all threads' : info.software ? 'software driver' : 'GPU'}`,
        TRANSITIONS / taken,
      ]);
    });
  }
  printTable('nlme-IMH transitions: one compartment, 8 observations. The generated rows include modes and read-back.', [
    ['kernel', 'millions a second', 'x JavaScript', 'x hand-tuned'],
    ...rates.map(([name, rate]) => [name, rate / 1e6, rate / rates[0][1], rate / rates[1][1]]),
  ]);
}
