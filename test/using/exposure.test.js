import { describe, expect, test } from 'vitest';
import { exposure, exposureReport, simulate } from '../../src/index.ts';
import { covarianceOf, CPU, expectNear, inputs, lines, STREAM, STREAM_DATA, tailError, Z_90 } from './support.js';

const OBSERVE = 'observe dv ~ normal(conc, 1)';
const run = (model, design, options) => exposure(...inputs(model, design), { of: 'conc', ...CPU, ...options });

/** For a model with no variation. */
async function figuresOf(model, design, options) {
  const [group] = (await run(model, design, { subjects: 4, ...options })).groups;
  return ['auc', 'cmax', 'tmax', 'cmin'].map((name) => group[name].median);
}
const expectFigures = (found, expected, share = 2e-4) =>
  found.forEach((value, k) => expectNear(value, expected[k], k === 2 ? 5 * share : share));

describe.each(['cpu', 'webgpu'])('on %s', (backend) => {
  test('a lagged oral dose at steady state has its closed form, and the first of equal peaks', async () => {
    const model = lines('conc = pk(ka = 1, V = 20, Cl = 2)', 'lag(depot) = 1.5', OBSERVE);
    const at = (t) => (100 / 18) * (Math.exp(-0.1 * t) / (1 - Math.exp(-1.2)) - Math.exp(-t) / (1 - Math.exp(-12)));
    const peak = Math.log((10 * (1 - Math.exp(-1.2))) / (1 - Math.exp(-12))) / 0.9;
    const regimen = { dose: 100, every: 12, doses: 5, steadyState: true };
    const found = await figuresOf(model, undefined, { regimen, from: 12, to: 48, backend });
    expectFigures(found, [150, at(peak), 13.5 + peak, at(0)]);
  });

  test('saturable elimination has the area (Km C + C^2 / 2) / Vmax, between its two ends', async () => {
    const model = lines('d/dt(conc) = -2 * conc / (3 + conc)', OBSERVE);
    // The time at which the concentration has fallen from 10 to 0.01.
    const to = (3 * Math.log(1000) + 9.99) / 2;
    const area = (c) => (3 * c + (c * c) / 2) / 2;
    const found = await figuresOf(model, 'id,time,amt\n1,0,10', { from: 0, to, backend });
    expectFigures(found, [area(10) - area(0.01), 10, 0, 0.01]);
  });
});

test.each([
  [
    'an infusion peaks at its end',
    { infusion: 2 },
    [1, 9],
    (t) => 25 * (Math.exp(-0.1 * Math.max(t - 2, 0)) - Math.exp(-0.1 * t)),
    2,
    9,
  ],
  [
    'a dose at the start counts, and one at the end does not',
    { every: 6, doses: 3 },
    [6, 12],
    (t) => 5 * (1 + Math.exp(0.6)) * Math.exp(-0.1 * t),
    6,
    12,
  ],
  [
    'a loading dose is the first',
    { loading: 300, every: 6, doses: 2 },
    [7, 8],
    (t) => 5 * (3 + Math.exp(0.6)) * Math.exp(-0.1 * t),
    7,
    8,
  ],
])('%s', async (_, regimen, [from, to], at, peak, trough) => {
  const middles = Array.from({ length: 8000 }, (_, k) => at(from + ((k + 0.5) * (to - from)) / 8000));
  const area = (middles.reduce((a, b) => a + b) * (to - from)) / 8000;
  const options = { regimen: { dose: 100, ...regimen }, from, to };
  const found = await figuresOf(lines('conc = pk(V = 20, Cl = 2)', OBSERVE), undefined, options);
  expectFigures(found, [area, at(peak), peak, at(trough)]);
});

test('a brief peak is found in a long window', async () => {
  const model = lines('conc = pk(ka = 200, V = 1, Cl = 100)', OBSERVE);
  expectFigures(await figuresOf(model, 'id,time,amt\n1,500,1', { from: 0, to: 5000 }), [0.01, 0.5, 500.00693, 0], 1e-3);
});

