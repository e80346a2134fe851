// OpenPMX beside ours: the same data, model, starting values and cores. It is not installed here, but found on the PATH.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { parseModel, readData, simulate, writeData } from '../src/index.ts';
import { deficitsOf } from './lib/deficit.js';
import { controlText, estimatesIn, modelText, tableText } from './lib/openpmx-files.js';
import { runCommand, withFiles } from './lib/process.js';
import { median, printTable } from './lib/timing.js';

/** Each effect has our name, OpenPMX's, a starting value and SD, and the name of its exponent of weight if it has one. */
const THREE_COMPARTMENTS = {
  advan: 'threecomp',
  prediction: ['pk(V, Cl, Q, V2, Q2, V3)', 'A(1) / V1'],
  effects: [
    ['V', 'V1', 10, 0.7, 'bv'],
    ['V2', 'V2', 25, 0.7, 'bv'],
    ['V3', 'V3', 200, 0.7, 'bv'],
    ['Cl', 'CL', 0.7, 0.45, 'bc'],
    ['Q', 'Q2', 2, 0.45, 'bc'],
    ['Q2', 'Q3', 1.4, 0.45, 'bc'],
  ],
  exponents: { bv: 1, bc: 0.75 },
  error: 0.45,
};
const ONE_COMPARTMENT = {
  advan: 'onecomp_depot',
  prediction: ['pk(ka, V, Cl)', 'A(2) / V'],
  effects: [
    ['ka', 'KA', 1, 0.5],
    ['V', 'V', 40, 0.5, 'bv'],
    ['Cl', 'CL', 3, 0.5, 'bc'],
  ],
  exponents: { bv: 1, bc: 0.75 },
  error: 0.3,
};

/** `timesOf` gives a subject's sampling times. The truth has SDs of 0.3, an error of 15%, and these typical values. */
async function simulatedCase(shape, subjects, dose, timesOf, typical) {
  const rows = Array.from({ length: subjects }, (_, k) => {
    const own = { id: k + 1, dv: null, wt: 45 + ((37 * k) % 60) };
    return [
      { ...own, time: 0, ...dose, mdv: 1 },
      ...timesOf(k).map((time) => ({ ...own, time, amt: 0, rate: 0, mdv: 0 })),
    ];
  });
  const values = shape.effects.flatMap(([name], k) => [
    [`${name}_pop`, typical[k]],
    [`omega_${name}`, 0.3],
  ]);
  const options = { set: { ...Object.fromEntries(values), b: 0.15 }, backend: 'cpu' };
  return (await simulate(parseModel(modelText(shape)), readData(rows.flat()), options)).data;
}

function compare(name, shape, data) {
  const text = writeData(data);
  const files = { model: modelText(shape), data: text, 'data.csv': tableText(text) };
  return withFiles({ ...files, 'model.gr': controlText(shape, availableParallelism()) }, async (paths) => {
    const runs = [1, 2, 3, 4, 5].map((seed) =>
      runCommand(['fit', paths.model, paths.data, '--backend', 'cpu', '--seed', seed]),
    );
    const ours = Object.fromEntries(Object.entries(runs[0].result.estimates).map(([key, { value }]) => [key, value]));
    const { stdout } = spawnSync('openpmx', ['model.gr'], {
      cwd: dirname(paths.model),
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
    });
    const ext = `${paths['model.gr']}.ext`;
    const peer = existsSync(ext) && estimatesIn(readFileSync(ext, 'utf8'), shape);
    if (!peer) throw new Error(`OpenPMX failed:\n${stdout.slice(-2000)}`);
    const [own, other] = await deficitsOf(parseModel(files.model), data, [ours, peer.values]);
    const taken = median(runs.map(({ seconds }) => seconds));
    return [name, taken, own.toFixed(3), peer.seconds, other.toFixed(2), peer.seconds / taken];
  });
}

/** Each file of `pkData` has the columns id, time, amt, rate, dv, mdv and wt, and is fitted with six correlated effects. */
export async function benchOpenPmx({ pkData }) {
  if (!process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, 'openpmx'))))
    return console.log('\nopenpmx is not on the PATH, so it is not timed.');
  const rich = [2, 5, 10, 12, 15, 20, 30, 45, 60, 120, 240, 480, 720, 1440];
  const sparse = (k) => [0.5 + (k % 4) / 2, 3 + (k % 5), 12 + 2 * (k % 7)];
  const rows = [
    await compare(
      'three compartments, 100 subjects x 14',
      THREE_COMPARTMENTS,
      await simulatedCase(THREE_COMPARTMENTS, 100, { amt: 500, rate: 50 }, () => rich, [8, 35, 250, 0.9, 2.6, 1]),
    ),
    await compare(
      'one compartment, 500 subjects x 3',
      ONE_COMPARTMENT,
      await simulatedCase(ONE_COMPARTMENT, 500, { amt: 300, rate: 0 }, sparse, [1.4, 30, 2.4]),
    ),
  ];
  for (const path of pkData)
    rows.push(
      await compare(basename(path), { ...THREE_COMPARTMENTS, isCorrelated: true }, readData(readFileSync(path))),
    );
  printTable(
    'Ours as a whole process, and OpenPMX by its own clock, which starts after compiling. A deficit is -2 log-likelihood above its minimum.',
    [['fit', 'ours, s', 'deficit', 'OpenPMX, s', 'deficit', 'times faster'], ...rows],
  );
}
