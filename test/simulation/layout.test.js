import { describe, expect, test } from 'vitest';
import { fit, parseModel, readData } from '../../src/index.ts';
import { BACKENDS } from '../support/kernels.js';
import { expectClose, expectWithinError } from '../support/numbers.js';
import { concentrations, linearModel, regimens } from '../support/regimens.js';
import { bySubject, simulatedRows, simulatedText } from '../support/simulation.js';

const NOISE = 'individual m ~ normal(0, 1)\nobserve dv ~ normal(m, 1)';

test('the design keeps its columns, its text and its dose rows, and loses its observed values', async () => {
  const design = `ID,TIME,AMT,II,ADDL,DV,MDV,Site
    007,0,100,12,2,0,1,"Lyon, FR"
    007,1.50,.,.,.,99,0,"Lyon, FR"
    007,2,.,.,.,99,1,"Lyon, FR"
    A-2,0,50,.,.,.,1,Oslo
    A-2,3,.,.,.,.,0,Oslo`;
  expect(await simulatedText('observe dv ~ normal(pk(V = 10, k = 0), 0)', design)).toBe(
    [
      'ID,TIME,AMT,II,ADDL,DV,MDV,Site',
      '007,0,100,12,2,0,1,"Lyon, FR"',
      '007,1.50,.,.,.,10,0,"Lyon, FR"',
      '007,2,.,.,.,.,1,"Lyon, FR"',
      'A-2,0,50,.,.,.,1,Oslo',
      'A-2,3,.,.,.,5,0,Oslo\n',
    ].join('\n'),
  );
});

test('--subjects cycles through the design with new IDs, and more subjects leave the first ones as they were', async () => {
  const design = 'id,arm\nx,a\nx,a\ny,b';
  const [few, many] = [
    await simulatedRows(NOISE, design, { subjects: 3 }),
    await simulatedRows(NOISE, design, { subjects: 9 }),
  ];
  expect(few.map(({ id, arm }) => `${id}${arm}`)).toEqual(['1a', '1a', '2b', '3a', '3a']);
  expect(new Set(few.map(({ dv }) => dv)).size).toBe(5);
  expect(many.slice(0, 5)).toEqual(few);
  expect(await simulatedRows(NOISE, design, { subjects: 3, seed: 2 })).not.toEqual(few);
});

test('subjects that share an ID under --ids split get IDs of their own', async () => {
  const rows = await simulatedRows(NOISE, 'id,time\n1,0\n1,1\n2,0\n1,0', { ids: 'split' });
  expect(rows.map(({ id }) => id)).toEqual([1, 1, 2, 3]);
});

test('both back ends draw the same values from one seed', async () => {
  const [cpu, gpu] = [
    await simulatedRows(NOISE, [{ id: 1 }], { subjects: 100 }),
    await simulatedRows(NOISE, [{ id: 1 }], { subjects: 100, backend: 'webgpu' }),
  ].map((rows) => rows.map(({ dv }) => dv));
  expectClose(gpu, cpu, 1e-5, { floor: 1 });
});

test.each(BACKENDS)('every kind of dose is simulated on %s', async (backend) => {
  const [parameters, design] = [{ V: 10, Cl: 2 }, regimens(5, 12, [1])];
  const model = `${linearModel('pk', parameters)}
    lag(central) = 0.75 * delay
    rate(central) = 30
    duration(central) = 2.5
    observe y ~ normal(conc, 0)`;
  const rows = await simulatedRows(model, design, { backend });
  expect(rows.filter(({ evid }) => evid !== 0)).toEqual(design.filter(({ evid }) => evid !== 0));
  const expected = concentrations(design, parameters, ({ delay }) => ({
    F: 1,
    lag: 0.75 * delay,
    rate: 30,
    duration: 2.5,
  }));
  const values = rows.filter(({ evid }) => evid === 0).map(({ y }) => y);
  expectClose(values, expected, 2e-5, { floor: 0.1 });
});

describe('--lloq', () => {
  test('censors the values below it, and leaves the others and the dose rows alone', async () => {
    const design = 'id,time,amt,dv\n1,0,100,0\n1,1,.,.';
    const exact = await simulatedRows(NOISE, design, { subjects: 50 });
    const expected = exact.map((row) =>
      row.amt || row.dv >= 0.5 ? { ...row, cens: 0 } : { ...row, dv: 0.5, cens: 1 },
    );
    expect(await simulatedRows(NOISE, design, { subjects: 50, lloq: 0.5 })).toEqual(expected);
  });

  test("replaces the design's own censoring", async () => {
    const rows = await simulatedRows('observe dv ~ normal(t, 0)', 'id,time,dv,CENS,LIMIT\n1,1,9,0,.\n1,5,3,1,0', {
      lloq: 2,
    });
    expect(rows.map(({ dv, CENS, LIMIT }) => [dv, CENS, LIMIT])).toEqual([
      [2, 1, null],
      [5, 0, null],
    ]);
  });

  test('applies to the first continuous outcome alone', async () => {
    const model = `observe dv ~ poisson(0) where dvid == 1
      observe dv ~ normal(1, 0) where dvid == 2
      observe dv ~ normal(1, 0) where dvid == 3`;
    const rows = await simulatedRows(model, 'id,dvid\n1,1\n1,2\n1,3', { lloq: 2 });
    expect(rows.map(({ dv, cens }) => `${dv} ${cens}`)).toEqual(['0 0', '2 1', '1 0']);
  });
});

