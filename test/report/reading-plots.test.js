// What makes a fit's report readable: scales, ticks, names, and the choice of subjects.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fitReport, parseModel } from '../../src/index.ts';
import { Charts } from '../../src/report/charts.ts';
import { fitPage } from '../../src/report/fit/page.ts';
import { markup } from '../../src/report/markup.ts';
import { spansDecades, valueAxis } from '../../src/report/scales.ts';
import { diagnose } from '../../src/workflows/diagnostics/diagnose.ts';
import { folderWith, fsaem } from '../support/command.js';
import { grid, range } from '../support/numbers.js';
import { csvOf, documentOf, fitted, held, LINEAR, linearRows, packed, RUN, textsOf } from './support.js';

const ticksOf = (html, axis, within = '') =>
  [...documentOf(html).querySelector(`${within} [aria-label="${axis}-axis tick label"]`).children].map(
    (tick) => tick.textContent,
  );
const drawn = (panel) => markup`${new Charts().panels('small', [{ title: '', marks: [], ...panel }])}`.source;

describe('axes', () => {
  test.each([
    ['three decades', true, grid(0, 7, 50).map(Math.exp)],
    ['the same with a few zeros', true, [0, 0, ...grid(0, 7, 50).map(Math.exp)]],
    ['one decade', false, grid(0, 2.3, 50).map(Math.exp)],
    ['an even spread that comes near 0', false, [0.001, 0.002, ...grid(0.01, 100, 50)]],
    ['changes of either sign', false, grid(-5, 100, 50)],
  ])('%s: a log axis is %s', (_, isLog, values) => expect(spansDecades(values)).toBe(isLog));

  test('concentrations over three decades get one by themselves, unless told otherwise', async () => {
    const rows = packed(1, 20, ({ normal }) =>
      range(8, (time) => ({ time, y: 1500 * Math.exp(-time + 0.2 * normal()) })),
    );
    const { model, data, result } = await fitted(
      'population b = positive(0.2)\nobserve y ~ lognormal(1500 * exp(-t), b)',
      rows,
    );
    const diagnostics = await diagnose(model, data, result, RUN);
    const html = fitPage(result, diagnostics);
    for (const section of ['observed-against-predicted', 'individual-fits', 'visual-predictive-check'])
      expect(ticksOf(html, 'y', `#${section}`)).toEqual(expect.arrayContaining(['10', '100', '1000']));
    const linear = await fitReport(model, data, result, { ...RUN, log: false });
    expect(ticksOf(linear, 'y', '#visual-predictive-check')).toEqual(expect.arrayContaining(['0', '500', '1000']));
  });

  test('every tick of a log axis has its text, and what it cannot show is counted', () => {
    const { scale, below } = valueAxis(true, [0, 0.4, 22], [-1]);
    expect(ticksOf(drawn({ y: scale }), 'y')).toEqual(['1', '3', '10']);
    expect(below([0, 0.4, 22])).toMatch(/^1 below/);
  });

  test('the ticks of a rate near 0.0003 are whole, in one form, and do not run into each other', () => {
    const html = drawn({ x: { domain: [0.00030501, 0.00030512] }, y: { domain: [0.000299, 0.000311] } });
    expect(ticksOf(html, 'y')).toEqual(['3e−4', '3.02e−4', '3.04e−4', '3.06e−4', '3.08e−4', '3.1e−4']);
    // The frame is about 200 px wide, and a digit 7.
    const across = ticksOf(html, 'x');
    expect(across.length).toBeGreaterThan(1);
    expect(7 * across.join(' ').length).toBeLessThan(200);
    for (const tick of across) expect(Number(tick.replace('−', '-'))).toBeCloseTo(0.00030506, 6);
  });
});