test('a formula in t is followed late in a long study, through many cycles', async () => {
  const found = await figuresOf(lines('conc = 2 + sin(t)', OBSERVE), 'id,time\n1,0', { from: 2000, to: 2100 });
  expectFigures(found, [200 + Math.cos(2000) - Math.cos(2100), 3, 2 * Math.PI * 319.25, 1]);
});

test('a jump in a formula, a changing covariate and ADDL doses past the last row all count', async () => {
  const jumping = lines('conc = wt * if(t > 1.234, 3, 1)', OBSERVE);
  const area = 2 * (1.234 + 3 * (4 - 1.234)) + 5 * 3 * 6;
  expectFigures(await figuresOf(jumping, 'id,time,wt\n1,0,2\n1,4,5', { from: 0, to: 10 }), [area, 15, 4, 2]);
  const kept = lines('d/dt(conc) = 0', OBSERVE);
  expectFigures(await figuresOf(kept, 'id,time,amt,ii,addl\n1,0,1,2,9', { from: 0, to: 5 }), [9, 3, 4, 1]);
});

test('each subject is the one that simulate draws, with its class and its occasions', async () => {
  const model = lines(
    'type = mixture(0.7, 0.3)',
    'individual level ~ lognormal(2, 0.3) + within(occ, 0.2)',
    'conc = level * type',
    OBSERVE,
  );
  const design = 'id,time,occ\n1,0,1\n1,3,2';
  const { details } = await run(model, design, { from: 0, to: 5, subjects: 30, details: true });
  const { data } = await simulate(...inputs(model, design), { ...CPU, subjects: 30, output: ['conc'] });
  const drawn = data.columns.at(-1).numbers;
  const areas = details.subjects.find(({ name }) => name === 'auc').values;
  expect(new Set(drawn).size).toBe(60);
  areas.forEach((area, k) => expectNear(area, 3 * drawn[2 * k] + 2 * drawn[2 * k + 1], 1e-5));
});

const VARYING = lines('individual Cl ~ lognormal(2, 0.3)', 'conc = pk(V = 20, Cl)', OBSERVE);
const STEADY = { regimen: { dose: [300, 100], every: 12, steadyState: true }, from: 0, to: 12 };

test('each dose is a group, whose AUC is dose / Cl, and one seed gives one result', async () => {
  const result = await run(VARYING, undefined, { ...STEADY, subjects: 8000 });
  expect(result.groups.map(({ level, subjects }) => [level, subjects])).toEqual([
    ['100', 4000],
    ['300', 4000],
  ]);
  for (const { level, auc, curve } of result.groups) {
    expectNear(auc.p95, (level / 2) * Math.exp(0.3 * Z_90), 4 * 0.3 * tailError(4000));
    expectNear(curve.median[0] - curve.median.at(-1), level / 20, 1e-4);
  }
  expect(await run(VARYING, undefined, { ...STEADY, subjects: 8000, threads: 2 })).toEqual(result);
});

test('uncertainty widens the pooled percentiles, and gives each an interval', async () => {
  const uncertainty = covarianceOf({ Cl_pop: 4 }, [[(4 * 0.4) ** 2]]);
  const options = { ...STEADY, regimen: { ...STEADY.regimen, dose: 100 }, subjects: 100, replicates: 400 };
  const [{ auc }] = (await run(VARYING, undefined, { ...options, uncertainty, set: { omega_Cl: 0 } })).groups;
  const share = 4 * 0.4 * tailError(400);
  auc.intervals.median.forEach((end, k) => expectNear(end, 25 * Math.exp((2 * k - 1) * 0.4 * Z_90), share));
  expectNear(auc.p95, 25 * Math.exp(0.4 * Z_90), share);
});

test("a control stream's variable is followed between its records", async () => {
  const options = { from: 0, to: 20, set: { 'OMEGA(1,1)': 0 } };
  const fall = Math.exp(-2);
  expectFigures(await figuresOf(STREAM, STREAM_DATA, { ...options, of: 'ipred' }), [50 * (1 - fall), 5, 0, 5 * fall]);
  expectFigures(await figuresOf(STREAM, STREAM_DATA, { ...options, of: 'DRIFT' }), [120, 11, 20, 1]);
});

