import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fit, parseModel, readData, simulate, study, writeData } from '../src/index.ts';
import { example, manyWarfarin, STUDY_TRUTH } from './lib/cases.js';
import { runCommand, withFiles } from './lib/process.js';
import { median, printTable, seconds } from './lib/timing.js';

const PHASES = ['read', 'bind', 'exploring', 'converging'];

/** An iteration is reported when it ends, so the time since the last report belongs to its phase. */
async function phasesOf(model, text, backend) {
  const spent = Object.fromEntries(PHASES.map((phase) => [phase, 0]));
  let last = performance.now();
  const mark = (phase) => void (spent[phase] += (-last + (last = performance.now())) / 1000);
  const data = readData(text);
  mark('read');
  const { iterations } = await fit(model, data, {
    backend,
    onData: () => mark('bind'),
    onProgress: ({ phase }) => mark(phase),
  });
  mark('converging');
  return [...Object.values(spent), Object.values(spent).reduce((a, b) => a + b), iterations];
}

export async function benchFits({ backends }) {
  const rows = [];
  for (const subjects of [32, 1000, 100_000]) {
    const { model, data } = subjects === 32 ? example('warfarin') : await manyWarfarin(subjects);
    for (const backend of backends)
      rows.push([`${subjects}, ${backend}`, ...(await phasesOf(model, writeData(data), backend))]);
  }
  printTable(
    'Seconds of a warfarin fit, by phase. Exploring includes compiling; converging, the standard errors and likelihood.',
    [['subjects', ...PHASES, 'total', 'iterations'], ...rows],
  );
}

/** Trials of the size and kind of two well-known ones, where most of the information is missing. */
const LOOKALIKES = {
  'binary, omega 4': {
    text: `population beta_drug = 0\npopulation slope = 0\npopulation slope_drug = 0
      individual intercept ~ normal(0, 1) + beta_drug * treatment
      observe y ~ bernoulli(logistic(intercept + (slope + slope_drug * treatment) * t))`,
    subjects: 294,
    times: [0, 1, 2, 3, 6, 9, 12],
    set: { intercept_pop: -1.6, omega_intercept: 4, beta_drug: -0.16, slope: -0.39, slope_drug: -0.14 },
  },
  'ordinal, omega 12': {
    text: `population beta_drug = 0\nindividual cut1 ~ normal(-2, 2)\nindividual slope ~ normal(0.2, 0.5) + beta_drug * treatment
      population gap2 = positive(1)\npopulation gap3 = positive(1)\npopulation gap4 = positive(1)\nx = cut1 + slope * t
      observe y ~ ordinal(x, x + gap2, x + gap2 + gap3, x + gap2 + gap3 + gap4)`,
    subjects: 127,
    times: [0, 3, 7, 10],
    set: {
      cut1_pop: -13,
      slope_pop: 0.63,
      omega_cut1: 12,
      omega_slope: 0.5,
      beta_drug: 0.5,
      gap2: 5.5,
      gap3: 7.5,
      gap4: 10.7,
    },
  },
};

/** `also` holds further cases, each as MODEL,DATA. */
export async function benchHardFits({ also }) {
  const read = (path) => readFileSync(path, 'utf8');
  const cases = ['epilepsy', 'lung'].map((name) => [
    name,
    read(`examples/${name}.model`),
    read(`examples/${name}.csv`),
  ]);
  cases.push([
    'warfarin, Student effects',
    `${read('examples/warfarin.model')}\neffects ~ student(5)`,
    read('examples/warfarin.csv'),
  ]);
  for (const [name, { text, subjects, times, set }] of Object.entries(LOOKALIKES)) {
    const design = readData(
      [0, 1].flatMap((treatment) => times.map((time) => ({ id: treatment, time, y: null, treatment }))),
    );
    cases.push([name, text, writeData((await simulate(parseModel(text), design, { subjects, set })).data)]);
  }
  for (const pair of also) cases.push([basename(pair.split(',')[0]), ...pair.split(',').map(read)]);

  const rows = [];
  for (const [name, model, data] of cases) {
    const runs = await withFiles({ model, data }, (paths) =>
      [1, 2, 3].map((seed) => runCommand(['fit', paths.model, paths.data, '--backend', 'cpu', '--seed', seed])),
    );
    const taken = median(runs.map((run) => run.seconds));
    rows.push([name, taken, runs[0].result.iterations]);
  }
  printTable('Hard fits on the CPU, each as a whole process', [['model', 'seconds', 'iterations'], ...rows]);
}

export async function benchStudy({ backends }) {
  const { model, data } = example('warfarin');

  const rows = [];
  for (const backend of backends) {
    let result;
    const taken = await seconds(
      async () => (result = await study(model, data, { replicates: 1000, set: STUDY_TRUTH, backend })),
    );
    rows.push([backend, taken, result.converged]);
  }
  printTable("1,000 replicates of the paper's warfarin study, with standard errors", [
    ['back end', 'seconds', 'converged'],
    ...rows,
  ]);
}
