import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/setup.js';
import { compare, compareReport, readData } from '../../src/index.ts';
import { chiSquareTail } from '../../src/math/chi-square.ts';
import { csvOf, packed, textsOf } from '../report/support.js';
import { folderWith, fsaem } from '../support/command.js';
import { fitText } from '../support/fits.js';

const ROWS = packed(3, 30, ({ normal }, subject) => {
  const own = normal();
  return [0, 1, 2].map((time) => ({ time, arm: subject % 2, y: 5 + 0.5 * time + own + normal() }));
});
const regression = (slope, more = '') => `population c = 4\npopulation a = positive(1)\npopulation b = ${slope}\n${more}
observe y ~ normal(c + b * t${more ? ' + u' : ''}, a)`;
const [FLAT, SLOPED] = [regression('fixed(0)'), regression('0.1')];
const mixed = (omega) => regression('0.1', `individual u ~ normal(fixed(0), ${omega})`);

const named = async (name, text, rows = ROWS, options = {}) => ({
  name,
  result: await fitText(text, readData(rows), options),
});

test('the tail of the chi-square distribution has its closed forms, far out too', () => {
  for (const x of [0.01, 1, 3.9, 4.1, 30, 900]) {
    expect(chiSquareTail(x, 2) / Math.exp(-x / 2)).toBeCloseTo(1, 10);
    expect(chiSquareTail(x, 4) / (Math.exp(-x / 2) * (1 + x / 2))).toBeCloseTo(1, 10);
  }
  expect(chiSquareTail(1.959963985 ** 2, 1)).toBeCloseTo(0.05, 9);
  expect(chiSquareTail(100, 1) / (2 * 7.619853024160527e-24)).toBeCloseTo(1, 9);
  expect(chiSquareTail(-1, 3)).toBe(1);
});

test('the statistic of a regression is -n log(1 - r^2), in either order', async () => {
  const mean = ROWS.reduce((total, { y }) => total + y, 0) / ROWS.length;
  const sum = (term) => ROWS.reduce((total, { time, y }) => total + term(time - 1, y - mean), 0);
  const exact = -ROWS.length * Math.log(1 - sum((x, y) => x * y) ** 2 / (sum((x) => x * x) * sum((_, y) => y * y)));
  const fits = [await named('flat', FLAT), await named('sloped', SLOPED)];
  const [forward, backward] = [compare(fits), compare(fits.toReversed())];
  expect(forward.warnings).toEqual([]);
  expect(forward.fits[0]).toMatchObject({ change: null, test: null });
  expect(forward.fits[1].test.statistic).toBeCloseTo(exact, 2);
  expect(forward.fits[1].change.aic).toBeCloseTo(2 - exact, 2);
  expect(forward.fits[1].change.bic).toBeCloseTo(Math.log(30) - exact, 2);
  expect(backward.fits[1].test).toEqual(forward.fits[1].test);
  expect(backward.fits[1].change.deviance).toBeCloseTo(exact, 2);
  expect(compare([fits[0], fits[0]]).fits[1]).toMatchObject({ change: { deviance: 0 }, test: null });
});

describe('rows', () => {
  const isTested = async (rows, options) =>
    compare([await named('a', FLAT), await named('b', SLOPED, rows, options)]).fits[1].test !== null;
  const withFirst = (cells, rest = {}) => ROWS.map((row, k) => ({ ...row, ...(k === 0 ? cells : rest) }));

  test('are the same in any order, and beside other columns', async () => {
    expect(await isTested(ROWS.toReversed())).toBe(true);
    expect(await isTested(withFirst({ cens: 0 }, { cens: 0 }))).toBe(true);
  });

  test('differ by one value, its censoring, its subject, or a filter', async () => {
    expect(await isTested(withFirst({ y: ROWS[0].y + 1e-9 }))).toBe(false);
    expect(await isTested(withFirst({ cens: 1 }, { cens: 0 }))).toBe(false);
    expect(await isTested(withFirst({ id: 2 }))).toBe(false);
    expect(await isTested(ROWS, { filter: 't < 2' })).toBe(false);
  });

  test('of events differ by a time', async () => {
    const text = 'population h = positive(0.2)\nobserve y ~ events(hazard = h)';
    const at = (time) => [1, 2, 3].map((id) => ({ id, time: id === 1 ? time : 4, y: 1 }));
    const { fits, warnings } = compare([await named('a', text, at(2)), await named('b', text, at(3))]);
    expect(fits[1].change).toBeNull();
    expect(warnings).toEqual([expect.stringMatching(/as many observations as a, but not the same/)]);
  });
});

