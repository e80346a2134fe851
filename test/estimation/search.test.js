// Kinks, nearby maxima and starts that are far off.
import { describe, expect, it } from 'vitest';
import { writeData } from '../../src/index.ts';
import { designOf, exampleData, fitText, modelText, simulated } from '../support/fits.js';
import { grid, mean, range, total } from '../support/numbers.js';
import { bySubject, rowsOf } from '../support/simulation.js';
import MAXIMA from './exact-maxima.json';

const TOLERANCE = 4 * 0.025;

/**
 * The models here are y = u + shape(t, c) + error, in a balanced design. At each c that is the one-way model, whose
 * maximum has a closed form, so a scan over c finds the highest point of the whole likelihood.
 */
function scanned(data, shape, values) {
  const subjects = bySubject(rowsOf(writeData(data)));
  const [n, size] = [subjects.length, subjects[0].length];
  const heightAt = (c) => {
    const groups = subjects.map((rows) => rows.map(({ time, dv }) => dv - shape(time, c)));
    const means = groups.map(mean);
    const within = total(groups.flatMap((group, k) => group.map((y) => (y - means[k]) ** 2))) / (n * (size - 1));
    const between = size * mean(means.map((value) => (value - mean(means)) ** 2));
    return (-n / 2) * (size * (Math.log(2 * Math.PI) + 1) + (size - 1) * Math.log(within) + Math.log(between));
  };
  return values.map((c) => ({ c, height: heightAt(c) })).reduce((a, b) => (b.height > a.height ? b : a));
}

const textWith = (lines) => `individual u ~ normal(10, 2)\npopulation a = positive(0.5)\n${lines}`;

describe('a lag', () => {
  const text = textWith(
    'population c = positive(0.8)\nlag(depot) = c\nobserve dv ~ normal(u + pk(ka = 1.5, V = 8, k = 0.1), a)',
  );
  const shape = (t, c) =>
    t > c ? ((100 * 1.5) / (8 * 1.4)) * (Math.exp(-0.1 * (t - c)) - Math.exp(-1.5 * (t - c))) : 0;
  const TIMES = [0.25, 0.5, 1, 1.5, 2, 4, 8];
  const design = designOf(30, [0, ...TIMES], (_, time) => ({ amt: time === 0 ? 100 : 0 }));
  const observed = (data) =>
    designOf(30, TIMES, (k, time) => ({
      dv: bySubject(rowsOf(writeData(data)))[k].find((row) => row.time === time).dv,
    }));

  it.each([0.25, 0.5, 1, 1.3, 2])('reaches the highest maximum from %s', async (c) => {
    const data = await simulated(text, design, { seed: 2 });
    const exact = scanned(observed(data), shape, grid(0.7, 0.9, 401));
    const { converged, logLikelihood, estimates } = await fitText(text, data, { set: { c } });
    expect(converged).toBe(true);
    expect(Math.abs(logLikelihood.value - exact.height)).toBeLessThan(TOLERANCE);
    expect(Math.abs(estimates.c.value - exact.c) / estimates.c.se).toBeLessThan(2 * TOLERANCE);
  });
});

describe('a change point', () => {
  const TIMES = range(9);
  const noise = (k, t) => 2 * Math.cos(k) + 0.5 * Math.sin(7 * k + 3 * t * t);

  it('is held on the corner where the maximum is, and has no standard error there', async () => {
    // The dip at time 4 pulls the change point to that time from both sides.
    const data = designOf(30, TIMES, (k, t) => ({ dv: 10 + Math.max(0, t - 4) - 0.6 * (t === 4) + noise(k, t) }));
    const exact = scanned(data, (t, c) => Math.max(0, t - c), grid(3, 5, 201));
    const found = await fitText(
      textWith('population c = positive(3.3)\nobserve dv ~ normal(u + max(0, t - c), a)'),
      data,
    );
    expect([exact.c, found.converged, found.estimates.c.se]).toEqual([4, true, null]);
    expect(found.estimates.c.value).toBeCloseTo(4, 3);
    expect(Math.abs(found.logLikelihood.value - exact.height)).toBeLessThan(TOLERANCE);
    expect(found.warnings.join()).toMatch(/lies on a corner of the likelihood, where c meets a value in the data/);
  });

  it.each([0, 2000])('is found where the likelihood only jumps, on an axis that starts at %i', async (origin) => {
    const data = designOf(30, TIMES, (k, t) => ({ year: origin + t, dv: 10 + 2 * (t > 5.5) + noise(k, t) }));
    const exact = scanned(data, (t, c) => 2 * (t > c), grid(0.5, 7.5, 8));
    const found = await fitText(
      textWith(`population c = ${origin + 1.5}\nobserve dv ~ normal(u + 2 * (year > c), a)`),
      data,
    );
    expect(Math.floor(found.estimates.c.value)).toBe(origin + 5);
    expect(Math.abs(found.logLikelihood.value - exact.height)).toBeLessThan(TOLERANCE);
    expect(found.warnings.join()).toMatch(/The likelihood is level around this value of c/);
  });
});

