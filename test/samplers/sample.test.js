import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { SAMPLERS } from '../../src/conditional/mcmc/samplers.ts';
import { parseModel, readData, sample } from '../../src/index.ts';
import MAXIMA from '../estimation/exact-maxima.json';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { exampleData, expectFinite, modelText } from '../support/fits.js';
import { BACKENDS } from '../support/kernels.js';
import { mean } from '../support/numbers.js';

const LINEAR = parseModel(
  'individual u ~ normal(10, 2)\nindividual s ~ normal(1, 0.5)\ncorrelate u, s\nobserve dv ~ normal(u + s * t, 1)',
);
const POINTS = readData('id,time,dv\n1,0,12\n1,2,15\n');
const SET = { corr_u_s: 0.5 };

/** Omega^-1 + X' X is [[7/3, 4/3], [4/3, 28/3]], and X' (y - X mu) is (5, 6). */
const EXACT = { u: { mean: 10 + 29 / 15, sd: Math.sqrt(7 / 15) }, s: { mean: 1 + 11 / 30, sd: Math.sqrt(7 / 60) } };

const WARFARIN = Object.fromEntries(Object.entries(MAXIMA.warfarin.estimates).map(([name, [value]]) => [name, value]));
const warfarin = (options) =>
  sample(parseModel(modelText('warfarin')), exampleData('warfarin'), { set: WARFARIN, threads: 1, ...options });

describe.each(BACKENDS)('on %s', (backend) => {
  it.each(SAMPLERS)('%s finds the exact conditional law of a linear model', async (sampler) => {
    const result = await sample(LINEAR, POINTS, { sampler, backend, chains: 6, draws: 2000, set: SET });
    const [{ parameters, acceptance, mixed }] = result.subjects;
    for (const [name, exact] of Object.entries(EXACT)) {
      const { mode, mean: average, sd, ess } = parameters[name];
      expect(mode).toBeCloseTo(exact.mean, 5);
      expect(Math.abs(average - exact.mean)).toBeLessThan((4 * exact.sd) / Math.sqrt(ess));
      // Squares mix more slowly than values where a sampler overshoots.
      expect(Math.abs(sd / exact.sd - 1)).toBeLessThan(4 / Math.sqrt(Math.min(ess, 12_000)));
    }
    expect([mixed, result.backend.name, result.warnings]).toEqual([true, backend, []]);
    if (sampler === 'imh') expect(acceptance).toBeGreaterThan(0.999);
    if (sampler === 'mala') expect(acceptance).toBeCloseTo(0.57, 1);
  });
});

it('mixes for every subject of warfarin by default, which the published proposal does not', async () => {
  const worst = ({ subjects }) =>
    Math.min(...subjects.flatMap(({ parameters }) => Object.values(parameters).map(({ ess }) => ess / 40_000)));
  expect(worst(await warfarin({ draws: 10_000 }))).toBeGreaterThan(0.3);
  expect(worst(await warfarin({ draws: 10_000, sampler: 'imh' }))).toBeLessThan(0.2);
});

it('gives a subject the same draws alone as among the others', async () => {
  const drawsOf = async (subjects) => {
    const kept = new Map();
    await warfarin({ subjects, draws: 50, onDraws: ({ id, values }) => void kept.set(id, values) });
    return kept;
  };
  const [all, one] = [await drawsOf(), await drawsOf(['7'])];
  expect([all.size, one.size]).toEqual([32, 1]);
  expect(one.get('7')).toEqual(all.get('7'));
});

it('warns of each subject that did not mix', async () => {
  const result = await warfarin({ sampler: 'mala', draws: 40, warmUp: 0 });
  const stuck = result.subjects.filter(({ mixed }) => !mixed);
  expectFinite(result);
  expect(stuck.length).toBeGreaterThan(0);
  expect(result.warnings[0]).toContain(`${stuck.length} subjects did not mix ("${stuck[0].id}"`);
});

it("does not overwrite a fit's results", () => {
  const out = folderWith({ 'individuals.csv': 'id\n', 'result.json': 'of the fit' });
  const { status, stderr } = fsaem(['sample', 'warfarin.model', 'warfarin.csv', '--out', out], EXAMPLES);
  expect([status, readFileSync(`${out}/result.json`, 'utf8')]).toEqual([2, 'of the fit']);
  expect(stderr).toMatch(/this folder holds a fit/);
});

it('writes the draws that it summarised', () => {
  const out = folderWith();
  const { status, stdout } = fsaem(
    [
      'sample',
      'warfarin.model',
      'warfarin.csv',
      '--subject',
      '3',
      '--chains',
      '5',
      '--draws',
      '200',
      '--json',
      '--out',
      out,
    ],
    EXAMPLES,
  );
  const [header, ...rows] = readFileSync(`${out}/draws.csv`, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  const { V } = JSON.parse(stdout).subjects[0].parameters;
  const jumps = rows.flatMap((row, k) => (row[2] === '1' ? [] : Math.log(row[4] / rows[k - 1][4]) ** 2));
  expect([status, header, rows.length, rows.at(-1).slice(0, 3)]).toEqual([
    0,
    ['id', 'chain', 'draw', 'ka', 'V', 'k'],
    1000,
    ['3', '5', '200'],
  ]);
  expect(mean(rows.map((row) => +row[4])) / V.mean).toBeCloseTo(1, 5);
  expect(mean(jumps) / V.msjd).toBeCloseTo(1, 3);
  expect(fsaem(['sample', 'warfarin.model', 'warfarin.csv', '--subject', '99'], EXAMPLES)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('"99"'),
  });
});