test.each([
  ['loglik', 'observe y ~ loglik(0)', {}, /model, line 1: a loglik outcome cannot be simulated/],
  ['a negative mean', 'observe y ~ poisson(-1)', {}, /data, line 2: the model gives no value for this row/],
  ['--lloq on counts', 'observe y ~ poisson(1)', { lloq: 1 }, /applies only to a continuous outcome/],
  ['--lloq above every proportion', 'observe y ~ beta(0.5, 9)', { lloq: 5 }, /every beta value is below 1, .* not 5/],
  [
    '--lloq on a shared row',
    'observe y ~ normal(0, 1)\nobserve z ~ normal(0, 1)',
    { lloq: 1 },
    /line 2: .*two continuous/,
  ],
])('%s is refused', async (_, model, options, message) => {
  await expect(simulatedText(model, 'id,time\n1,1', options)).rejects.toThrow(message);
});

describe('a fit recovers what was simulated', () => {
  async function expectRecovered(model, design, options, truth) {
    const text = await simulatedText(model, design, { ...options, set: truth });
    const { estimates, converged } = await fit(parseModel(model), readData(text), { backend: 'cpu', threads: 1 });
    expect(converged).toBe(true);
    expect(Object.keys(estimates)).toEqual(Object.keys(truth));
    for (const [name, { value, se }] of Object.entries(estimates)) expectWithinError(value, truth[name], se, name);
  }
  const PK =
    'individual V ~ lognormal(6, 0.5)\nindividual k ~ lognormal(0.2, 0.5)\npopulation b = positive(0.4)\nconc = pk(V, k)';
  const TRUTH = { V_pop: 10, k_pop: 0.3, omega_V: 0.2, omega_k: 0.3, b: 0.15 };
  const PREDOSE = 'id,time,amt\n1,0,.\n1,0,100\n1,1,.\n1,3,.\n1,6,.\n1,12,.';

  test.each([
    ['normal(conc, b * conc)', undefined],
    ['normal(conc, b * conc)', 1],
    ['lognormal(conc, b)', undefined],
    ['lognormal(conc, b)', 1],
    ['gamma(conc, b)', undefined],
    ['gamma(conc, b)', 1],
    ['beta(conc / (5 + conc), 10 / b)', undefined],
    ['beta(conc / (5 + conc), 10 / b)', 0.1],
    ['beta(5 / (5 + conc), 10 / b)', undefined],
  ])('%s with a sample before the dose, and a limit of %s', (law, lloq) =>
    expectRecovered(`${PK}\nobserve dv ~ ${law}`, PREDOSE, { subjects: 100, lloq }, TRUTH),
  );

  test.each([
    ['gamma(conc, b)', 0.5],
    ['beta(conc / (5 + conc), 10 / b)', 0.1],
  ])('%s with a sample during a lag, which must be censored', async (law, lloq) => {
    const model = `${PK.replace('pk(V, k)', 'pk(ka = 2, V, k)')}
      population tlag = positive(0.6)\nlag(depot) = tlag\nobserve dv ~ ${law}`;
    const design = 'id,time,amt\n1,0,100\n1,0.25,.\n1,1,.\n1,2,.\n1,4,.\n1,8,.';
    const uncensored = readData(await simulatedText(model, design));
    await expect(fit(parseModel(model), uncensored, { threads: 1 })).rejects.toThrow(/line 3: .*"0"[^]*CENS = 1/);
    await expectRecovered(model, design, { subjects: 100, lloq }, { ...TRUTH, tlag: 0.7 });
  });

  test('a concentration and the events that it drives', async () => {
    const model = `${PK}
      population base = positive(0.2)
      population slope = 0
      observe dv ~ lognormal(conc, b) where kind == "conc"
      observe dv ~ events(hazard = base * exp(slope * conc), max = 1) where kind == "event"`;
    const design = 'id,time,amt,kind\n1,0,100,.\n1,1,.,conc\n1,4,.,conc\n1,8,.,conc\n1,9,.,event';
    const options = { subjects: 200, followUp: 15, lloq: 0.8 };
    const ends = bySubject(await simulatedRows(model, design, options)).map((rows) =>
      rows.filter(({ kind }) => kind === 'event'),
    );
    expect(ends.every(([{ time, dv }, another]) => !another && dv === +(time < 15))).toBe(true);
    await expectRecovered(model, design, options, { ...TRUTH, base: 0.04, slope: 0.15 });
  });
});