it('finds the highest tooth of a hazard that changes at an unknown time', async () => {
  const text =
    'population h1 = positive(0.02)\npopulation h2 = positive(0.12)\npopulation c = positive(15)\nobserve dv ~ events(hazard = if(t < c, h1, h2), max = 1)';
  const data = await simulated(
    text,
    designOf(100, [40], () => ({ dv: 0 })),
  );
  const ends = bySubject(rowsOf(writeData(data))).map((rows) => rows.at(-1));
  // At a given c, each hazard is its events over its time at risk.
  const heightAt = (c) => {
    const early = [
      ends.filter(({ time, dv }) => dv && time < c).length,
      total(ends.map(({ time }) => Math.min(time, c))),
    ];
    const late = [
      ends.filter(({ time, dv }) => dv && time >= c).length,
      total(ends.map(({ time }) => Math.max(0, time - c))),
    ];
    return total([early, late].map(([events, exposure]) => events && events * (Math.log(events / exposure) - 1)));
  };
  const exact = Math.max(...ends.filter(({ dv }) => dv).flatMap(({ time }) => [time, time + 1e-9].map(heightAt)));
  const { converged, logLikelihood } = await fitText(text, data, { set: { c: 25, h1: 0.05, h2: 0.05 } });
  expect(converged).toBe(true);
  expect(Math.abs(logLikelihood.value - exact)).toBeLessThan(TOLERANCE);
});

it.each([
  [
    'a lag and a duration, from a start where they cannot be told apart',
    'population L = positive(0.7)\npopulation D = positive(2.6)\nlag(central) = L\nduration(central) = D\nf = pk(V = 10, k = 0.1)',
    { L: 2, D: 0.2 },
  ],
  [
    'a random change point, from a start outside the data',
    'individual c ~ normal(3.5, 1)\nf = 4 * (t > c)',
    { c_pop: -3, omega_c: 0.3 },
  ],
])('reaches the same maximum of %s', async (_, lines, set) => {
  const text = textWith(`${lines}\nobserve dv ~ normal(u + f, a)`);
  const data = await simulated(
    text,
    designOf(30, [0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8], (_, t) => ({ amt: t ? 0 : 100, rate: t ? 0 : -2 })),
  );
  const [near, far] = [await fitText(text, data), await fitText(text, data, { set })];
  expect(far.converged).toBe(true);
  expect(Math.abs(far.logLikelihood.value - near.logLikelihood.value)).toBeLessThan(Math.SQRT2 * TOLERANCE);
});

describe('exchanged rates', () => {
  it('are left for the much higher maximum, and the first is named', async () => {
    const set = { ka_pop: 0.06, k_pop: 0.15, V_pop: 1 };
    const { logLikelihood, warnings } = await fitText(modelText('warfarin'), exampleData('warfarin'), { set });
    expect(Math.abs(logLikelihood.value - MAXIMA.warfarin.logLikelihood)).toBeLessThan(TOLERANCE);
    expect(warnings.join()).toMatch(
      /The starting values led to another maximum, about \d+ lower .* --set ka_pop=0\.01\d/,
    );
  });

  it('are named as a second maximum where the data can hardly choose, and the flags lead to it', async () => {
    const theophylline = (set) => fitText(modelText('theophylline'), exampleData('theophylline'), { set });
    const first = await theophylline();
    const [, lead, flags] = first.warnings
      .join()
      .match(/a second maximum, about ([\d.]+) higher in log-likelihood, near (.*?)\. The/);
    const second = await theophylline(
      Object.fromEntries([...flags.matchAll(/--set (\w+)=(\S+)/g)].map(([, name, value]) => [name, +value])),
    );
    expect(Math.abs(first.logLikelihood.value - MAXIMA.theophylline.logLikelihood)).toBeLessThan(TOLERANCE);
    expect(second.logLikelihood.value - first.logLikelihood.value).toBeCloseTo(+lead, 0);
  });
});

it.each([
  ['warfarin', { V_pop: 800 }],
  ['warfarin', { V_pop: 0.08, a: 100 }],
  ['warfarin', { k_pop: 10 }],
  ['warfarin', { ka_pop: 100 }],
  ['orange', { plateau_pop: 2 }],
  ['epilepsy', { rate_pop: 200 }],
])('reaches the maximum of %s from %o, which is off by 100 times', async (name, set) => {
  const { converged, logLikelihood } = await fitText(modelText(name), exampleData(name), { set });
  expect(converged).toBe(true);
  expect(Math.abs(logLikelihood.value - MAXIMA[name].logLikelihood)).toBeLessThan(TOLERANCE);
});
