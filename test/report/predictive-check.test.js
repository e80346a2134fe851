import { describe, expect, test } from 'vitest';
import { endSampler, kaplanMeier, meanCount } from '../../src/workflows/diagnostics/event-curves.ts';
import { binsOf } from '../../src/math/statistics.ts';
import { expectClose, expectShare, expectWithinError, mean, range, total } from '../support/numbers.js';
import { packed, diagnosed, generator, held, LINEAR, linearRows, linearSubject, misses } from './support.js';

const checksOf = async (text, rows, options) => (await diagnosed(text, rows, options)).outcomes[0].checks;

test('the bands of percentiles cover 95% of data sets', async () => {
  // Each subject is seen once, so the bins are independent.
  const byStatistic = [[], [], []];
  for (const seed of range(25, (k) => k + 1)) {
    const rows = packed(seed, 180, (random, subject) => linearSubject(random, [subject % 12]));
    const [{ statistics }] = await checksOf(held(LINEAR), rows, { seed });
    statistics.forEach((statistic, k) => byStatistic[k].push(...misses(statistic)));
  }
  for (const own of byStatistic) expectShare(own, Boolean, 0.05, 'the share outside');
  const byBin = range(300, (bin) => mean(byStatistic.map((own) => own[bin])));
  const error = Math.sqrt(mean(byBin.map((share) => (share - mean(byBin)) ** 2)) / byBin.length);
  expectWithinError(mean(byBin), 0.05, error, 'the share outside');
});

test('a straight line fitted to a curve falls outside them', async () => {
  const rows = linearRows(1, 150, range(8)).map((row) => ({ ...row, y: row.y + 0.4 * (row.time - 3.5) ** 2 }));
  const [{ statistics }] = await checksOf(LINEAR, rows);
  expect(total(misses(statistics[1]))).toBeGreaterThanOrEqual(4);
});

/** Of a design with more than 100 subjects. */
const REPLICATES = 399;

/** A band's ends are the 2.5% and 97.5% points of a near-normal statistic, within their Monte Carlo error and one step. */
function expectBand({ low, high }, point, centre, sd, step) {
  const error = (Math.sqrt((0.025 * 0.975) / REPLICATES) / 0.0584) * sd;
  for (const [end, side] of [
    [low, -1],
    [high, 1],
  ])
    expect(Math.abs(end[point] - centre - side * 1.96 * sd)).toBeLessThan(4.5 * error + step);
}

test('the band of a category is that of a binomial share', async () => {
  const rows = packed(2, 400, ({ uniform }) => [{ time: 0, y: 1 + Math.floor(3 * uniform()) }]);
  const checks = await checksOf('observe y ~ categorical(0.2, 0.3, 0.5)', rows);
  expect(checks.map(({ title }) => title)).toEqual(['y = 1', 'y = 2', 'y = 3']);
  [0.2, 0.3, 0.5].forEach((p, k) => {
    const [statistic] = checks[k].statistics;
    expectBand(statistic, 0, p, Math.sqrt((p * (1 - p)) / 400), 0.5 / 400);
    expect(statistic.observed[0]).toBeCloseTo(rows.filter(({ y }) => y === k + 1).length / 400, 7);
  });
  expect(misses(checks[0].statistics[0])).toEqual([1]);
});

test('simulations are censored as the data were', async () => {
  const rows = packed(3, 400, ({ normal }) => [normal()].map((y) => ({ y: Math.max(y, -1), cens: +(y < -1) })));
  const [percentiles, share] = await checksOf('observe y ~ normal(0, 1)', rows);
  expect(percentiles.statistics[0].median).toEqual([-1]);
  expectBand(share.statistics[0], 0, 0.1587, Math.sqrt((0.1587 * 0.8413) / 400), 0.5 / 400);
});

describe('events', () => {
  const ONCE = 'population h = fixed(1)\nobserve y ~ events(hazard = h, cumulative = h * t, max = 1)';
  const REPEATED = ONCE.replace(', max = 1', '');
  const withDropout = ({ exponential }) => {
    const [event, end] = [exponential(), Math.min(exponential(), 1.5)];
    return [{ time: Math.min(event, end), y: +(event < end) }];
  };
  const repeated = ({ arrivals }) => [...arrivals(1, 3).map((time) => ({ time, y: 1 })), { time: 3, y: 0 }];

  test("with dropout, the Kaplan-Meier band has Greenwood's width", async () => {
    const [{ x, statistics, title }] = await checksOf(ONCE, packed(4, 1000, withDropout));
    expect(title).toBe('Kaplan-Meier');
    for (const point of [30, 60, 100]) {
      // var = S^2 / n times the integral of h / P(at risk) = exp(2 t).
      const survival = Math.exp(-x[point]);
      expectBand(statistics[0], point, survival, survival * Math.sqrt(Math.expm1(2 * x[point]) / 2000), 0);
    }
  });

  test('the band of the mean count is that of a Poisson mean', async () => {
    const [{ x, statistics, title }] = await checksOf(REPEATED, packed(5, 300, repeated));
    expect(title).toBe('Mean count');
    for (const point of [20, 60, 120]) expectBand(statistics[0], point, x[point], Math.sqrt(x[point] / 300), 0.5 / 300);
  });

  test('a constant hazard fitted to a rising one falls outside', async () => {
    const rows = packed(6, 300, ({ exponential }) => [{ time: Math.cbrt(exponential()), y: 1 }]);
    const [{ statistics }] = await checksOf(ONCE.replace('fixed', 'positive'), rows);
    expect(mean(misses(statistics[0]))).toBeGreaterThan(0.5);
  });

  test('the curves count only those at risk', () => {
    const histories = [
      { from: 0, to: 1, events: [1] },
      { from: 0, to: 2, events: [] },
      { from: 0, to: 3, events: [3] },
      { from: 2.5, to: 4, events: [] },
    ];
    expectClose(kaplanMeier(histories, [0.5, 1, 3]), [1, 2 / 3, 1 / 3], 1e-12);
    expectClose(meanCount(histories, [0.5, 1, 3]), [0, 1 / 3, 5 / 6], 1e-12);
  });

  test('an unknown end of follow-up is drawn from the later known ones', () => {
    const known = [1, 3, 4].map((to) => ({ from: 0, to, isCutShort: false }));
    const [draw, { uniform }] = [endSampler([...known, { from: 0, to: 2, isCutShort: true }], 4), generator(7)];
    const ends = range(2000, () => draw(2, uniform));
    expect(new Set(ends)).toEqual(new Set([3, 4]));
    expectShare(ends, (end) => end === 3, 0.5, 'the share at 3');
  });
});

test('bins hold every point once, in order, and keep equal times together', () => {
  const { uniform } = generator(8);
  const x = range(500, () => (uniform() < 0.4 ? 5 : Math.floor(100 * uniform()) / 10));
  const bins = binsOf(x, 10).map((bin) => bin.map((k) => x[k]));
  expect(bins.flat()).toEqual(x.toSorted((a, b) => a - b));
  bins.slice(1).forEach((bin, k) => expect(bin[0]).toBeGreaterThan(bins[k].at(-1)));
  expect(bins.length).toBeGreaterThan(4);
});
