// The predictive check at given values, on data made without the simulator.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { InputError, parseModel, readData, vpc, vpcReport, vpcTable } from '../../src/index.ts';
import { binsFor, readBins } from '../../src/workflows/diagnostics/bins.ts';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { expectClose, expectMean, expectShare, mean, range } from '../support/numbers.js';
import { csvOf, documentOf, generator, LINEAR, linearRows, misses, packed, RUN, textsOf } from './support.js';

const check = (text, rows, options) => vpc(parseModel(text), readData(rows), { ...RUN, replicates: 199, ...options });
const strataOf = async (...args) => (await check(...args)).outcomes[0].strata;

const PK = `
individual V ~ lognormal(10, 0.3) + 0.5 * (sex == "M")
individual k ~ lognormal(0.2, 0.3)
observe dv ~ lognormal(pk(V, k), 0.15)`;

/** Two boluses, 12 h apart, and a sample at each of `times`. */
function pkSubject({ normal }, columns, amt, times) {
  const [V, k] = [10 * Math.exp(0.5 * (columns.sex === 'M') + 0.3 * normal()), 0.2 * Math.exp(0.3 * normal())];
  const level = (t) => (amt / V) * (Math.exp(-k * t) + (t > 12 ? Math.exp(-k * (t - 12)) : 0));
  return [
    { time: 0, amt, addl: 1, ii: 12, dv: null, ...columns },
    ...times.map((time) => ({ time, amt: 0, addl: 0, ii: 0, dv: level(time) * Math.exp(0.15 * normal()), ...columns })),
  ];
}
const sexOf = (subject) => (subject % 2 ? 'M' : 'F');

describe('under a true model, stratified bands hold 95% of the statistics', () => {
  test('of each percentile', async () => {
    // Each subject is sampled once, so the 2 x 40 x 8 bins are independent.
    const byStatistic = [[], [], []];
    for (const seed of [1, 2]) {
      const rows = packed(seed, 40 * 8 * 12, (random, k) =>
        pkSubject(random, { sex: sexOf(k), site: `s${(k >> 1) % 20}` }, 100, [1 + (Math.floor(k / 40) % 8)]),
      );
      const strata = await strataOf(PK, rows, { by: ['sex', 'site'], seed });
      expect(strata).toHaveLength(40);
      for (const { checks } of strata) checks[0].statistics.forEach((own, k) => byStatistic[k].push(...misses(own)));
    }
    expect(byStatistic[0]).toHaveLength(640);
    for (const own of byStatistic) expectShare(own, Boolean, 0.05, 'the share outside');
    expectMean(
      range(640, (bin) => mean(byStatistic.map((own) => own[bin]))),
      0.05,
      'the share outside',
    );
  });

  test('prediction-corrected and against the time after dose, with several samples of a subject', async () => {
    // The points of a stratum miss together, so each stratum gives one value.
    const shares = [];
    for (const seed of [3, 4, 5]) {
      const rows = packed(seed, 48 * 12, (random, k) =>
        pkSubject(
          random,
          { sex: sexOf(Math.floor(k / 48)), site: `s${k % 48}` },
          20 + 200 * random.uniform(),
          [1, 4, 9, 13, 16, 21],
        ),
      );
      const strata = await strataOf(PK, rows, { by: 'site', x: 'tad', corrected: true, seed });
      expect(strata[0].checks[0].x).toEqual([1, 4, 9]);
      shares.push(...strata.map(({ checks }) => mean(checks[0].statistics.flatMap(misses))));
    }
    expectMean(shares, 0.05, 'the share outside');
  });

  test('of events, where hazard and follow-up differ between strata', async () => {
    const text = 'observe y ~ events(hazard = rate, cumulative = rate * t, max = 1)';
    const shares = [];
    for (const seed of [6, 7]) {
      const rows = packed(seed, 48 * 60, ({ exponential }, k) => {
        const rate = 1 + (k % 3);
        const [event, end] = [exponential() / rate, Math.min(2 * exponential(), (1 + (k % 2)) / rate)];
        return [{ time: Math.min(event, end), y: +(event < end), hr: rate, site: `s${k % 48}` }];
      });
      const strata = await strataOf(text.replaceAll('rate', 'hr'), rows, { by: 'site', replicates: 79, seed });
      shares.push(...strata.map(({ checks }) => mean(misses(checks[0].statistics[0]).slice(20))));
    }
    expectMean(shares, 0.05, 'the share outside');
  });
});

