import { describe, expect, test } from 'vitest';
import { parseModel, readData, simulate } from '../../src/index.ts';
import { BACKENDS } from '../support/kernels.js';
import { logLikelihoods } from '../support/models.js';
import { expectClose, expectMean, expectShare, total } from '../support/numbers.js';
import { bySubject, rowsOf, simulatedRows, simulatedText } from '../support/simulation.js';

const WEIBULL = 'population b = 0.6\nobserve dv ~ events(hazard = b / 2 * (t / 2)^(b - 1)';
const weibull = { hazard: (t) => 0.3 * (t / 2) ** -0.4, cumulative: (t) => (t / 2) ** 0.6 };

const CHANGING = 'id,time,dv,x\n1,0,0,1\n1,2,0,3\n1,5,0,2\n1,9,0,5';
const STEPPED = 'population a = 0.1\nobserve dv ~ events(hazard = a * x';

/** A hazard of levels[k] / 10 up to the time ends[k]. */
const stepped = (levels, ends) => ({
  hazard: (t) => levels[ends.findIndex((end) => t <= end)] / 10,
  cumulative: (t) => total(ends.map((end, k) => (levels[k] / 10) * Math.max(0, Math.min(t, end) - (ends[k - 1] ?? 0)))),
});
const [previous, next] = [stepped([1, 3, 2, 5], [2, 5, 9, Infinity]), stepped([3, 2, 5], [2, 5, Infinity])];

const DOSED = {
  design: 'id,time,amt,ii,addl,dv\n1,-1,100,4,1,.\n1,10,.,.,.,0',
  hazard: (t) => 0.5 * (Math.exp(-0.3 * (t + 1)) + (t > 3 ? Math.exp(-0.3 * (t - 3)) : 0)),
  cumulative: (t) => (0.5 / 0.3) * (Math.exp(-0.3) - Math.exp(-0.3 * (t + 1)) - Math.expm1(-0.3 * Math.max(0, t - 3))),
  end: 10,
};

/** Each case has the follow-up that its design means, from `start` to `end`. */
const CASES = {
  'a formula for the cumulative': {
    model: `${WEIBULL}, cumulative = (t / 2)^b)`,
    design: 'id,time\n1,8',
    ...weibull,
    end: 8,
  },
  'a hazard that is infinite at 0': { model: `${WEIBULL})`, design: 'id,time\n1,8', ...weibull, end: 8 },
  'late entry': {
    model: `${WEIBULL}, cumulative = (t / 2)^b)`,
    design: 'id,time\n1,3\n1,8',
    ...weibull,
    start: 3,
    end: 8,
  },
  "the design's own events": {
    model: `${WEIBULL})`,
    design: 'id,time,dv\n1,1,1\n1,2,0\n1,4,1\n1,5,1',
    ...weibull,
    end: 5,
  },
  'a one-off event and --follow-up': {
    model: `${WEIBULL}, max = 1)`,
    design: 'id,time,dv\n1,0.5,1',
    options: { followUp: 3 },
    ...weibull,
    end: 3,
    max: 1,
  },
  'two events at most, late entry and a shorter --follow-up': {
    model: `${WEIBULL}, max = 2)`,
    design: 'id,time,dv\n1,1,0\n1,3,0\n1,7,0\n1,9,0',
    options: { followUp: 7 },
    ...weibull,
    start: 1,
    end: 7,
    max: 2,
  },
  'a changing covariate': { model: `${STEPPED})`, design: CHANGING, ...previous, end: 9 },
  'a changing covariate and a one-off event': {
    model: `${STEPPED}, max = 1)`,
    design: CHANGING,
    ...previous,
    end: 9,
    max: 1,
  },
  "NONMEM's rule for covariates": {
    model: `${STEPPED})`,
    design: CHANGING,
    options: { covariates: 'next' },
    ...next,
    end: 9,
  },
  ...Object.fromEntries(
    [4, 12].flatMap((followUp) =>
      Object.entries({ previous, next }).map(([covariates, law]) => [
        `the ${covariates} value of a covariate, and --follow-up ${followUp}`,
        { model: `${STEPPED})`, design: CHANGING, options: { covariates, followUp }, ...law, end: followUp },
      ]),
    ),
  ),
  'a hazard that follows doses': {
    model: 'population k = 0.3\nobserve dv ~ events(hazard = pk(V = 200, k))',
    ...DOSED,
  },
  'a state for the cumulative': {
    model: 'population k = 0.3\nh = pk(V = 200, k)\nd/dt(risk) = h\nobserve dv ~ events(hazard = h, cumulative = risk)',
    ...DOSED,
  },
};