test('it warns of a boundary, of models that are not nested, and of a fit that is no maximum', async () => {
  const [sloped, random] = [await named('sloped', SLOPED), await named('random', mixed(1))];
  const warningsOf = (...fits) => compare(fits).warnings.join('\n');
  expect(warningsOf(sloped, random)).toMatch(/random adds omega_u, whose null value is on a boundary/);
  expect(warningsOf(await named('zero', mixed('fixed(0)')), random)).toMatch(/on a boundary/);
  expect(warningsOf(await named('inside', mixed('fixed(0.5)')), random)).toBe('');

  const arms = 'population d = 0\npopulation e = 0\n' + FLAT.replace('b * t', 'b * t + d * arm + e * arm * (t == 1)');
  expect(warningsOf(sloped, await named('arms', arms))).toMatch(/arms does not estimate b\.[^]*fits worse/);
  const moved = await named('moved', arms.replace('fixed(0)', 'fixed(0.5)'));
  expect(warningsOf(await named('flat', FLAT), moved)).toMatch(/fix b at different values/);
  expect(warningsOf(sloped, await named('start', SLOPED, ROWS, { evaluate: true }))).toMatch(
    /start was only evaluated/,
  );
});

test('a result of release 0.1 is compared, with a caution', () => {
  const result = JSON.parse(readFileSync(join(ROOT, 'test/released/folders/fit/result.json'), 'utf8'));
  const smaller = structuredClone(result);
  delete smaller.estimates.omega_k;
  smaller.logLikelihood.value -= 2;
  const { fits, warnings } = compare([
    { name: 'smaller', result: smaller },
    { name: 'old', result },
    { name: 'fewer', result: { ...result, observations: 47 } },
  ]);
  expect(fits.map(({ test }) => test?.statistic)).toEqual([undefined, 4, undefined]);
  expect(warnings.join('\n')).toMatch(
    /old comes from an earlier release[^]*omega_k, whose null value is on a boundary/,
  );
});

test('names stay text in the page, and what is no fit is refused', async () => {
  const [name, flat] = ['<img src=x>', await named('flat', FLAT)];
  const html = await compareReport(compare([flat, await named(name, SLOPED)]));
  expect(textsOf(html, 'img')).toEqual([]);
  expect(textsOf(html, 'th')).toContain(name);
  expect(textsOf(html, 'td')).toContain('0.000 (fixed)');
  expect(() => compare([flat])).toThrow(/at least two/);
  expect(() => compare(Array(201).fill(flat))).toThrow(/at most 200/);
  expect(() => compare([flat, { name: 'b', result: { kind: 'study' } }])).toThrow(/b: this is the result of study/);
  expect(() => compare([flat, { name: 'b', result: { ...flat.result, aic: null } }])).toThrow(/"aic" of this fit/);
});

test('the command reads folders, writes its own, and leaves a fit alone', () => {
  const cwd = folderWith({ 'flat.model': FLAT, 'sloped.model': SLOPED, 'd.csv': csvOf(ROWS) });
  for (const name of ['flat', 'sloped'])
    fsaem(['fit', `${name}.model`, 'd.csv', '--out', `runs/${name}`, '--no-report'], cwd);
  const { stdout } = fsaem(['compare', 'runs/flat', 'runs/sloped/result.json', '--json', '--out', 'both'], cwd);
  expect(JSON.parse(stdout).fits.map(({ name }) => name)).toEqual(['flat', 'sloped']);
  expect(readFileSync(join(cwd, 'both/result.json'), 'utf8')).toBe(stdout);
  expect(readFileSync(join(cwd, 'both/report.html'), 'utf8')).toContain('Comparison of fits');
  const refusal = (...args) => fsaem(['compare', 'runs/flat', ...args], cwd);
  expect(refusal('runs/sloped', '--out', 'runs/flat')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/holds a fit/),
  });
  expect(refusal('both').stderr).toMatch(/result of compare, not of a fit/);
  expect(refusal('runs').stderr).toMatch(/runs: this folder has no result.json/);
});
