import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fitReport, InputError, readData } from '../../src/index.ts';
import { fitPage } from '../../src/report/fit/page.ts';
import { diagnose } from '../../src/workflows/diagnostics/diagnose.ts';
import { correlation } from '../../src/math/statistics.ts';
import { EXAMPLES } from '../support/command.js';
import { expectClose, expectWithinError, mean, range } from '../support/numbers.js';
import { packed, diagnosed, fitted, held, LINEAR, linearRows, linearSubject, RUN, textsOf } from './support.js';

async function reportOf(text, rows, options = {}) {
  const { model, data, result } = await fitted(text, rows, options);
  const html = await fitReport(model, data, result, { ...RUN, ...options });
  expect(html).not.toMatch(/NaN|Infinity|undefined|null/);
  return html;
}

const example = (name) => ['model', 'csv'].map((end) => readFileSync(join(EXAMPLES, `${name}.${end}`), 'utf8'));

test('the estimates come first, then each kind of plot, then the model', async () => {
  const [text, csv] = example('warfarin');
  const html = await reportOf(text, csv, { seed: 7 });
  expect(textsOf(html, 'h2')).toEqual([
    ...['Estimates', 'Convergence', 'Observed against predicted', 'Individual fits', 'Residuals and NPDE'],
    ...['Visual predictive check', 'Random effects', 'Model and run'],
  ]);
  expect(textsOf(html, '#estimates tbody th')).toContain('omega_V');
  expect(textsOf(html, 'figcaption').join('\n')).toMatch(/V against wt r = 0\.[5-8]/);
  expect(textsOf(html, 'pre')[0].trim()).toBe(text.trim());
  expect(textsOf(html, '#model-and-run dd').slice(0, 2)).toEqual(['7', expect.stringMatching(/^fsaem \d/)]);
});

test("the phases are listed with their algorithms, and last as long as the trace's", async () => {
  const { result } = await fitted(LINEAR, linearRows(1, 20));
  const phases = result.details.trace.find(({ name }) => name === 'phase').values;
  const lengthOf = (phase) => String(phases.filter((own) => own === phase).length);
  expect(textsOf(fitPage(result), '#model-and-run tbody tr > *')).toEqual([
    ...['exploring', 'f-SAEM with nlme-IMH', lengthOf('exploring')],
    ...['converging', "Newton's method on importance-weighted draws", lengthOf('converging')],
  ]);
  expect(textsOf(fitPage({ ...result, method: undefined }), '#model-and-run table')).toEqual([]);
});

test('the diagnostics read restarts and dates as the fit did', async () => {
  const text = `
    individual V ~ lognormal(10, 0.2)
    population k = fixed(0.05)
    d/dt(central) = -k * central
    observe dv ~ lognormal(central / V, 0.05)`;
  // Two periods on the same dates, which only 'dmy' puts a day apart. Each starts from an empty compartment.
  const rows = packed(1, 12, ({ normal }) => {
    const V = 10 * Math.exp(0.2 * normal());
    const level = (hours) => (100 / V) * Math.exp(-0.05 * hours + 0.05 * normal());
    return range(2).flatMap(() => [
      { date: '03/04/2020', time: '08:00', amt: 100, dv: '.' },
      { date: '03/04/2020', time: '10:00', amt: 0, dv: level(2) },
      { date: '04/04/2020', time: '08:00', amt: 0, dv: level(24) },
    ]);
  });
  const [{ points }] = (await diagnosed(text, rows, { restarts: 'reset', dates: 'dmy' })).outcomes;
  expectClose([points.pred[1] / points.pred[0], points.pred[2] / points.pred[0]], [Math.exp(-0.05 * 22), 1], 1e-3);
  expectWithinError(mean(points.npde.map((x) => x * x)), 1, Math.sqrt(2 / 48), 'the variance of the NPDE');
});

test('draws of the random effects do not shrink, and show a covariate that the model lacks', async () => {
  const rows = packed(1, 800, ({ normal }) =>
    [normal()].map((w) => ({ w, y: Math.SQRT1_2 * (w + normal()) + 2 * normal() })),
  );
  const { draws } = await diagnosed(held('individual x ~ normal(0, 1)\nobserve y ~ normal(x, 2)'), rows);
  const [{ eta }] = draws.effects;
  // The modes have a variance of 0.2.
  expectWithinError(mean(eta.map((x) => x * x)), 1, Math.sqrt(2 / 800), 'the variance');
  expectWithinError(correlation(eta, draws.covariates[0].values), 0.2 * Math.SQRT1_2, Math.sqrt(1 / 800), 'r');
});

test("individual curves pass through the fit's own predictions", async () => {
  const { model, data, result } = await fitted(...example('phenobarbital'));
  const [ids, times, , pred, ipred] = result.details.predictions.map(({ values }) => values);
  const [{ individuals }] = (await diagnose(model, data, result, RUN)).outcomes;
  expect(individuals).toHaveLength(12);
  for (const { id, curve } of individuals) {
    const row = ids.lastIndexOf(id);
    expect(curve.time.length).toBeGreaterThan(100);
    const ends = [curve.time, curve.pred, curve.ipred].map((values) => values.at(-1));
    expectClose(ends, [times[row], pred[row], ipred[row]], 1e-6);
  }
});

