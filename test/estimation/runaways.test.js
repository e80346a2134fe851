// The way back from a level, on likelihoods whose maxima are known.
import { expect, it } from 'vitest';
import { broughtBack } from '../../src/estimation/search/runaways.ts';
import { ThetaSpace } from '../../src/estimation/theta.ts';
import { startingValues } from '../../src/estimation/values.ts';
import { checked, parseModel } from '../../src/workflows/model.ts';

const model = checked(
  parseModel(`individual u ~ normal(10, 2)
population on = positive(1)
population off = positive(1)
observe dv ~ normal(u + on / (on + off) * exp(-off * t), 1)`),
);
const space = new ThetaSpace(model, startingValues(model, {}, []), [0, 1]);
const [ON, OFF] = [0, 1].map((k) => space.entryOf('population', k));
const MEMORY = new Float32Array(1);

/** Answers each pass with `height`, a function of the two rates, both of which started at 1. */
function walk(height, [on, off]) {
  const run = { space, isScale: [], subjects: 10, entriesPerSubject: 10, remember: () => MEMORY };
  const ratesOf = (theta) => [ON, OFF].map((entry) => Math.exp(theta[entry]));
  const schedule = broughtBack(run, space.start, space.start.with(ON, Math.log(on)).with(OFF, Math.log(off)), 1);
  let [next, passes] = [schedule.next(), 0];
  for (; !next.done; passes++)
    next = schedule.next({ logLaplace: height(...ratesOf(next.value.theta)), lostSubjects: 0 });
  return { ...next.value, rates: ratesOf(next.value.theta), passes };
}

const pinned = (value, best) => -100 * Math.log(value / best) ** 2;
/** Highest at 16, level far above it and steep below. */
const peaked = (rate) => -5 * (16 / rate - 1) ** 2;

it('brings one rate back to its peak, and leaves one that is well determined', () => {
  const { rates, isHigher, resumes } = walk((on, off) => peaked(on) + pinned(off, 50), [4 ** 8, 50]);
  expect(Math.abs(Math.log(rates[0] / 16))).toBeLessThan(Math.log(2));
  expect(rates[1]).toBeCloseTo(50);
  expect([isHigher, resumes]).toEqual([true, MEMORY]);
});

it.each([
  ['ratio', (on, off) => on / off, [4 ** 8, 4 ** 7]],
  ['product', (on, off) => on * off, [4 ** 8, 4 ** -7]],
])('brings back two rates of which only the %s is well determined', (_, known, far) => {
  const { rates, isHigher } = walk((on, off) => peaked(on) + pinned(known(on, off), 4), far);
  expect(Math.abs(Math.log(rates[0] / 16))).toBeLessThan(Math.log(2));
  expect(known(...rates)).toBeCloseTo(4);
  expect(isHigher).toBe(true);
});

it('stops at the edge of a level that has no peak', () => {
  const height = (on) => -100 / on;
  const { rates, isHigher } = walk(height, [4 ** 8, 1]);
  expect(height(rates[0])).toBeGreaterThan(-0.5);
  expect(height(rates[0] / 4)).toBeLessThan(-0.5);
  expect(isHigher).toBe(false);
});

it('spends one pass on each way from a sharp maximum, and none near the start', () => {
  const height = (on, off) => pinned(on, 1000) + pinned(off, 0.01);
  const [far, near] = [walk(height, [1000, 0.01]), walk(height, [9, 0.2])];
  expect(far.rates[0]).toBeCloseTo(1000);
  expect(far.rates[1]).toBeCloseTo(0.01, 6);
  expect([far.isHigher, far.passes]).toEqual([false, 1 + 3]);
  expect([near.passes, near.resumes]).toEqual([0, undefined]);
});

it('stays where a subject has no likelihood', () => {
  expect(walk(() => -Infinity, [1000, 1]).rates[0]).toBeCloseTo(1000);
});
