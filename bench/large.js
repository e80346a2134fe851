// Models of the size that people publish, on data that are simulated from them.
import { parseModel, readData, simulate, writeData } from '../src/index.ts';
import { runCommand, withFiles } from './lib/process.js';
import { median, printTable } from './lib/timing.js';

const listOf = (length, at) => Array.from({ length }, (_, k) => at(k));
const effects = (values, omega) =>
  Object.entries(values)
    .map(([name, value]) => `individual ${name} ~ lognormal(${value}, ${omega})`)
    .join('\n');
const PROPORTIONAL = 'population b = positive(0.15)\nobserve dv ~ normal(conc, b * conc)';

/** One dose, and samples at these times of each of so many outcomes. */
const rowsOf = (times, dose = {}, outcomes = 1) => [
  { time: 0, amt: 100, dv: null, dvid: 1, ...dose },
  ...times.flatMap((time) =>
    listOf(outcomes, (k) => ({ time, amt: 0, dv: null, dvid: k + 1, ...(dose.rate && { rate: 0 }) })),
  ),
];
const HOURS = [0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24, 36, 48];

function transit(states) {
  const chain = listOf(states, (k) => `d/dt(a${k}) = ${k > 0 ? `rate * a${k - 1}` : ''} - rate * a${k}`);
  return `${effects({ mtt: 2, V: 20, Cl: 2 }, 0.3)}\nrate = ${states} / mtt\n${chain.join('\n')}
    d/dt(central) = rate * a${states - 1} - Cl / V * central\npopulation a = positive(0.2)\nobserve dv ~ normal(central / V, a)`;
}

const COVARIATES = 95;
const SUM = listOf(COVARIATES, (k) => `c${k} * x${k}`).join(' + ');
const withCovariates = (term, factor) => ({
  text: `${listOf(COVARIATES, (k) => `population c${k} = 0`).join('\n')}\n${effects({ V: 20, k: 0.1 }, 0.3)}${term}
    conc = pk(V, Cl = V * k${factor})\n${PROPORTIONAL}`,
  subjects: 400,
  rows: rowsOf([1, 4, 12, 24]),
  columnsOf: (id) =>
    Object.fromEntries(listOf(COVARIATES, (k) => [`x${k}`, +Math.sin((id + 1) ** 2 * (k + 1)).toFixed(3)])),
});

const CASES = {
  'three compartments, 6 effects': {
    text: `${effects({ V: 5, Cl: 2.5, Q: 2, V2: 9, Q2: 0.2, V3: 6 }, 0.4)}\nconc = pk(V, Cl, Q, V2, Q2, V3)\n${PROPORTIONAL}`,
    subjects: 100,
    rows: rowsOf(HOURS, { rate: 100 }),
  },
  'saturable elimination, 3 equations, 6 effects': {
    text: `${effects({ ka: 1, V: 20, Q: 3, V2: 30, Vm: 8, Km: 2 }, 0.3)}\nconc = central / V\nd/dt(depot) = -ka * depot
      d/dt(central) = ka * depot - Q * (conc - tissue / V2) - Vm * conc / (Km + conc)\nd/dt(tissue) = Q * (conc - tissue / V2)\n${PROPORTIONAL}`,
    subjects: 100,
    rows: rowsOf(HOURS),
  },
  'target binding, 4 equations, 8 effects': {
    text: `${effects({ V: 4, k: 0.03, k12: 0.2, k21: 0.15, kon: 0.3, kint: 0.2, r0: 4, kdeg: 0.3 }, 0.3)}\nconc = drug / V
      binding = kon * conc * target - 0.1 * complex\nd/dt(drug) = k21 * tissue - (k + k12) * drug - V * binding
      d/dt(tissue) = k12 * drug - k21 * tissue\nd/dt(target) = kdeg * (r0 - target) - binding\nd/dt(complex) = binding - kint * complex
      target(0) = r0\n${PROPORTIONAL} where dvid == 1\npopulation a = positive(0.3)\nobserve dv ~ normal(target + complex, a) where dvid == 2`,
    subjects: 50,
    rows: rowsOf(HOURS.slice(0, -2), {}, 2),
  },
  '5 transit states': { text: transit(5), subjects: 100, rows: rowsOf(HOURS) },
  '49 transit states': { text: transit(49), subjects: 100, rows: rowsOf(HOURS) },
  '95 covariates as terms': withCovariates(` + ${SUM}`, ''),
  '95 covariates in a definition': withCovariates('', ` * exp(${SUM})`),
};

export async function benchLarge() {
  const table = [];
  for (const [name, { text, subjects, rows, columnsOf }] of Object.entries(CASES)) {
    const design = readData(
      listOf(subjects, (id) => rows.map((row) => ({ id: id + 1, ...row, ...columnsOf?.(id) }))).flat(),
    );
    const data = writeData((await simulate(parseModel(text), design, { backend: 'cpu' })).data);
    const runs = await withFiles({ model: text, data }, (paths) =>
      [1, 2, 3].map((seed) => runCommand(['fit', paths.model, paths.data, '--backend', 'cpu', '--seed', seed])),
    );
    table.push([name, subjects, runs[0].result.observations, median(runs.map(({ seconds }) => seconds))]);
  }
  printTable('Large models on the CPU, each as a whole process', [
    ['model', 'subjects', 'observations', 'seconds'],
    ...table,
  ]);
}
