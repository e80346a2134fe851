// The paper's Algorithm 3: what it asks for, what it does with the answers, and what that gives on real data.
import { describe, expect, it } from 'vitest';
import { paperSchedule } from '../../src/estimation/saem/paper-schedule.ts';
import { ThetaSpace } from '../../src/estimation/theta.ts';
import { startingValues } from '../../src/estimation/values.ts';
import { checkModel } from '../../src/frontends/native/check.ts';
import { exampleData, fitText, modelText } from '../support/fits.js';
import { mean, range } from '../support/numbers.js';
import MAXIMA from './exact-maxima.json';

const SUBJECTS = 10;
/** The mean and the variance of the subjects' draws of phi in iteration k. */
const drawnAt = (k) => ({ centre: Math.sin(k), variance: 2 + Math.cos(3 * k) });

/** Answers the schedule's requests with the statistics of those draws. */
function drive(settings) {
  const model = checkModel('individual u ~ normal(0, 1)\nobserve dv ~ normal(u, 1)', 'model');
  const space = new ThetaSpace(model, startingValues(model, {}, []));
  const [trace, requests] = [[], []];
  const run = {
    space,
    trace,
    subjects: SUBJECTS,
    isScale: [false, false],
    entriesPerSubject: 1,
    sampler: 'auto',
    maxIterations: 200,
    precision: { estimates: 0.025 },
    record: (iterate) => trace.push(iterate),
    ...settings,
  };
  const schedule = paperSchedule(run, space.start);
  for (let { value } = schedule.next(); value.source !== 'lattice';) {
    const { centre, variance } = drawnAt(requests.push(value));
    const eta = centre - value.theta[0];
    const statistics = () => ({
      xx: [[SUBJECTS]],
      xEta: [[SUBJECTS * eta]],
      etaEta: [[SUBJECTS * (variance + eta ** 2)]],
      kappaKappa: [],
      occasions: [],
      score: [],
      information: [],
    });
    ({ value } = schedule.next({ subjects: SUBJECTS, statistics }));
  }
  return { trace, requests: requests.map(({ source, steps, chains }) => `${chains.count} x ${steps - 1} ${source}`) };
}

describe('the schedule asks for', () => {
  const repeated = (count, request) => range(count, () => request);

  it('six transitions of nlme-IMH in each of 20 iterations, and then one sweep of the random walk', () => {
    expect(drive().requests).toEqual([...repeated(20, '1 x 6 imh'), ...repeated(180, '1 x 1 rwm')]);
  });

  it('the sampler, chains and transitions that the user gives', () => {
    const { requests } = drive({ sampler: 'nuts', chains: 3, transitions: 2, maxIterations: 30 });
    expect(requests).toEqual([...repeated(20, '3 x 2 nuts'), ...repeated(10, '3 x 1 rwm')]);
    expect(drive({ sampler: 'rwm', maxIterations: 30 }).requests).toEqual(repeated(30, '1 x 1 rwm'));
  });
});

it('follows s = s + gamma (S - s), with gamma 1 for 100 iterations and then j^-0.7', () => {
  let [first, second] = [0, 0];
  drive().trace.forEach(({ theta: [typical, omega] }, index) => {
    const { centre, variance } = drawnAt(index + 1);
    const gamma = index < 100 ? 1 : (index - 99) ** -0.7;
    first += gamma * (centre - first);
    second += gamma * (variance + centre ** 2 - second);
    expect(typical).toBeCloseTo(first, 9);
    expect(omega).toBeCloseTo(Math.sqrt(second - first ** 2), 9);
  });
});

describe('on the warfarin data', () => {
  const { estimates } = MAXIMA.warfarin;
  const pathOf = async (options) => {
    const { details } = await fitText(modelText('warfarin'), exampleData('warfarin'), {
      schedule: 'paper',
      details: true,
      ...options,
    });
    return Object.fromEntries(details.trace.map(({ name, values }) => [name, values]));
  };

  it('late iterates settle', async () => {
    const path = await pathOf({});
    for (const name of Object.keys(estimates)) {
      const jumps = (from) => Math.sqrt(mean(range(40, (k) => (path[name][from + k] - path[name][from + k - 1]) ** 2)));
      // Over iterations 161 to 200 the step size is about 0.047, so the jumps are about that share of those of the burn-in.
      expect(jumps(160) / jumps(60), name).toBeLessThan(3 * 0.047);
    }
  });

  it('nlme-IMH is nearer the maximum than the random walk after the first iterations', async () => {
    const [value, se] = estimates.k_pop;
    const distance = async (sampler) => {
      const distances = [];
      for (let seed = 1; seed <= 6; seed++)
        distances.push(Math.abs((await pathOf({ sampler, seed, iterations: 10 })).k_pop[2] - value) / se);
      return mean(distances);
    };
    const [fast, plain] = [await distance('auto'), await distance('rwm')];

    expect(fast).toBeLessThan(plain / 2);
  });
});
