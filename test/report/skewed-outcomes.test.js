import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { npdeDepart } from '../../src/report/fit/warnings.ts';
import { folderWith, fsaem } from '../support/command.js';
import { expectMean, expectShare, range } from '../support/numbers.js';
import { rowsOf } from '../support/simulation.js';
import { csvOf, diagnosed, held, textsOf } from './support.js';

const CASES = {
  gamma: {
    model: `individual start ~ lognormal(10, 0.4)
      population cv = positive(0.5)
      observe y ~ gamma(start * exp(-0.3 * t), cv)`,
    lloq: '2',
  },
  beta: {
    model: `individual start ~ normal(1, 0.5)
      population precision = positive(12)
      observe y ~ beta(logistic(start - 0.5 * t), precision)`,
    lloq: '0.2',
  },
};
const DESIGN = csvOf(range(5, (time) => ({ id: 1, time })));

function run(folder, ...args) {
  const { status, stdout, stderr } = fsaem([...args, '--backend', 'cpu'], folder);
  expect(status, stderr).toBe(0);
  return stdout;
}

const simulated = (model, ...flags) =>
  run(
    folderWith({ 'm.model': model, 'design.csv': DESIGN }),
    'simulate',
    'm.model',
    'design.csv',
    '--subjects',
    '300',
    ...flags,
  );

describe.each(Object.keys(CASES))('a %s outcome', (name) => {
  const { model, lloq } = CASES[name];

  test('is simulated, censored, fitted and reported by the command', () => {
    const folder = folderWith({ 'm.model': model, 'd.csv': simulated(model, '--lloq', lloq) });
    run(folder, 'fit', 'm.model', 'd.csv', '--out', 'out');
    const html = readFileSync(join(folder, 'out', 'report.html'), 'utf8');
    expect(textsOf(html, 'h2')).toEqual(expect.arrayContaining(['Visual predictive check', 'Residuals and NPDE']));
    expect(html).not.toMatch(/NaN|Infinity|undefined|null/);
  });

  test('has standard normal NPDE under the true model, also when censored', async () => {
    const rows = rowsOf(simulated(model, '--lloq', lloq));
    expect(rows.filter(({ cens }) => cens).length).toBeGreaterThan(100);
    const [{ points, npde }] = (await diagnosed(held(model), rows)).outcomes;
    expect(points.npde).toHaveLength(1500);
    expectMean(points.npde, 0, 'the mean');
    expectMean(
      points.npde.map((z) => z * z),
      1,
      'the variance',
    );
    expectShare(points.npde, (z) => z < -1.96, 0.025, 'the lower tail');
    expectShare(points.npde, (z) => z > 1.96, 0.025, 'the upper tail');
    expect(npdeDepart(npde)).toBe(false);
  });

  test('has IWRES of mean 0 and variance 1 where there is no random effect', async () => {
    const text = held(model).replace(/individual start ~ \w+\((fixed\(\d+\)).*/, 'population start = $1');
    const [{ points }] = (await diagnosed(text, rowsOf(simulated(text)))).outcomes;
    expectMean(points.iwres, 0, 'the mean');
    expectMean(
      points.iwres.map((z) => z * z),
      1,
      'the variance',
    );
  });
});
