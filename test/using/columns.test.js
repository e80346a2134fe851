import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fit, simulate } from '../../src/index.ts';
import { folderWith, fsaem } from '../support/command.js';
import { rowsOf } from '../support/simulation.js';
import { CPU, expectNear, inputs, lines, STREAM, STREAM_DATA } from './support.js';

async function columnsOf(model, data, options) {
  const { details } = await fit(model, data, { ...CPU, evaluate: true, details: true, ...options });
  return Object.fromEntries(details.predictions.map(({ name, values }) => [name, [...values]]));
}

const MODEL = lines(
  'individual Cl ~ lognormal(2, 0.3) + within(occ, 0.2)',
  'conc = pk(V = 20, Cl)',
  'observe dv ~ normal(conc, 0.1) where dvid == 1',
  'observe dv ~ normal(Cl, 1) where dvid == 2',
);
const DATA = lines(
  'id,time,amt,ii,addl,occ,dvid,dv',
  '1,0,.,.,.,1,2,2',
  '1,1,100,12,1,1,.,.',
  '1,15,.,.,.,2,1,5',
  '1,4,.,.,.,1,1,3.5',
);

test('the new columns follow the released ones, and join back to the file', async () => {
  const columns = await columnsOf(...inputs(MODEL, DATA), { output: ['conc', 'Cl', 'occ', 'time', 'tad'] });
  expect(Object.keys(columns).join()).toBe('id,time,observed,pred,ipred,iwres,cwres,outcome,line,tad,npde,conc,Cl,occ');
  expect(columns).toMatchObject({ line: [2, 5, 4], tad: [NaN, 3, 2], occ: [1, 1, 2] });
  columns.ipred.forEach((value, k) => expectNear(columns[k === 0 ? 'Cl' : 'conc'][k], value, 1e-9));
  expect(columns.Cl[2]).not.toBe(columns.Cl[1]);
});

test("a control stream's variables are at the modes", async () => {
  const columns = await columnsOf(...inputs(STREAM, STREAM_DATA), { output: ['cl', 'A(1)', 'wt'] });
  columns.ipred.forEach((value, k) => {
    expectNear(5 * Math.exp((-columns.CL[k] * columns.time[k]) / 20), value, 1e-7);
    expectNear(columns['A(1)'][k] / 20, value, 1e-7);
  });
  expect(columns.WT).toEqual([70, 70]);
});

test('past the limit the NPDE must be asked for, and then each row has its own', async () => {
  const [model] = inputs('individual level ~ normal(0, 0.01)\nobserve dv ~ normal(level + t, 1)');
  const { data } = await simulate(model, undefined, { ...CPU, times: [1, 2, 3, 4, 5], subjects: 4100 });
  expect((await columnsOf(model, data)).npde.every(Number.isNaN)).toBe(true);
  const { npde, observed, time } = await columnsOf(model, data, { npde: true });
  // The NPDE of nearly independent normal values are their residuals, to the error of a rank among 199 or more copies.
  for (const from of [0, 20_000]) {
    const squares = npde.slice(from, from + 500).map((value, k) => (value - observed[from + k] + time[from + k]) ** 2);
    expect(squares.reduce((a, b) => a + b) / 500).toBeLessThan(0.05);
  }
});

test("the commands take a fit's folder, flags for a design, and write their files", () => {
  const model = lines('individual V ~ lognormal(20, 0.3)', 'conc = pk(V, Cl = 2)', 'observe dv ~ lognormal(conc, 0.1)');
  const folder = folderWith({ 'm.model': model });
  const run = (line) => fsaem(line.split(' '), folder);
  const text = (name) => readFileSync(join(folder, name), 'utf8');
  expect(run('simulate m.model --dose 100 --times 1,2:6:2 --subjects 20 --out trial').status).toBe(0);
  expect(
    rowsOf(text('trial/simulated.csv'))
      .slice(0, 5)
      .map(({ time }) => time),
  ).toEqual([0, 1, 2, 4, 6]);
  expect(run('fit m.model trial/simulated.csv --output nothing --out fit').stderr).toMatch(
    /"nothing" is no definition/,
  );
  expect(run('fit m.model trial/simulated.csv --output V --no-report --out fit').status).toBe(0);
  expect(rowsOf(text('fit/predictions.csv'))[0]).toMatchObject({ line: 3, tad: 1, npde: null });

  const line =
    'exposure m.model --dose 50,100 --of conc --from 0 --to 8 --uncertainty fit --subjects 10 --replicates 5 --json --out doses';
  const { stdout } = run(line);
  expect(stdout).toBe(text('doses/result.json'));
  expect(JSON.parse(stdout)).toMatchObject({
    kind: 'exposure',
    by: 'dose',
    uncertainty: { drawn: ['V_pop', 'omega_V'] },
  });
  expect(rowsOf(text('doses/exposure.csv'))).toHaveLength(50);
  expect(text('doses/report.html')).toContain('dose = 100');
  expect(run(line.replace('fit', 'trial')).stderr).toMatch(/trial: this folder has no result.json/);
});
