import { DEFAULT_WARM_UP } from '../src/conditional/mcmc/conditional-sampler.ts';
import { nativeHost } from '../src/platform/native-in-node.ts';
import { Machine } from '../src/runtime/cpu/machine.ts';
import { eightSamples, WARFARIN } from './lib/cases.js';
import { withSamplers } from './lib/draws.js';
import { handTunedTransitions } from './lib/hand-tuned.js';
import { compiledTransitions } from './lib/hand-tuned-c.js';
import { requireSameAcceptance, scalarTransitions } from './lib/scalar-baseline.js';
import { medianResults, medianSeconds, printTable, seconds } from './lib/timing.js';

const [SUBJECTS, DRAWS] = [500, 1980];
const TRANSITIONS = SUBJECTS * 4 * (DEFAULT_WARM_UP.imh + DRAWS);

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

/** The seconds that a task spends in generated kernels, on this thread. */
async function inKernels(task) {
  const { advance } = Machine.prototype;
  let taken = 0;
  Machine.prototype.advance = function (most) {
    const started = performance.now();
    const isDone = advance.call(this, most);
    taken += performance.now() - started;
    return isDone;
  };
  try {
    await task();
  } finally {
    Machine.prototype.advance = advance;
  }
  return taken / 1000;
}

/** Each row is a name and a task that gives its seconds for all the transitions. Returns names and rates. */
async function ratesOf(rows, repeats) {
  const times = await medianResults(
    rows.map(([, task]) => task),
    { repeats, warmUps: 1 },
  );
  return rows.map(([name], k) => [name, TRANSITIONS / times[k]]);
}

export async function benchKernel({ backends }) {
  const subjects = await eightSamples(SUBJECTS);
  const inC = await compiledTransitions();
  requireSameAcceptance(handTunedTransitions(200_000));
  if (inC) requireSameAcceptance(inC(200_000));

  const widths = Object.keys(NAMES).slice(0, 1 + Object.keys(NAMES).indexOf(nativeHost()?.instructions ?? 'wasm'));
  const [kernels, runs] = await withSamplers(
    subjects,
    { backend: 'cpu', threads: 1, set: WARFARIN },
    async (taskFor) => {
      const tasks = widths.map(() => taskFor('imh', DRAWS));
      const generated = (time, suffix) =>
        widths.map((simd, k) => [NAMES[simd] + suffix, () => under(simd, () => time(tasks[k]))]);
      const rows = [
        ['JavaScript f64', async () => 4 * (await seconds(() => scalarTransitions(TRANSITIONS / 4)))],
        ['WebAssembly, by hand', () => seconds(() => handTunedTransitions(TRANSITIONS))],
        ...generated(inKernels, ', generated'),
        ...(inC ? [['C with AVX-512, by hand', () => seconds(() => inC(TRANSITIONS))]] : []),
      ];
      return [await ratesOf(rows, 15), await ratesOf(generated(seconds, ', 1 thread'), 5)];
    },
  );
  printTable('nlme-IMH transitions in the kernels of one thread: one compartment, 8 observations', [
    ['kernel', 'millions a second', 'x JavaScript', 'x generated WebAssembly'],
    ...kernels.map(([name, rate]) => [name, rate / 1e6, rate / kernels[0][1], rate / kernels[2][1]]),
  ]);

  for (const backend of backends) {
    await withSamplers(subjects, { backend, set: WARFARIN }, async (taskFor, { info }) => {
      const [taken] = await medianSeconds([taskFor('imh', DRAWS)], { warmUps: 2 });
      const where = backend === 'cpu' ? 'all threads' : info.software ? 'software driver' : 'GPU';
      runs.push([`${backend}, ${where}`, TRANSITIONS / taken]);
    });
  }
  printTable('The same as whole runs, with the search for modes and read-back', [
    ['run', 'millions a second', 'x WebAssembly'],
    ...runs.map(([name, rate]) => [name, rate / 1e6, rate / runs[0][1]]),
  ]);
}
