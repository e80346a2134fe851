import { DEFAULT_WARM_UP } from '../src/conditional/mcmc/conditional-sampler.ts';
import { nativeHost } from '../src/platform/native-in-node.ts';
import { eightSamples, WARFARIN } from './lib/cases.js';
import { withSamplers } from './lib/draws.js';
import { handTunedTransitions } from './lib/hand-tuned.js';
import { compiledTransitions } from './lib/hand-tuned-c.js';
import { scalarTransitions } from './lib/scalar-baseline.js';
import { medianResults, medianSeconds, printTable, seconds } from './lib/timing.js';

const [SUBJECTS, DRAWS] = [500, 1980];
const TRANSITIONS = SUBJECTS * 4 * (DEFAULT_WARM_UP.imh + DRAWS);

/** Transitions a second of the scalar baseline, which other sections measure their times in. */
export async function baselineRate() {
  const [taken] = await medianSeconds([() => scalarTransitions(1e6)]);
  return 1e6 / taken;
}

const NAMES = { wasm: 'WebAssembly', avx2: 'AVX2', avx512: 'AVX-512' };

/** Kernels are compiled when they first run, so the choice of code must hold while a task does. */
async function under(simd, task) {
  const { env } = process;
  const before = env.FSAEM_SIMD;
  env.FSAEM_SIMD = simd;
  try {
    return await task();
  } finally {
    if (before === undefined) delete env.FSAEM_SIMD;
    else env.FSAEM_SIMD = before;
  }
}

/** The seconds that a task spends in passes. Before those, a sampler screens some subjects for second modes, which is no kernel's work. */
async function inPasses(engine, task) {
  let taken = 0;
  engine.run = async (pass) => {
    const started = performance.now();
    const totals = await Object.getPrototypeOf(engine).run.call(engine, pass);
    taken += (performance.now() - started) / 1000;
    return totals;
  };
  await task();
  return taken;
}

export async function benchKernel({ backends }) {
  const subjects = await eightSamples(SUBJECTS);
  const inC = await compiledTransitions();
  const scalar = scalarTransitions(200_000);
  for (const share of [handTunedTransitions(200_000), inC?.(200_000) ?? scalar])
    if (!(Math.abs(scalar - share) < 0.05))
      throw new Error(`The references differ: they accept ${scalar} and ${share}`);

  const widths = Object.keys(NAMES).slice(0, 1 + Object.keys(NAMES).indexOf(nativeHost()?.instructions ?? 'wasm'));
  const rates = await withSamplers(subjects, { backend: 'cpu', threads: 1, set: WARFARIN }, async (taskFor, engine) => {
    const rows = [
      ['JavaScript f64', () => seconds(() => scalarTransitions(TRANSITIONS / 4)), TRANSITIONS / 4],
      ['hand-tuned WebAssembly', () => seconds(() => handTunedTransitions(TRANSITIONS))],
      ...widths.map((simd) => {
        const task = taskFor('imh', DRAWS);
        return [`generated ${NAMES[simd]}`, () => under(simd, () => inPasses(engine, task))];
      }),
      ...(inC ? [['hand-tuned C, AVX-512', () => seconds(() => inC(TRANSITIONS))]] : []),
    ];
    const times = await medianResults(
      rows.map(([, task]) => task),
      { repeats: 21, warmUps: 2 },
    );
    return rows.map(([name, , count = TRANSITIONS], k) => [`${name}, 1 thread`, count / times[k]]);
  });
  for (const backend of backends) {
    await withSamplers(subjects, { backend, set: WARFARIN }, async (taskFor, engine) => {
      const [{ info }, task] = [engine, taskFor('imh', DRAWS)];
      const [taken] = await medianResults([() => inPasses(engine, task)], { warmUps: 2 });
      rates.push([
        `generated, ${backend}, ${backend === 'cpu' ? 'all threads' : info.software ? 'software driver' : 'GPU'}`,
        TRANSITIONS / taken,
      ]);
    });
  }
  printTable(
    'nlme-IMH transitions: one compartment, 8 observations. The generated rows are whole passes, with modes and read-back.',
    [
      ['kernel', 'millions a second', 'x JavaScript', 'x generated WebAssembly'],
      ...rates.map(([name, rate]) => [name, rate / 1e6, rate / rates[0][1], rate / rates[2][1]]),
    ],
  );
}
