// The report of models with classes, occasions, priors or carried values, on data made without the simulator.
import { describe, expect, test } from 'vitest';
import { fitPage } from '../../src/report/fit/page.ts';
import { diagnose } from '../../src/workflows/diagnostics/diagnose.ts';
import { expectWithinError, mean, range, total } from '../support/numbers.js';
import { fitted, LINEAR, linearRows, misses, packed, RUN, textsOf } from './support.js';

/** At the model's own values. */
async function evaluated(text, rows, options = {}) {
  const { model, data, result } = await fitted(text, rows, { evaluate: true, ...options });
  const diagnostics = await diagnose(model, data, result, RUN);
  const html = fitPage(result, diagnostics);
  expect(html).not.toMatch(/NaN|Infinity|undefined|null/);
  return { result, diagnostics, html };
}

describe('a mixture', () => {
  const MODEL = `
type = mixture(0.7, 0.3)
individual level ~ normal(fixed(0), 0.6) + 2 * (type == 2)
observe y ~ normal(level, 0.8)`;
  const rows = packed(1, 200, ({ uniform, normal }) => [{ y: 2 * (uniform() < 0.3) + normal() }]);

  test("has the class sizes and certainties of Bayes' rule", async () => {
    // In each class y has a variance of 1, so the log odds of the second are linear in it.
    const second = rows.map(({ y }) => 1 / (1 + (0.7 / 0.3) * Math.exp(2 - 2 * y)));
    const { diagnostics, html } = await evaluated(MODEL, rows);
    const { classes, separation } = diagnostics.classes;
    const members = second.filter((p) => p > 0.5);
    expect(classes[1].expected / rows.length).toBeCloseTo(mean(second), 2);
    expect(classes[1].meanProbability).toBeCloseTo(mean(members), 2);
    // A subject whose probability is within the Monte Carlo error of a threshold may fall on either side.
    const expectCountAbove = (count, threshold) => {
      expect(count).toBeGreaterThanOrEqual(second.filter((p) => p > threshold + 0.005).length);
      expect(count).toBeLessThanOrEqual(second.filter((p) => p > threshold - 0.005).length);
    };
    expectCountAbove(classes[1].assigned, 0.5);
    expectCountAbove(classes[1].sure, 0.9);
    expect(separation).toBeCloseTo(1 + mean(second.map((p) => p * Math.log2(p) + (1 - p) * Math.log2(1 - p))), 2);
    expect(textsOf(html, '#classes tbody th')).toEqual(['type = 1', 'type = 2']);
  });

  test('shows a class to which nobody is assigned', async () => {
    const { diagnostics } = await evaluated(MODEL.replace('2 * (type', '40 * (type'), rows);
    expect(diagnostics.classes.classes[1]).toMatchObject({ assigned: 0, meanProbability: null, sure: 0 });
  });

  test('that is right stays within its bands, though PRED is that of the likeliest class', async () => {
    const own = packed(2, 150, ({ uniform, normal }) => {
      const level = 10 * (uniform() < 0.3 ? 3 : 1) * Math.exp(0.1 * normal());
      return range(6, (time) => ({ time, y: level * Math.exp(0.1 * normal()) }));
    });
    const { diagnostics, html } = await evaluated(
      'type = mixture(0.7, 0.3)\nindividual x ~ lognormal(10, 0.1)\nobserve y ~ lognormal(x * if(type == 2, 3, 1), 0.1)',
      own,
    );
    // Corrected by PRED, a third of the points or more would miss. 1 in 20 should, and they miss together.
    const outside = diagnostics.outcomes[0].checks.flatMap(({ statistics }) => statistics.flatMap(misses));
    expect(mean(outside)).toBeLessThan(0.2);
    expect(textsOf(html, 'figcaption')).toContain('NPDE against EPRED');
  });
});