test('strata show a covariate that the model lacks', async () => {
  const rows = packed(8, 200, (random, k) => pkSubject(random, { sex: sexOf(k) }, 100, [1, 2, 4]));
  const pooled = PK.replace('(10, 0.3) + 0.5 * (sex == "M")', '(12.84, 0.39)');
  const [female, male] = await strataOf(pooled, rows, { by: 'sex' });
  expect([female.name, female.levels, female.subjects, female.observations]).toEqual([
    'sex = F',
    { sex: 'F' },
    100,
    300,
  ]);
  const [above, below] = [female, male].map(({ checks }) => checks[0].statistics[1]);
  expect(above.observed.every((value, k) => value > above.high[k])).toBe(true);
  expect(below.observed.every((value, k) => value < below.low[k])).toBe(true);
});

describe('the x axis and the strata', () => {
  const MODEL = 'individual V ~ lognormal(10, 0.1)\nobserve dv ~ normal(pk(V, k = 0.1), 0.1)';
  const DATA = `id,time,evid,amt,addl,ii,dv,wt,visit
1,0,0,.,.,.,0.1,50,0
1,1,1,100,1,10,.,.,.
1,3,0,.,.,.,8,.,1
1,13,0,.,.,.,11,.,2
1,20,3,.,.,.,.,.,.
1,21,0,.,.,.,0.2,.,.
1,22,1,300,0,0,.,.,.
1,27,0,.,.,.,18,.,3
2,0,1,300,0,0,.,80,.
2,2,0,.,.,.,26,80,1`;
  const medians = ([{ x, bins, statistics }]) => [x, bins.count, statistics[1].observed];

  test('the time after dose counts ADDL, and a reset forgets the dose', async () => {
    const { outcomes, warnings } = await check(MODEL, DATA, { x: 'tad', bins: 'each' });
    expect(medians(outcomes[0].strata[0].checks)).toEqual([
      [2, 5],
      [3, 1],
      [11, 18],
    ]);
    expect(warnings).toContain('Left out 2 of 6 observations of dv, which follow no dose.');
  });

  test('a column is read on the row, and a bin holds its lower edge', async () => {
    const { outcomes, warnings } = await check(MODEL, DATA, { x: 'visit', bins: [1, 2, 3] });
    expect(medians(outcomes[0].strata[0].checks)).toEqual([
      [1, 2.5],
      [2, 2],
      [17, 14.5],
    ]);
    expect(warnings.join()).toMatch(/1 of 6 .* no value of visit.*1 of 6 .* outside the edges/);
  });

  test.each([
    ['lastdose', { 'Dose = 100': 2, 'Dose = 300': 2, 'Dose = none': 2 }],
    ['wt:50', { 'wt ≤ 50': 5, 'wt > 50': 1 }],
    ['visit:1', { 'visit ≤ 1': 3, 'visit > 1': 2, 'visit = missing': 1 }],
  ])('by %s', async (by, sizes) => {
    const strata = await strataOf(MODEL, DATA, { by });
    expect(strata.map(({ name, observations }) => [name, observations])).toEqual(Object.entries(sizes));
  });

  test('many numbers are cut at the quartiles of the subjects', async () => {
    const rows = packed(1, 41, (_, k) => range(k < 10 ? 9 : 1, (time) => ({ time, y: 10, wt: 50 + k })));
    const strata = await strataOf(LINEAR, rows, { by: 'wt' });
    expect(strata.map(({ name, subjects }) => `${name}: ${subjects}`)).toEqual([
      ...['wt ≤ 60: 11', 'wt > 60 and ≤ 70: 10', 'wt > 70 and ≤ 80: 10', 'wt > 80: 10'],
    ]);
  });

  test.each([
    ['a ratio', [1, 2, 4], [3, 6.5, 14], [6, 6.5, 7]],
    ['a difference, if some PRED is negative', [-1, 2, 4], [-2, 2.5, 7], [1, 2.5, 5]],
  ])('correction is by %s', async (_, size, y, corrected) => {
    const rows = size.map((own, k) => ({ id: k, time: 1, size: own, y: y[k] }));
    const [{ checks }] = await strataOf('observe y ~ normal(size, 1)', rows, { corrected: true, x: 'time' });
    expectClose(checks[0].points.y, corrected, 1e-6);
  });

  test.each([
    [{ by: 'wgt' }, /no such column[^]*Did you mean "wt"/],
    [{ by: 'dv' }, /part of what is observed/],
    [{ x: 'dv' }, /part of what is observed/],
    [{ by: 'wt:70:60' }, /must be numbers that increase/],
    [{ bins: [3, 1] }, /numbers that increase/],
    [{ bins: 'widht' }, /Did you mean "width"/],
    [{ bins: 1e6 }, /from 1 to 200/],
    [{ bins: [100, 200] }, /no observations are left/],
    [{ replicates: 10 }, /from 39/],
    [{ percentiles: [50, 5] }, /percentiles must be/],
    [{ labels: { conc: 'C' } }, /nothing named "conc"/],
  ])('%j is refused', async (options, message) => {
    const error = await check(MODEL, DATA, options).catch((own) => own);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
  });

  test('what the model or the data cannot give is refused', async () => {
    const events = 'id,time,y,z\n1,1,1,a\n1,2,0,b';
    await expect(check(LINEAR, linearRows(1, 3), { x: 'tad' })).rejects.toThrow(/no dose rows/);
    await expect(check(LINEAR, linearRows(1, 49), { by: 'id' })).rejects.toThrow(/49 strata/);
    await expect(check(LINEAR, linearRows(1, 600), { replicates: 99_999 })).rejects.toThrow(/limit of \d+ simulated/);
    await expect(check('observe y ~ loglik(-y^2)', events)).rejects.toThrow(/only a likelihood/);
    await expect(check('observe y ~ bernoulli(0.5)', events, { corrected: true })).rejects.toThrow(/only a continuous/);
    await expect(check('observe y ~ bernoulli(0.5)', events, { x: 'z' })).rejects.toThrow(/line 2.*number is needed/);
    await expect(check('observe y ~ events(hazard = 1)', events, { by: 'z' })).rejects.toThrow(/line 3: "z" changes/);
  });
});

