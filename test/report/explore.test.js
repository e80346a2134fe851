import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { explore, exploreReport, parseModel, readData } from '../../src/index.ts';
import { folderWith, fsaem } from '../support/command.js';
import { expectClose, range } from '../support/numbers.js';
import { documentOf, linearRows, textsOf } from './support.js';

const DATA = `id,Time (h),amt,rate,addl,ii,cmt,dv,cens,wt,sex,<b>crcl
1,0,100,0,2,12,1,.,0,60,F,90
1,1,.,.,.,.,2,5.5,0,60,F,90
1,25,.,.,.,.,2,7.5,0,60,F,70
1,25,.,.,.,.,3,40.5,0,60,F,70
2,0,50,25,0,0,2,.,0,80,M,.
2,1,.,.,.,.,2,0.5,1,80,M,.
3,0,100,0,0,0,1,.,0,.,M,100
3,2,.,.,.,.,2,4.5,0,.,M,100`;

test('without a model, it finds the outcomes, the doses and the covariates', async () => {
  const { subjects, outcomes, doses, covariates } = await explore(readData(DATA));
  expect(subjects).toBe(3);
  expect(outcomes).toMatchObject([
    { name: 'dv, cmt = 2', subjects: 3, observations: 4, censored: 1, values: { min: 0.5, median: 5, max: 7.5 } },
    { name: 'dv, cmt = 3', subjects: 1, observations: 1, censored: 0 },
  ]);
  expect(outcomes[0].strata[0].plots.map(({ xLabel, profiles }) => [xLabel, profiles[0].x])).toEqual([
    ['Time (h)', [1, 25]],
    ['Time after dose (h)', [1, 1]],
  ]);
  expect(doses).toMatchObject({ count: 5, subjects: 3, perSubject: { min: 1, max: 3 } });
  expect(doses.routes).toMatchObject([
    { compartment: '1', form: 'bolus', count: 4, levels: [{ amount: 100, subjects: 2 }] },
    { compartment: '2', form: 'infusion', count: 1 },
  ]);
  expect(covariates).toMatchObject([
    { name: 'wt', missing: 1, changing: 0, values: [0, 1, null] },
    { name: 'sex', levels: ['F', 'M'], counts: [1, 2] },
    { name: '<b>crcl', missing: 1, changing: 1, levels: ['90', '100'] },
  ]);
});

test('it takes a filter and strata', async () => {
  const { outcomes } = await explore(readData(DATA), { filter: 't < 20', by: 'sex' });
  expect(outcomes.map(({ strata }) => strata.map(({ name, subjects }) => [name, subjects]))).toEqual([
    [
      ['sex = F', 1],
      ['sex = M', 2],
    ],
  ]);
});

test('the observed column is guessed only where one alone could be it', async () => {
  const rows = range(12, (k) => ({ id: k >> 2, time: k % 4, pain: k % 3, wt: k >> 2 }));
  const [{ name, kind }] = (await explore(readData(rows))).outcomes;
  expect([name, kind]).toEqual(['pain', 'category']);
  const two = readData(rows.map((row, k) => ({ ...row, pulse: 60 + k })));
  await expect(explore(two)).rejects.toThrow(/not clear which column is observed/);
  await expect(explore(two, { observed: 'puls' })).rejects.toThrow(/Did you mean "pulse"/);
  expect((await explore(two, { observed: ['pain', 'pulse'] })).outcomes).toHaveLength(2);
  await expect(explore(readData('id,time,dv\n1,1,BLQ'))).rejects.toThrow(/line 2.*"BLQ"/);
});

test('with a model, events get a Kaplan-Meier curve', async () => {
  const model = parseModel('observe y ~ events(hazard = 1, max = 1) label "Relapse"');
  const [{ name, strata }] = (await explore(readData('id,time,y\n1,1,1\n2,2,0\n3,3,1\n4,4,0'), { model })).outcomes;
  const [{ lines }] = strata[0].plots;
  expect(name).toBe('Relapse');
  expectClose(
    [15, 45, 120].map((k) => lines[0].values[k]),
    [1, 3 / 4, 3 / 8],
    1e-7,
  );
});

test('the tables cover all of a large data set, and the plots a sample', async () => {
  const result = await explore(readData(linearRows(1, 5000)));
  expect(result).toMatchObject({ subjects: 5000, plotted: 1000, outcomes: [{ observations: 25_000 }] });
  expect(JSON.stringify(result).length).toBeLessThan(2e5);
});

test("the command writes the library's page, in which text stays text", async () => {
  const folder = folderWith({ 'd.csv': DATA });
  const { status, stdout, stderr } = fsaem(['explore', 'd.csv', '--label', '1=Drug (mg/L)', '--out', 'out'], folder);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/^Drug \(mg\/L\) +3 +4 +1 /m);
  const [json, html] = ['result.json', 'report.html'].map((name) => readFileSync(join(folder, 'out', name), 'utf8'));
  expect(JSON.parse(json)).toMatchObject({ format: 1, kind: 'explore' });
  expect(html).toBe(await exploreReport(JSON.parse(json)));
  expect(textsOf(html, 'h2')).toEqual(['Observations', 'Doses', 'Covariates', 'Run']);
  expect(textsOf(html, '#covariates tbody th')).toContain('<b>crcl');
  expect(documentOf(html).querySelectorAll('b')).toHaveLength(0);
  expect(html).not.toMatch(/NaN|undefined|null/);
});