describe('occasion effects', () => {
  const MODEL = 'individual x ~ normal(0, fixed(0)) + within(occ, 0.6)\nobserve y ~ normal(x, 0.8)';
  const rowsOf = (labels) => packed(3, 100, ({ normal }) => labels.map((occ) => ({ occ, y: normal() })));

  test('shrink as a linear model says, and are grouped by their labels as text', async () => {
    const labels = ['<b>one', 'two', 'two & more'];
    const rows = rowsOf(labels);
    const { diagnostics, html } = await evaluated(MODEL, rows);
    const [{ kappa, occasion, occasions, sd }] = diagnostics.occasionEffects;
    // The mode is y times gamma^2 / (gamma^2 + a^2).
    kappa.forEach((value, k) => expect(value).toBeCloseTo(0.36 * rows[k].y, 4));
    expect(occasion.values.map((k) => occasion.levels[k])).toEqual(rows.map(({ occ }) => occ));
    expectWithinError(sd, 0.36, 0.36 / Math.sqrt(2 * occasions));
    expect(textsOf(html, '#occasion-effects td').at(-1)).toBe((100 * (1 - sd / 0.6)).toFixed(1));
    expect(textsOf(html, '#occasion-effects svg text')).toEqual(expect.arrayContaining(labels));
    expect(textsOf(html, 'figcaption')).toContain('CWRES against PRED');
  });

  test('with many labels are counted within the subject, and only a sample is kept', async () => {
    const { diagnostics } = await evaluated(MODEL, rowsOf(range(20, (k) => 100 + k)));
    const [{ kappa, occasion, occasions }] = diagnostics.occasionEffects;
    expect([occasions, kappa.length, occasion.levels]).toEqual([2000, 1500, undefined]);
    expect(new Set(occasion.values)).toEqual(new Set(range(20, (k) => k + 1)));
  });

  test('of a wider column count once, however many inner occasions they have', async () => {
    const rows = packed(4, 10, ({ normal }) => range(6, (day) => ({ period: day >> 1, day, y: normal() })));
    const { diagnostics } = await evaluated(
      `individual x ~ normal(0, 1) + within(period, 0.5)
individual z ~ normal(fixed(0), fixed(0)) + within(day, 0.5)
observe y ~ normal(x + z, 1)`,
      rows,
    );
    expect(diagnostics.occasionEffects.map(({ occasions }) => occasions)).toEqual([30, 60]);
  });

  test('that carry over leave no CWRES, and the report says why', async () => {
    const rows = packed(5, 12, ({ normal }) =>
      range(3).flatMap((occ) => [
        { time: 4 * occ, occ, amt: 10, y: null },
        ...[1, 3].map((time) => ({ time: 4 * occ + time, occ, amt: 0, y: 1 + occ / 2 + 0.2 * normal() })),
      ]),
    );
    const { html } = await evaluated(
      'individual Cl ~ lognormal(1, 0.3) + within(occ, 0.2)\nobserve y ~ normal(pk(V = 10, Cl), 0.2)',
      rows,
    );
    const captions = textsOf(html, 'figcaption').join();
    expect([/IWRES/.test(captions), /CWRES/.test(captions)]).toEqual([true, false]);
    expect(textsOf(html, '.notice.note li').join()).toMatch(/no CWRES/);
    // PRED and IPRED each have one line an occasion.
    expect(textsOf(html, '#individual-fits [aria-label="line"]')).toHaveLength(12 * 2 * 3);
  });
});

test('an evaluation is not called a fit that did not converge, and shows the log prior', async () => {
  const priors = [
    ['start_pop', 12, 2, 10],
    ['slope_pop', 0, 0.5, 3],
  ];
  const lines = priors.map(([name, centre, sd]) => `\nprior ${name} ~ normal(${centre}, ${sd})`);
  const { result, html } = await evaluated(LINEAR + lines.join(''), linearRows(1, 20), { set: { slope_pop: 3 } });
  expect(result.converged).toBe(false);
  expect(textsOf(html, 'header .quiet')[0]).toMatch(/Evaluated at the given values, which are not the maximum/);
  expect(html).not.toMatch(/not converged/i);
  const logPrior = total(
    priors.map(([, centre, sd, value]) => -(((value - centre) / sd) ** 2) / 2 - Math.log(sd * Math.sqrt(2 * Math.PI))),
  );
  const at = textsOf(html, '#estimates dt').indexOf('Log prior');
  expect(parseFloat(textsOf(html, '#estimates dd')[at])).toBeCloseTo(logPrior, 2);
});