describe('bins', () => {
  const sizesOf = (x, bins) => binsFor(x, readBins(bins)).map(({ members }) => members.length);

  test('auto finds nominal times, however unevenly they are spaced and sampled', () => {
    const { uniform } = generator(1);
    const sizes = [40, 12, 90, 25, 60, 11];
    const x = [0.25, 0.5, 1, 4, 24, 72].flatMap((time, k) => range(sizes[k], () => time * (0.97 + 0.06 * uniform())));
    expect(sizesOf(x, 'auto')).toEqual(sizes);
  });

  test('auto never pools nominal times that each have many samples, however close', () => {
    const times = [0.5, 1, 2, 4, 12, 24, 59.9, 61, 64, 120];
    expect(
      binsFor(
        times.flatMap((time) => range(40, () => time)),
        { rule: 'auto' },
      ).map(({ from }) => from),
    ).toEqual(times);
  });

  test('a few late samples do not use up the bins of auto', () => {
    expect(sizesOf([...range(12, () => 2), ...range(12, () => 12), 150, 260], 'auto')).toEqual([12, 14]);
  });

  test('a number gives like sizes, and width equal widths', () => {
    const x = range(100, (k) => (k / 99) ** 2);
    expect([sizesOf(x, 4), sizesOf(x, 'width:4')]).toEqual([
      [25, 25, 25, 25],
      [50, 21, 15, 14],
    ]);
  });
});