const eventTimes = (rows, column = 'dv') => rows.filter((row) => row[column] === 1).map(({ time }) => time);

describe.each(BACKENDS)('on %s', (backend) => {
  test.each(Object.keys(CASES))('with %s, events follow the hazard and are read back as meant', async (name) => {
    const { model, design, options, hazard, cumulative, start = 0, end, max = Infinity } = CASES[name];
    const text = await simulatedText(model, design, { backend, subjects: 1500, ...options });
    const subjects = bySubject(rowsOf(text)).map((rows) => eventTimes(rows));
    expect(subjects.length).toBe(1500);
    expect(subjects.every((times) => times.length <= max && times.every((t) => t >= start && t <= end))).toBe(true);

    // Events less the cumulative hazard are a martingale.
    const exposure = (times, until) => cumulative(Math.min(until, times[max - 1] ?? end)) - cumulative(start);
    for (const until of [0.1, 0.5, 1].map((share) => start + share * (end - start))) {
      const residuals = subjects.map((times) => times.filter((t) => t <= until).length - exposure(times, until));
      expectMean(residuals, 0, `the residual at ${until}`);
      expectShare(subjects, (times) => !(times[0] <= until), Math.exp(-exposure([], until)), `survival to ${until}`);
    }

    const meant = subjects.map((times) => total(times.map((t) => Math.log(hazard(t)))) - exposure(times, end));
    expectClose(await logLikelihoods('f64', model, text, { covariates: options?.covariates }), meant, 1e-5, {
      floor: 1,
    });
  });

  test('two one-off events that share their rows each keep their own follow-up', async () => {
    const model = `population a = 0.2
      observe relapse ~ events(hazard = a, max = 1)
      observe death ~ events(hazard = a / 2, max = 1)`;
    const text = await simulatedText(model, 'id,time\n1,6', { backend, subjects: 200 });
    const term = ([time], rate) => (time === undefined ? -6 * rate : Math.log(rate) - rate * time);
    const meant = bySubject(rowsOf(text)).map(
      (rows) => term(eventTimes(rows, 'relapse'), 0.2) + term(eventTimes(rows, 'death'), 0.1),
    );
    expectClose(await logLikelihoods('f64', model, text), meant, 1e-6);
  });

  test("in a joint model an event's row is that of its own outcome, and the others all stay", async () => {
    const model = `population a = 0.3
      observe dv ~ normal(10, if(dvid == 1, 1, 2)) where dvid != 3
      observe dv ~ events(hazard = a * x) where dvid == 3`;
    const design = 'id,time,dvid,x\n1,1,1,1\n1,2,2,2\n1,4,1,1\n1,6,3,1';
    for (const rows of bySubject(await simulatedRows(model, design, { backend, subjects: 50 }))) {
      expect(rows.filter(({ dvid }) => dvid !== 3).map(({ time, dv }) => [time, dv > 1])).toEqual([
        [1, true],
        [2, true],
        [4, true],
      ]);
      for (const { time, dv, x } of rows.filter(({ dvid }) => dvid === 3))
        expect([dv, x]).toEqual([time < 6 ? 1 : 0, time > 2 && time < 4 ? 2 : 1]);
    }
  });

  test.each([
    ['1e6', /line 2: .* reaches the limit of 20000 events/],
    ['log(-1 - t)', /line 2: .* has a hazard that is not finite/],
  ])('a hazard of %s is refused', async (hazard, message) => {
    const model = `observe dv ~ events(hazard = ${hazard}${hazard === '1e6' ? ', cumulative = 1e6 * t' : ''})`;
    await expect(simulate(parseModel(model), readData('id,time\n1,1'), { backend, threads: 1 })).rejects.toThrow(
      message,
    );
  });
});

test('a design that ends at its one-off events draws a warning, unless follow-up is given', async () => {
  const run = (options) =>
    simulate(parseModel(`${WEIBULL}, max = 1)`), readData('id,time,dv\n1,2,1'), { threads: 1, ...options });
  expect((await run()).warnings).toEqual([expect.stringContaining('--follow-up')]);
  expect((await run({ followUp: 5 })).warnings).toEqual([]);
});

test.each([
  ['observe dv ~ normal(0, 1)', 'id,time\n1,1', /applies only to a model with events/],
  [`${WEIBULL})`, 'id,time\n1,6\n1,9', /line 2: follow-up starts here, after its end at 5/],
  [`${WEIBULL})\nobserve y ~ normal(0, 1)`, 'id,time\n1,6', /line 2: this row holds an event and another outcome/],
])('--follow-up is refused where it has no meaning: %#', async (model, design, message) => {
  await expect(simulatedText(model, design, { followUp: 5 })).rejects.toThrow(message);
});