describe('names', () => {
  const TWO = (first = '') =>
    `individual m ~ normal(1, 1)\nlevel = 2 * m\nobserve dv ~ normal(level, 1) where kind == 1 ${first}\nobserve dv ~ normal(m + t, 1) where kind == 2\n`;
  const rows = packed(2, 10, ({ normal }, k) =>
    range(4, (time) => ({ 'Time (d)': time, kind: 1 + (time % 2), dv: normal(), wt: k })),
  );
  async function namesOf(text, options) {
    const { model, data, result } = await fitted(text, rows, { evaluate: true });
    const { outcomes, axes, draws } = await diagnose(model, data, result, { ...RUN, ...options });
    return [...outcomes.map(({ name }) => name), axes.time, draws.covariates[0].label];
  }

  test('come from the options, or else the model, or else the data', async () => {
    expect(await namesOf(TWO())).toEqual(['level, kind = 1', 'dv, kind = 2', 'Time (d)', 'wt']);
    const labelled = `${TWO('label "Drug (mg/L)"')}label t = "Day"\nlabel WT = 'Weight (kg)'\nlabel absent = "Age"`;
    expect(await namesOf(labelled)).toEqual(['Drug (mg/L)', 'dv, kind = 2', 'Day', 'Weight (kg)']);
    expect(await namesOf(labelled, { labels: { 1: 'A', 2: 'B', t: 'C', wt: 'D' } })).toEqual(['A', 'B', 'C', 'D']);
  });

  test('"label" is not reserved', () => {
    const text = 'label = 2 * x\npopulation x = 1\nobserve y ~ normal(label, 1) where label2 == 1 label "Y"';
    expect(parseModel(text).parameters).toEqual(['x']);
    expect(parseModel('population label = 1\nobserve y ~ normal(label, 1)').parameters).toEqual(['label']);
    expect(parseModel('observe y ~ normal(0, 1) where label == "a"').parameters).toEqual([]);
  });

  test.each([
    ['label level = "L"', /line 5: "level" is not t or a data column/],
    ['label t = Hours', /expected a text in quotes/],
    ['label t = "h"\nlabel t = "d"', /line 6: "t" already has a label/],
  ])('%j is refused', (line, message) => expect(() => parseModel(TWO() + line)).toThrow(message));

  test('a stored fit whose outcomes have none keeps its one warning', async () => {
    const { model, data, result } = await fitted(
      held(LINEAR),
      linearRows(3, 20).map((row) => ({ ...row, y: row.y + 9 })),
    );
    const { outcomes, ...diagnostics } = await diagnose(model, data, result, RUN);
    const warning =
      'The NPDE of y (line 5 of the model) are not standard normal. See Residuals and NPDE in the report.';
    const stored = { ...diagnostics, axes: undefined, outcomes: [{ ...outcomes[0], name: undefined }] };
    expect(textsOf(fitPage({ ...result, warnings: [warning] }, stored), '.warning li')).toEqual([warning]);
  });
});

describe('individual fits', () => {
  const zigzag = (rows, sizes) => rows.map((row, k) => ({ ...row, y: row.y + (sizes[row.id] ?? 0) * (-1) ** k }));

  test('have the worst of all subjects first, also of those that the other plots leave out', async () => {
    const sizes = Object.fromEntries(range(8, (k) => [100 + 300 * k, 10 + 5 * k]));
    const { model, data, result } = await fitted(held(LINEAR), zigzag(linearRows(4, 2500, [0, 1, 2]), sizes));
    const { subjects, outcomes } = await diagnose(model, data, result, RUN);
    const fits = outcomes[0].individuals;
    expect(subjects).toBe(1000);
    expect(fits.slice(0, 8).map(({ id }) => id)).toEqual(Object.keys(sizes).reverse());
    expect(fits.map(({ misfit }) => misfit.rank)).toEqual([...range(8, (k) => k + 1), 631, 1254, 1877, 2500]);
    const [ids, ipred] = ['id', 'ipred'].map(
      (name) => result.details.predictions.find((own) => own.name === name).values,
    );
    for (const { id, curve } of fits) expect(curve.ipred.at(-1)).toBeCloseTo(ipred[ids.lastIndexOf(id)], 4);
  });

  test('are those that the flags choose, and a wrong ID costs no plots', () => {
    const folder = folderWith({ 'm.model': held(LINEAR), 'd.csv': csvOf(zigzag(linearRows(5, 15), { 9: 20, 4: 10 })) });
    const run = (...flags) => {
      const { stderr } = fsaem(['fit', 'm.model', 'd.csv', '--out', 'out', '--filter', 't < 9', ...flags], folder);
      const html = readFileSync(join(folder, 'out', 'report.html'), 'utf8');
      return { stderr, html, ids: textsOf(html, '#individual-fits figcaption').map((text) => text.split(' ')[1]) };
    };
    const { ids, html } = run('--show', '2,4', '--worst', '1', '--label', 'y=Height (cm)');
    expect(ids).toEqual(['9', '4', '2']);
    expect(textsOf(html, '#individual-fits svg text')).toContain('Height (cm)');
    expect(textsOf(html, 'header dd')).toContain('t < 9');
    expect(textsOf(html, 'pre span')[4]).toMatch(/^observe y/);
    const wrong = run('--show', '99');
    expect(wrong.stderr).toMatch(/warning: .*no subject "99"/);
    expect(wrong.ids).toHaveLength(12);
  });
});