test('every stratum has the plots of its kind of outcome', async () => {
  const text = 'observe y ~ normal(0, 1)\nobserve n ~ poisson(1)\nobserve c ~ categorical(0.5, 0.3, 0.2)';
  const rows = range(40, (id) => ({
    id,
    arm: id % 2,
    y: id % 4 ? id / 40 : -1,
    cens: +(id % 4 === 0),
    n: id % 3,
    c: 1 + (id % 2),
  }));
  const { outcomes } = await check(text, rows, { by: 'arm', percentiles: [5, 95] });
  const titles = outcomes.map(({ strata }) => strata[1].checks.map(({ title }) => title));
  expect(titles).toEqual([
    ['Percentiles', 'Censored values'],
    ['Percentiles', 'Mean', 'Zeros'],
    ['c = 1', 'c = 2', 'c = 3'],
  ]);
  expect(outcomes[0].strata.map(({ checks }) => checks[1].statistics[0].observed)).toEqual([[0.5], [0]]);
  expect(outcomes[0].strata[0].checks[0].statistics.map(({ name }) => name)).toEqual([
    '5th percentile',
    '95th percentile',
  ]);
});

test('it takes the given values, gives one result on any threads, and can be cancelled', async () => {
  const rows = linearRows(2, 2500);
  const [fractions, options] = [[], { estimates: { start_pop: { value: 50 } }, replicates: 39 }];
  const one = await check(LINEAR, rows, { ...options, onProgress: ({ fraction }) => fractions.push(fraction) });
  expect(one.values.start_pop).toBe(50);
  expect(one.outcomes[0].strata[0].checks[0].statistics[1].median[0]).toBeCloseTo(50, 0);
  expect(await check(LINEAR, rows, { ...options, threads: 2 })).toEqual(one);
  expect([fractions.length > 3, fractions.at(-1)]).toEqual([true, 1]);
  expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
  const controller = new AbortController();
  const stopped = check(LINEAR, rows, { signal: controller.signal, onProgress: () => controller.abort() });
  await expect(stopped).rejects.toMatchObject({ name: 'AbortError' });
});

test('a control stream is checked as the same model in our language is', async () => {
  const [stream, own, csv] = ['mod', 'model', 'csv'].map((end) =>
    readFileSync(join(EXAMPLES, `phenobarbital.${end}`), 'utf8'),
  );
  const options = { ...RUN, replicates: 39, by: 'wt:1.5', x: 'tad' };
  const observedOf = async (model) => {
    const table = vpcTable(await vpc(model, readData(csv, { model }), options));
    return table.filter(({ name }) => ['stratum', 'x', 'count', 'observed'].includes(name));
  };
  expect(await observedOf(parseModel(stream))).toEqual(await observedOf(parseModel(own)));
});

test("the command writes the result, a table and the library's page, in which text stays text", async () => {
  const hostile = '=<img src=x>';
  const rows = packed(9, 30, (random, k) => pkSubject(random, { sex: k % 2 ? 'M' : hostile }, 100, [1, 4, 9]));
  const folder = folderWith({ 'm.model': PK, 'd.csv': csvOf(rows) });
  const flags = '--by sex --x tad --log --bins 0,2,12 --corrected --replicates 39 --backend cpu --out out --json';
  const { status, stdout, stderr } = fsaem(
    ['vpc', 'm.model', 'd.csv', ...flags.split(' '), '--label', `dv=${hostile}`],
    folder,
  );
  expect(status, stderr).toBe(0);
  expect(stderr).toContain("at the model's starting values");
  const read = (name) => readFileSync(join(folder, 'out', name), 'utf8');
  const [result, html, lines] = [JSON.parse(stdout), read('report.html'), read('vpc.csv').trim().split('\n')];
  expect(result).toMatchObject({ format: 1, kind: 'vpc', x: 'tad', bins: [0, 2, 12], corrected: true, log: true });
  expect([read('result.json'), html]).toEqual([stdout, await vpcReport(result)]);
  expect(lines[0]).toBe('outcome,stratum,plot,statistic,x,from,to,count,observed,low,median,high,outside');
  expect(lines.filter((line) => line.startsWith(`'${hostile},`))).toHaveLength(2 * 3 * 2);
  expect(textsOf(html, 'figcaption')[0]).toContain(`sex = ${hostile} 15 subjects`);
  expect(documentOf(html).querySelectorAll('img, script')).toHaveLength(0);
  expect(html).not.toMatch(/NaN|undefined|null/);
});
