import { describe, expect, test } from 'vitest';
import { bootstrap, fitTable, formatTable, parseModel, readData } from '../../src/index.ts';
import { fitPage } from '../../src/report/fit/page.ts';
import { csvOf, packed, textsOf } from '../report/support.js';
import { fitText } from '../support/fits.js';
import { expectClose } from '../support/numbers.js';

/** The weights are 40 to 140, so their median and percentiles are 90, 45 and 135. */
const ROWS = packed(1, 101, ({ normal }, k) => {
  const [wt, site, own] = [40 + k, ['<i>north', 'south', 'south', 'west'][k % 4], Math.exp(0.2 * normal())];
  return [1, 2, 3].map((time) => ({ time, wt, site, dose: 2 + (k % 2), y: (wt / 9) * own + 0.5 * normal() }));
});
const DATA = readData(ROWS);
const modelWith = (mean, term = '', more = '') =>
  `individual V ~ lognormal(10, 0.3)${term}\npopulation b = 0.01\npopulation a = positive(1)\n${more}\nobserve y ~ normal(${mean}, a)`;
const effectsOf = async (...parts) => (await fitText(modelWith(...parts), DATA)).covariateEffects;
const endsOf = ({ value, se }) => [value, value - 1.959964 * se, value + 1.959964 * se];

describe('a covariate effect', () => {
  test.for([
    ['a term', 'V', ' + b * log(wt / 70)'],
    ['a definition', 'V * (wt / 70)^b', ''],
    ['a divisor', 'exp(log(V) - b * log(70 / wt))', ''],
  ])('written as %s is the ratio at the percentiles', async ([, mean, term]) => {
    const { estimates, covariateEffects } = await fitText(modelWith(mean, term), DATA);
    const shared = { parameter: 'V', column: 'wt', reference: 90, scale: 'ratio' };
    expect(covariateEffects).toMatchObject([
      { ...shared, at: 45, percentile: 5 },
      { ...shared, at: 135, percentile: 95 },
    ]);
    const { value, interval } = covariateEffects[1];
    expectClose(
      [value, ...interval],
      endsOf(estimates.b).map((b) => 1.5 ** b),
      1e-6,
    );
  });

  test('that is not linear in its estimate has an interval by the delta method', async () => {
    const { estimates, covariateEffects } = await fitText(modelWith('V * (1 + b * (wt - 90))'), DATA);
    const factor = 1 + 45 * estimates.b.value;
    const logs = endsOf({ value: Math.log(factor), se: (45 * estimates.b.se) / factor });
    expectClose([covariateEffects[1].value, ...covariateEffects[1].interval], logs.map(Math.exp), 1e-6);
  });

  test('of text is shown at each level against the commonest, as text', async () => {
    const result = await fitText(modelWith('V * wt / 70 * exp(b * (site == "<i>north"))'), DATA);
    const sites = result.covariateEffects.filter(({ column }) => column === 'site');
    expect(sites.map(({ at, reference }) => [at, reference])).toEqual([
      ['<i>north', 'south'],
      ['west', 'south'],
    ]);
    expectClose(
      sites.map(({ value }) => value),
      [Math.exp(result.estimates.b.value), 1],
      1e-9,
    );
    expect(result.covariateEffects[0]).toMatchObject({ column: 'wt', value: expect.closeTo(0.5, 9), interval: null });
    const html = fitPage(result);
    expect(textsOf(html, 'i')).toEqual([]);
    expect(textsOf(html, 'svg text')).toContain('site = <i>north');
  });

  test('belongs to the parameter that it is written on, and a dose or a slope is none', async () => {
    const effects = await effectsOf('dose * V / (W * (wt / 70)^b)', '', 'population W = fixed(2.5)');
    expect(effects.map(({ parameter, column }) => `${column} on ${parameter}`)).toEqual(['wt on W', 'wt on W']);
    expect(await effectsOf('V + b * wt * t')).toBeUndefined();
  });

  test('under a condition is a factor like any other', async () => {
    const { estimates, covariateEffects } = await fitText(modelWith('V * if(site == "west", 1 + b, 1)'), DATA);
    expectClose(
      covariateEffects.map(({ value }) => value),
      [1, 1 + estimates.b.value],
      1e-9,
    );
  });

  test('is the same in a control stream', async () => {
    const text = `$PROBLEM weight\n$INPUT ID X WT DV\n$DATA d.csv IGNORE=@\n$PRED\nV = THETA(1) * (1 + THETA(2) * (WT - 90)) * EXP(ETA(1))
Y = V + EPS(1)\n$THETA (0, 10) 0.01\n$OMEGA 0.1\n$SIGMA 1\n$ESTIMATION`;
    const data = readData(csvOf(ROWS.map(({ id, time, wt, y }) => ({ id, time, wt, y }))), { model: parseModel(text) });
    const { estimates, covariateEffects, cv } = await fitText(text, data);
    expectClose(
      covariateEffects.map(({ value }) => value),
      [-45, 45].map((x) => 1 + x * estimates.THETA2.value),
      1e-9,
    );
    expectClose(cv['OMEGA(1,1)'], Math.sqrt(Math.expm1(estimates['OMEGA(1,1)'].value)), 1e-12);
  });
});

