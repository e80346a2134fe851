// Occasions, mixtures and priors: what they cost, and whether their intervals cover.
import { readFileSync } from 'node:fs';
import { fit, parseModel, readData, simulate, study } from '../src/index.ts';
import { runCommand } from './lib/process.js';
import { medianSeconds, printTable } from './lib/timing.js';

const filesOf = (name) => [`examples/${name}.model`, `examples/${name}.csv`];

/** Each visit has a dose and two samples. At steady state the visits are independent, and otherwise their doses add up. */
const MONITORING = parseModel(`
  individual Cl ~ lognormal(4, 0.3) + within(visit, 0.25)
  individual V ~ lognormal(40, 0.3)
  population b = positive(0.15)
  observe dv ~ lognormal(pk(ka = 2, V, Cl), b)
`);

function visits(count, isSteady) {
  const rowsOf = (visit) =>
    [0, 2, 11.5].map((after) => ({
      id: 1,
      visit,
      time: 12 * visit + after,
      amt: after ? 0 : 100,
      ...(isSteady && { ss: +!after, ii: after ? 0 : 12 }),
      dv: null,
    }));
  return readData(Array.from({ length: count }, (_, visit) => rowsOf(visit)).flat());
}

export async function benchLevels() {
  const rows = [];
  for (const isSteady of [true, false]) {
    const tasks = [];
    for (const count of [3, 30, 300]) {
      const { data } = await simulate(MONITORING, visits(count, isSteady), { subjects: 40, backend: 'cpu' });
      let seed = 0;
      tasks.push(async () => {
        const { converged } = await fit(MONITORING, data, {
          backend: 'cpu',
          seed: ++seed,
          set: { Cl_pop: 3, V_pop: 60, b: 0.3 },
        });
        if (!converged) throw new Error(`The fit of ${count} occasions did not converge`);
      });
    }
    const [few, some, many] = await medianSeconds(tasks, { repeats: 3, warmUps: 0 });
    rows.push([isSteady ? 'at steady state' : 'accumulating', few, some, many, some / few, many / some]);
  }
  printTable('Fits of 40 subjects, by their occasions', [
    ['doses', '3, s', '30, s', '300, s', '30 / 3', '300 / 30'],
    ...rows,
  ]);

  const names = ['warfarin', 'iov', 'mixture', 'priors', 'markov', 'interval', 'autocorrelated', 'transit'];
  const times = await medianSeconds(
    names.map((name) => () => runCommand(['fit', ...filesOf(name), '--backend', 'cpu'])),
  );
  printTable('Whole processes', [
    ['example', 'seconds', 'fits of warfarin'],
    ...names.map((name, k) => [name, times[k], times[k] / times[0]]),
  ]);
}

export async function benchCoverage() {
  const rows = [];
  for (const name of ['iov', 'mixture']) {
    const [text, design] = filesOf(name).map((path) => readFileSync(path, 'utf8'));
    const { parameters, converged } = await study(parseModel(text), readData(design), {
      replicates: 400,
      backend: 'cpu',
    });
    for (const [parameter, { coverage }] of Object.entries(parameters))
      rows.push([name, parameter, converged, 100 * coverage]);
  }
  printTable('Coverage of 95% intervals in 400 replicates, with a Monte Carlo error of 1.1', [
    ['example', 'parameter', 'converged', '%'],
    ...rows,
  ]);
}