test("the report keeps a level's text as text", async () => {
  const page = await exposureReport(
    await run(VARYING, 'id,time,amt,arm\n1,0,1,<b>', { from: 0, to: 1, by: 'arm', subjects: 20 }),
  );
  expect(page).toContain('arm = &lt;b&gt;');
  expect(page.match(/<figure>/g)).toHaveLength(5);
  expect(page).not.toMatch(/<b>|NaN/);
});

const DOSE = 'id,time,amt,wt\n1,0,1,60\n1,2,1,70';
test.each([
  [VARYING, DOSE, { of: 'cnc' }, /"cnc" is no definition[^]*Did you mean "conc"/],
  [VARYING, DOSE, { of: 'wt' }, /is a column of the data/],
  [VARYING, DOSE, { to: 0 }, /from one time to a later one/],
  [VARYING, DOSE, { from: -1 }, /starts at 0, after the window opens/],
  [VARYING, DOSE, { by: 'wt' }, /line 3: column wt changes within a subject/],
  [VARYING, DOSE, { subjects: 1e8 }, /subjects must be a whole number/],
  [VARYING, 'id,time,amt,evid\n1,5,1,1\n1,0,1,4', {}, /line 3: time starts again/],
  [lines('conc = log(pk(ka = 1, V = 1, Cl = 1))', OBSERVE), DOSE, {}, /conc is not finite in the window/],
  [lines('conc = 1 + previous(dv, 0)', OBSERVE), 'id,time,dv\n1,0,1', {}, /depends on the observed values of dv/],
  [lines('conc = dvid', `${OBSERVE} where dvid == 1`), 'id,time,dvid\n1,0,1\n1,0,2', {}, /says what a row observes/],
  [STREAM, STREAM_DATA, { of: 'Y' }, /Y has an EPS in it/],
])('bad input is refused (%#)', async (model, design, options, message) => {
  await expect(run(model, design, { from: 0, to: 3, subjects: 4, ...options })).rejects.toThrow(message);
});

describe('a regimen for typed covariates', () => {
  const model = lines(
    'individual Cl ~ lognormal(2, 0.3) + 0.5 * (race == "Asian") + 0.2 * (race == "Black")',
    'conc = pk(V = 20, Cl)',
    OBSERVE,
  );
  const window = { from: 0, to: 12, set: { Cl_pop: 2 }, regimen: { dose: 100 } };

  test('stays at its steady state through a later window, unless the doses are counted', async () => {
    const areaOf = async (regimen) =>
      (await figuresOf(lines('conc = pk(V = 20, Cl = 2)', OBSERVE), undefined, { regimen, from: 12, to: 24 }))[0];
    const regimen = { dose: 100, every: 12, steadyState: true };
    expectNear(await areaOf(regimen), 50, 2e-4);
    expectNear(await areaOf({ ...regimen, doses: 1 }), 50 * Math.exp(-1.2), 2e-4);
  });

  test('keeps its doses apart within groups, and gives each arm the same subjects', async () => {
    const design = 'id,time,race\n1,0,White\n2,0,Asian\n3,0,Black';
    const { by, groups } = await run(model, design, { ...window, regimen: { dose: [100, 300] }, by: 'race' });
    expect([by, groups.map(({ level }) => level).slice(2, 4)]).toEqual(['dose, race', ['100, Black', '300, White']]);
    for (const k of [0, 1, 2]) expectNear(groups[3 + k].auc.p5, 3 * groups[k].auc.p5, 1e-4);
  });

  test('warns of a level that the model does not name, and of starting values, and of nothing else', async () => {
    const warningsOf = async (race, more) =>
      (await run(model, undefined, { ...window, with: { race }, ...more })).warnings;
    expect(await warningsOf('Asian')).toEqual([]);
    expect(await warningsOf('Asain')).toEqual([
      expect.stringMatching(/"Asain" is taken as the reference level.*Asian/),
    ]);
    expect(await warningsOf('Asian', { set: undefined })).toEqual([expect.stringContaining('starting values')]);
  });
});