test("the diagnostics use the estimates, with the options' fixed values and filter", async () => {
  const text = LINEAR.replace('a = positive(1)', 'a = fixed(30)');
  const options = { set: { a: 1, start_pop: 30 }, filter: 't < 4' };
  const [{ npde }] = (await diagnosed(text, linearRows(2, 100), options)).outcomes;
  expect(npde.count).toBe(400);
  expectWithinError(npde.mean.value, 0, Math.sqrt(1 / 400), 'the mean');
  expectWithinError(npde.meanSquare.value, 1, Math.sqrt(2 / 400), 'the variance');
});

describe('size', () => {
  test('many subjects are subsampled, and the report says so', async () => {
    const { model, data, result } = await fitted(held(LINEAR), linearRows(3, 20_000, [0, 2]));
    const diagnostics = await diagnose(model, data, result, RUN);
    const html = fitPage(result, diagnostics);
    expect(textsOf(html, '.notice li')).toContainEqual(expect.stringContaining('a random 1000 of the 20000 subjects'));
    expect(Buffer.byteLength(html)).toBeLessThan(1e6);
    expect(JSON.stringify(diagnostics).length).toBeLessThan(5e5);
    const [{ npde, points }] = diagnostics.outcomes;
    expectWithinError(npde.meanSquare.value, 1, Math.sqrt(2 / 2000), 'the variance');
    expect(correlation(points.npde, points.cwres)).toBeGreaterThan(0.98);
  });

  test('no number of outcomes, parameters or warnings takes it past 5 MB', async () => {
    const { model, data, result } = await fitted(LINEAR, linearRows(4, 300));
    const diagnostics = await diagnose(model, data, result, RUN);
    const long = '<'.repeat(100_000);
    const estimates = Object.fromEntries(range(3000, (k) => [`${k}${long.slice(0, 500)}`, result.estimates.a]));
    const html = fitPage(
      { ...result, estimates, warnings: range(500, () => long) },
      {
        ...diagnostics,
        model: { source: long, text: long.repeat(20) },
        outcomes: range(40, () => diagnostics.outcomes[0]),
      },
    );
    expect(Buffer.byteLength(html)).toBeLessThan(5e6);
    expect(html).toContain('Left out to keep this file small');
  });
});

describe('unusual fits', () => {
  test('a loglik outcome has no simulations, and the report says why', async () => {
    const html = await reportOf('individual x ~ normal(10, 2)\nobserve y ~ loglik(-(y - x)^2 / 2)', linearRows(5, 20));
    expect(textsOf(html, '.notice li')).toContainEqual(expect.stringContaining('loglik outcome cannot be simulated'));
    expect(textsOf(html, 'h2')).toContain('Random effects');
  });

  test('each of several outcomes has its own plots', async () => {
    const text = `${LINEAR} where kind == 1\npopulation h = positive(0.2)\nobserve y ~ events(hazard = h, max = 1) where kind == 2`;
    const rows = packed(6, 40, (random) => [
      ...linearSubject(random).map((row) => ({ ...row, kind: 1 })),
      ...[5 * random.exponential()].map((time) => ({ time: Math.min(time, 6), y: +(time < 6), kind: 2 })),
    ]).sort((a, b) => a.id - b.id || a.time - b.time);
    const html = await reportOf(text, rows);
    expect(textsOf(html, '#visual-predictive-check figcaption')).toEqual([
      expect.stringMatching(/^Percentiles/),
      expect.stringMatching(/^Kaplan-Meier/),
    ]);
  });

  test.each([
    ['one observation', held(LINEAR), linearRows(7, 1, [1])],
    [
      'no time column',
      'individual x ~ normal(10, 2)\nobserve y ~ normal(x, 1)',
      linearRows(8, 9).map(({ id, y }) => ({ id, y })),
    ],
    ['an effect with no variance', LINEAR.replace('(1, 0.5)', '(1, fixed(0))'), linearRows(9, 10)],
    ['equal values', 'population p = unit(0.5)\nobserve y ~ bernoulli(p)', packed(1, 10, () => [{ time: 1, y: 1 }])],
    [
      'skipped zeros',
      'individual k ~ lognormal(10, 0.2)\nobserve y ~ normal(k * t, 0.2 * k * t)',
      linearRows(10, 10, [0, 1]).map((row) => ({ ...row, y: row.y * row.time })),
    ],
    ['no events', 'observe y ~ events(hazard = 0.01, max = 1)', packed(1, 10, () => [{ time: 1, y: 0 }])],
  ])('%s', async (_, text, rows) => {
    expect(textsOf(await reportOf(text, rows), '#visual-predictive-check figure')).toHaveLength(1);
  });

  test('a fit that did not converge says so before anything else', async () => {
    const html = await reportOf(...example('warfarin'), { iterations: 2 });
    expect(textsOf(html, 'header .warning li')[0]).toMatch(/has not converged/);
  });
});

test('it refuses a result without details, or with other data, and it can be cancelled', async () => {
  const { model, data, result } = await fitted(LINEAR, linearRows(10, 10));
  await expect(fitReport(model, data, { ...result, details: undefined })).rejects.toThrow(/details: true/);
  for (const other of [linearRows(11, 10), linearRows(10, 5), linearRows(10, 10).slice(0, -1)])
    await expect(fitReport(model, readData(other), result, RUN)).rejects.toThrow(InputError);
  const controller = new AbortController();
  const options = { ...RUN, signal: controller.signal, onProgress: () => controller.abort() };
  await expect(fitReport(model, data, result, options)).rejects.toMatchObject({ name: 'AbortError' });
});