describe('the table', () => {
  const LABEL = '=a|b & <i>50%_ \\input{x} *c*';
  const result = {
    estimates: {
      THETA1: { value: -2, se: 0.5, interval: [-3, -1], robustSe: 0.6 },
      omega_V: { value: 0.01, se: null, interval: null, robustSe: null },
    },
    labels: { THETA1: LABEL },
    cv: { omega_V: 0.01 },
    shrinkage: { V: 0.9 },
    logLikelihood: { value: -10, se: 0 },
    aic: 24,
    bic: 25,
    subjects: 12,
    observations: 30,
    converged: true,
  };
  const ends = [
    { kind: 'limit', value: 0 },
    { kind: 'found', value: 0.25 },
  ];
  const profile = { kind: 'profile', fit: result, parameters: { omega_V: { ends } } };
  const table = fitTable(result, { profile });

  test('keeps a label as text in every format', () => {
    expect(formatTable(table)).toContain('THETA1 =a\\|b \\& \\<i\\>50%\\_ \\\\input\\{x\\} \\*c\\*');
    expect(formatTable(table, 'latex')).toContain(
      'THETA1 =a\\textbar{}b \\& \\textless{}i\\textgreater{}50\\%\\_ \\textbackslash{}input\\{x\\} {*}c{*} & $-$2.000',
    );
    expect(textsOf(formatTable(table, 'html'), 'tbody th')).toEqual([`THETA1 ${LABEL}`, 'omega_V']);
    expect(formatTable(table, 'csv').split('\n')).toEqual([
      'parameter,label,estimate,se,rse_percent,robust_se,low,high,cv_percent,shrinkage_percent,profile_low,profile_high',
      `THETA1,"'${LABEL}",-2,0.5,25,0.6,-3,-1,,,,`,
      'omega_V,,0.01,,,,,,1,90,,0.25',
      '',
    ]);
    expect(() => formatTable(table, 'word')).toThrow(/format cannot be "word"/);
  });

  test('marks an end that is not reached', () => {
    const html = formatTable(table, 'html');
    expect(textsOf(html, 'td').at(-1)).toBe('[0] to 0.2500');
    expect(textsOf(html, 'p')[0]).toMatch(/square brackets/);
  });

  test('takes intervals only from the same model and rows', async () => {
    const text = modelWith('V', ' + b * log(wt / 70)');
    const [fit, resampled] = [
      await fitText(text, DATA),
      await bootstrap(parseModel(text), DATA, { replicates: 3, threads: 1 }),
    ];
    const joined = fitTable(fit, { bootstrap: resampled });
    expect([joined.rows[0].bootstrap.median, joined.warnings]).toEqual([resampled.parameters.V_pop.median, []]);
    expect(() => fitTable(result, { bootstrap: resampled })).toThrow(
      /only one of the fit and the bootstrap estimates THETA1/,
    );
    expect(() => fitTable({ ...fit, subjects: 100 }, { bootstrap: resampled })).toThrow(
      /100 subjects, and the bootstrap 101/,
    );
    expect(() => fitTable(fit, { profile: resampled })).toThrow(/not the result of a profile/);
    const other = await fitText(text.replace('70', '20'), DATA);
    expect(fitTable(other, { bootstrap: resampled }).warnings).toEqual([
      expect.stringMatching(/other estimates of V_pop/),
    ]);
  });
});
