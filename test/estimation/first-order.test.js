// Passes without the second derivatives of a solution, against exact ones on models that are small enough for both.
import { afterEach, describe, expect, test, vi } from 'vitest';
import { KernelCache } from '../../src/estimation/e-step/kernels.ts';
import { needsFirstOrder, ORDER } from '../../src/estimation/e-step/order.ts';
import { checkModel } from '../../src/frontends/native/check.ts';
import { readData } from '../../src/index.ts';
import { orderKernel } from '../../src/ir/schedule.ts';
import { estimatedBytes } from '../../src/runtime/cpu/size.ts';
import { designOf, fitText, simulated } from '../support/fits.js';
import { range } from '../support/numbers.js';

const USUAL = { ...ORDER };
afterEach(() => {
  Object.assign(ORDER, USUAL);
  vi.restoreAllMocks();
});

const isNoted = ({ warnings }) => warnings.some((warning) => warning.includes('Gauss-Newton'));

/** Each of two fits has a Monte Carlo error of 0.025 standard errors in an estimate, and of that share of each standard error. */
const CHANCE = 4 * 0.025 * Math.SQRT2;

const saturable = ({ within = '', observe = 'lognormal(C, a)' }) => `individual V ~ lognormal(10, 0.3)${within}
population ka = positive(1)
population Vm = positive(12)
population Km = positive(3)
population a = positive(0.15)
C = central / V
d/dt(depot) = -ka * depot
d/dt(central) = ka * depot - Vm * C / (Km + C)
observe dv ~ ${observe}`;

/** A dose of 100 and five samples in each occasion. An EVID of 4 empties the compartments first. */
const dosed = (subjects, occasions, evid = 1) =>
  readData(
    range(subjects, (k) =>
      range(occasions, (occ) =>
        [0, 0.5, 1.5, 4, 8, 14].map((time) => ({
          id: k + 1,
          time: 16 * occ + time,
          amt: time === 0 ? 100 : 0,
          evid: time === 0 ? evid : 0,
          occ,
          dv: null,
        })),
      ),
    ).flat(2),
  );

describe('a first-order fit has the exact maximum, and about the exact standard errors', () => {
  const within = ' + within(occ, 0.2)';
  test.each([
    ['lognormal errors', {}, dosed(40, 1)],
    ['proportional errors', { observe: 'normal(C, a * C)' }, dosed(40, 1)],
    ['combined errors', { observe: 'normal(C, sqrt(a^2 + 0.01 * C^2))' }, dosed(40, 1)],
    ['independent occasions', { within }, dosed(30, 4, 4)],
    ['occasions that carry over', { within }, dosed(30, 4)],
  ])('%s', async (_, parts, design) => {
    const data = await simulated(saturable(parts), design, { seed: 3 });
    const exact = await fitText(saturable(parts), data);
    ORDER.mostSecondOrder = 0;
    const first = await fitText(saturable(parts), data);
    expect([exact.converged, first.converged, isNoted(exact), isNoted(first)]).toEqual([true, true, false, true]);
    const [a, b] = [exact.logLikelihood, first.logLikelihood];
    expect(Math.abs(a.value - b.value)).toBeLessThan(0.01 + 4 * Math.hypot(a.se, b.se));
    for (const [parameter, { value, se }] of Object.entries(exact.estimates)) {
      expect(Math.abs(first.estimates[parameter].value - value) / se, parameter).toBeLessThan(CHANCE);
      expect(Math.abs(first.estimates[parameter].se / se - 1), `SE of ${parameter}`).toBeLessThan(CHANCE);
    }
  });
});

/** A chain of saturable steps, each with two parameters of its own and all acting on the first. */
const chain = (states) =>
  [
    'individual A ~ lognormal(10, 0.2)',
    'population a = positive(0.1)',
    ...range(states, (k) => `population v${k} = positive(2)\npopulation k${k} = positive(3)`),
    ...range(states, (k) => `r${k} = v${k} * y${k} / (k${k} + y${k})`),
    ...range(states, (k) => `d/dt(y${k}) = r${(k + states - 1) % states} - r${k}`),
    'y0(0) = A',
    'observe dv ~ normal(y0, a)',
  ].join('\n');

test('past the limit, kernels grow with the states times the parameters, and not with the square of those', async () => {
  const { of } = KernelCache.prototype;
  const bytesOf = async (states) => {
    const data = await simulated(chain(states), designOf(2, [1, 2, 4]));
    const stop = new Error('The first kernels will do');
    vi.spyOn(KernelCache.prototype, 'of').mockImplementation(async function (form) {
      const { stages } = (await of.call(this, form)).program;
      stop.bytes = Math.max(...stages.map((stage) => estimatedBytes(orderKernel(stage.kernel('wide-cpu')))));
      throw stop;
    });
    await expect(fitText(chain(states), data)).rejects.toBe(stop);
    return stop.bytes;
  };
  // Twice the states and twice the parameters make 4 times the first derivatives, and 8 times the second.
  const ratio = (await bytesOf(14)) / (await bytesOf(7));
  expect(ratio).toBeGreaterThan(2);
  expect(ratio).toBeLessThan(5);
});

test('closed forms, and data that are not Gaussian, keep their second derivatives', () => {
  const needs = (text) => needsFirstOrder(checkModel(text, 'model'), 30);
  const observing = (observe) => needs(saturable({ observe }));
  expect(['normal(C, a)', 'lognormal(C, a)'].map(observing)).toEqual([true, true]);
  expect(['negbinomial(C, a)', 'gamma(C, a)', 'loglik(-a * C * dv)'].map(observing)).toEqual([false, false, false]);
  expect(needs('individual A ~ normal(1, 1)\nobserve dv ~ normal(A, 1)')).toBe(false);
});
