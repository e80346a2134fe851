// Fits every example from scattered starts. A fit may end at a lower maximum, but never without saying so.
import { readdirSync, readFileSync } from 'node:fs';
import { parametersOf } from '../src/model/parameters.ts';
import { fit, InputError, parseModel, readData } from '../src/index.ts';
import { checked } from '../src/workflows/model.ts';
import { normalFrom, seeded } from '../test/support/numbers.js';
import { printTable } from './lib/timing.js';

const STARTS = 20;
/** Two fits are at one maximum if their log-likelihoods are this close, beyond Monte Carlo error. */
const SAME_MAXIMUM = 0.25;

/** A positive value or an odds is scattered by a factor of e, an omega by half that, and another by its own size. */
function scattered(model, random) {
  const free = parametersOf(checked(model)).filter(({ fixed, kind }) => !fixed && kind !== 'correlation');
  return Object.fromEntries(
    free.map(({ name, kind, link, start }) => {
      const z = normalFrom(random);
      if (kind === 'omega') return [name, start * Math.exp(z / 2)];
      if (link === 'identity') return [name, start + z * Math.max(Math.abs(start) / 2, 0.25)];
      return [name, link === 'log' ? start * Math.exp(z) : 1 / (1 + (1 / start - 1) * Math.exp(-z))];
    }),
  );
}

/** A refusal counts as a fit that says something is wrong. */
const attempt = (model, data, options) =>
  fit(model, data, { backend: 'cpu', ...options }).catch((error) => {
    if (!(error instanceof InputError)) throw error;
    return { logLikelihood: { value: -Infinity, se: 0 }, warnings: [error.reason] };
  });

export async function benchStarts() {
  const rows = [];
  for (const file of readdirSync('examples').filter((name) => name.endsWith('.model'))) {
    const name = file.slice(0, -'.model'.length);
    const [model, data] = [
      parseModel(readFileSync(`examples/${file}`, 'utf8')),
      readData(readFileSync(`examples/${name}.csv`)),
    ];
    const [own, random, fits] = [await attempt(model, data, {}), seeded(1), []];
    for (let seed = 1; seed <= STARTS; seed++)
      fits.push(await attempt(model, data, { seed, set: scattered(model, random) }));

    const { logLikelihood: best, warnings: usual } = [own, ...fits].reduce((a, b) =>
      b.logLikelihood.value > a.logLikelihood.value ? b : a,
    );
    const elsewhere = fits.filter(
      ({ logLikelihood: { value, se } }) => best.value - value > SAME_MAXIMUM + 4 * Math.hypot(se, best.se),
    );
    // What a fit at the best maximum also warns of says nothing about the start.
    const silent = elsewhere.filter(({ warnings }) => warnings.every((warning) => usual.includes(warning)));
    rows.push([name, STARTS - elsewhere.length, elsewhere.length - silent.length, silent.length]);
  }
  const totals = [1, 2, 3].map((k) => rows.reduce((total, row) => total + row[k], 0));
  printTable(`Each example from ${STARTS} scattered starts`, [
    ['example', 'at the best maximum', 'elsewhere, with a warning', 'elsewhere, with none'],
    ...rows,
    ['all', ...totals],
  ]);
}
