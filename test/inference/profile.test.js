import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseModel, profile, profileReport, readData } from '../../src/index.ts';
import { csvOf, packed, textsOf } from '../report/support.js';
import { folderWith, fsaem } from '../support/command.js';
import { expectFinite } from '../support/fits.js';
import { maximumOf } from '../support/gaussian.js';
import { expectWithinError, mean, range, total } from '../support/numbers.js';
import { lawOf, likelihoodOf, rowsWith } from './support.js';

const CRITICAL = 3.841459;
const profiled = (text, rows, options) => {
  const model = parseModel(text);
  return profile(model, readData(csvOf(rows), { model }), { threads: 1, backend: 'cpu', ...options });
};

/** Besides its Monte Carlo error, an end has that of its last secant: this share of its distance from the estimate. */
const SECANT = 0.002;

/** Each end that was found is where the exact profile has risen by 3.84. */
function expectExactEnds({ parameters, fit }, heightAt, free = fit.estimates) {
  const highest = (held) => {
    let near = Object.fromEntries(Object.entries(free).filter(([name]) => !(name in held)));
    for (let round = 0; ; round++) {
      const { values, logLikelihood } = maximumOf((own) => heightAt({ ...own, ...held }), near);
      if (round === 1) return logLikelihood;
      near = Object.fromEntries(Object.entries(near).map(([name, { se }]) => [name, { value: values[name], se }]));
    }
  };
  const top = highest({});
  for (const [name, { estimate, ends }] of Object.entries(parameters)) {
    for (const { value, error } of ends.filter(({ kind }) => kind === 'found')) {
      const root = Math.sqrt(2 * (top - highest({ [name]: value })));
      const share = Math.hypot(error / Math.abs(value - estimate), SECANT);
      expectWithinError(root / Math.sqrt(CRITICAL), 1, share, `${name} at ${value}`);
    }
  }
}

const ONE_EFFECT = (more = 'population b = 0.1', omega = 1) => `individual u ~ normal(5, ${omega})
population a = positive(1)
${more}
observe y ~ normal(u + b * t, a)`;
const oneEffect = (rows) => {
  const likelihood = likelihoodOf(rows);
  return ({ u_pop, omega_u, a, b }) => likelihood(lawOf([u_pop, b], [[omega_u ** 2]], a ** 2));
};
const ROWS = rowsWith(1, 30, ({ normal }) => [5 + normal(), 0.5]);

const CORRELATED = rowsWith(2, 80, ({ normal }) => {
  const [u, v, w] = [normal(), normal(), normal()];
  return [10 + 2 * u, 1 + 0.5 * u + v, 0.3 * u - 0.5 * v + 0.8 * w];
});

test('the interval of a normal mean is mean +- sd sqrt(exp(3.84 / n) - 1)', async () => {
  const y = ROWS.slice(0, 10).map((row) => row.y);
  const text = 'population m = 0\npopulation s = positive(1)\nobserve y ~ normal(m, s)';
  const { parameters, warnings } = await profiled(text, ROWS.slice(0, 10));
  const half = Math.sqrt(mean(y.map((value) => (value - mean(y)) ** 2)) * Math.expm1(CRITICAL / 10));
  parameters.m.interval.forEach((end, k) => expectWithinError(end, mean(y) + (2 * k - 1) * half, SECANT * half));
  expect(warnings).toEqual([]);
});

test('every correlation of a block of three has its exact interval', async () => {
  const text = `individual u ~ normal(10, 1)\nindividual v ~ normal(1, 1)\nindividual w ~ normal(0, 1)\ncorrelate w, u, v
population a = positive(1)\nobserve y ~ normal(u + v * t + w * (t^2 - 2), a)`;
  const result = await profiled(text, CORRELATED, { parameters: ['corr_w_u', 'corr_w_v', 'omega_v'] });
  expect(Object.values(result.parameters).flatMap(({ interval }) => interval)).not.toContain(null);
  const likelihood = likelihoodOf(CORRELATED);
  expectExactEnds(result, (x) => {
    const omega = [...'uvw'].map((j) =>
      [...'uvw'].map(
        (k) => x[`omega_${j}`] * x[`omega_${k}`] * (j === k ? 1 : (x[`corr_${j}_${k}`] ?? x[`corr_${k}_${j}`])),
      ),
    );
    return likelihood(lawOf([x.u_pop, x.v_pop, x.w_pop], omega, x.a ** 2));
  });
});

test("a control stream's variances and covariances have theirs", async () => {
  const text = `$PROBLEM lines\n$INPUT ID X DV\n$DATA d.csv IGNORE=@\n$PRED\nY = THETA(1) + ETA(1) + (THETA(2) + ETA(2)) * X + EPS(1)
$THETA 10 1\n$OMEGA BLOCK(2) 2 0.1 1\n$SIGMA 1\n$ESTIMATION MAXEVAL=0`;
  const rows = rowsWith(3, 60, ({ normal }) => ((u) => [10 + 2 * u, 1 + 0.5 * u + normal()])(normal()));
  const result = await profiled(text, rows, { parameters: ['OMEGA(2,1)', 'OMEGA(2,2)', 'SIGMA(1,1)'] });
  expect(Object.values(result.parameters).flatMap(({ interval }) => interval)).not.toContain(null);
  const likelihood = likelihoodOf(rows);
  expectExactEnds(result, (x) => {
    const omega = [1, 2].map((j) => [1, 2].map((k) => x[`OMEGA(${Math.max(j, k)},${Math.min(j, k)})`]));
    return likelihood(lawOf([x.THETA1, x.THETA2], omega, x['SIGMA(1,1)']));
  });
});

test('a prior is part of what is profiled', async () => {
  const result = await profiled(`${ONE_EFFECT()}\nprior omega_u ~ lognormal(0.5, 0.2)`, ROWS, {
    parameters: ['u_pop', 'omega_u'],
  });
  const heightAt = oneEffect(ROWS);
  expectExactEnds(result, (x) => heightAt(x) - Math.log(x.omega_u / 0.5) ** 2 / 0.08);
});

test('an omega near 0 has no lower end, and an exact upper one', async () => {
  const rows = rowsWith(4, 30, () => [5, 0.5]);
  const result = await profiled(ONE_EFFECT(), rows, { parameters: ['omega_u'] });
  expect(result.parameters.omega_u).toMatchObject({
    interval: [null, expect.any(Number)],
    ends: [{ kind: 'limit', value: 0 }, {}],
  });
  expect(result.warnings.at(-1)).toMatch(/omega_u has no lower end: it includes the limit of 0/);
  const { omega_u, ...others } = result.fit.estimates;
  expectExactEnds(result, (x) => oneEffect(rows)(x), { ...others, omega_u: { value: omega_u.value, se: 0.1 } });
  expectFinite(result);
});

test('an interval stops at a bound, also if the estimate is on it', async () => {
  const free = await profiled(ONE_EFFECT(), ROWS, { parameters: ['b'] });
  const { value, se } = free.fit.estimates.b;
  for (const high of [value + se, value - se]) {
    const { parameters } = await profiled(ONE_EFFECT(`population b = between(0.1, -5, ${high})`), ROWS, {
      parameters: ['b'],
    });
    expect(parameters.b.ends[1]).toEqual({ kind: 'limit', value: high });
    // Only the residuals within subjects depend on b: their sum of squares is that at the estimate plus 300 (b - estimate)^2.
    const squares = (b) =>
      total(
        range(30).flatMap((k) => {
          const own = ROWS.slice(5 * k, 5 * k + 5).map(({ time, y }) => y - b * time);
          return own.map((each) => (each - mean(own)) ** 2);
        }),
      );
    const [top, { value: end, error }] = [Math.min(value, high), parameters.b.ends[0]];
    const root = Math.sqrt(120 * Math.log(squares(end) / squares(top)));
    expectWithinError(root / Math.sqrt(CRITICAL), 1, Math.hypot(error / (top - end), SECANT));
  }
});

test('a parameter that has run off to 0 comes back where another needs it', async () => {
  const rows = rowsWith(7, 30, ({ normal }) => [5 + 0.3 * normal(), -0.1]);
  const text = ONE_EFFECT('population b = positive(0.1)').replace('b * t', 'b * (t + 20)');
  const result = await profiled(text, rows, { parameters: ['u_pop', 'b'] });
  const { u_pop, b } = result.parameters;
  expect([result.fit.estimates.b.se, b.ends[0]]).toEqual([null, { kind: 'limit', value: 0 }]);
  const heightAt = (x) => oneEffect(rows)({ ...x, u_pop: x.u_pop + 20 * x.b });
  // Each search starts with u_pop + 20 b, the mean of the data, where the fit has it.
  const near = { ...result.fit.estimates, b: { value: 0, se: 0.04 } };
  const highest = (held) => {
    const [[name, value]] = Object.entries(held);
    const slope = name === 'b' ? value : (near.u_pop.value - value) / 20;
    const start = {
      ...near,
      b: { ...near.b, value: slope },
      u_pop: { ...near.u_pop, value: near.u_pop.value - 20 * slope },
    };
    delete start[name];
    return maximumOf((x) => heightAt({ ...x, ...held }), start).logLikelihood;
  };
  for (const [name, { estimate, ends }, k] of [
    ['u_pop', u_pop, 0],
    ['b', b, 1],
  ]) {
    const root = Math.sqrt(2 * (highest({ b: 0 }) - highest({ [name]: ends[k].value })));
    expectWithinError(
      root / Math.sqrt(CRITICAL),
      1,
      Math.hypot(ends[k].error / Math.abs(ends[k].value - estimate), SECANT),
      name,
    );
  }
});

test('parameters that the data cannot tell apart have no ends', async () => {
  const text = ONE_EFFECT('population c = positive(1)\npopulation d = positive(0.5)\nb = c * d');
  const { parameters } = await profiled(text, ROWS, { parameters: ['c'] });
  expect(parameters.c).toMatchObject({ interval: [null, null], ends: [{ kind: 'limit', value: 0 }, { kind: 'open' }] });
});

test('with many subjects the slope is integrated, and the ends are as exact', async () => {
  const rows = rowsWith(5, 1500, ({ normal }) => [5 + normal(), 0.5 + 0.13 * normal()]);
  const text =
    'individual u ~ normal(5, 1)\nindividual v ~ normal(1, 0.2)\npopulation a = positive(1)\nobserve y ~ normal(u + v * t, a)';
  const result = await profiled(text, rows, { parameters: ['omega_v'] });
  const { curve, interval } = result.parameters.omega_v;
  expect(interval).not.toContain(null);
  // A difference of log-likelihoods would have at least the fit's own error.
  expect(Math.min(...curve.map(({ se }) => se || Infinity))).toBeLessThan(2 * result.fit.logLikelihood.se);
  const likelihood = likelihoodOf(rows);
  expectExactEnds(result, (x) =>
    likelihood(
      lawOf(
        [x.u_pop, x.v_pop],
        [
          [x.omega_u ** 2, 0],
          [0, x.omega_v ** 2],
        ],
        x.a ** 2,
      ),
    ),
  );
});

test('a higher maximum is reported, with the values that lead to it', async () => {
  // The mean has a low peak at x = -0.5, and then climbs past it to the data.
  const text = 'population x = -0.6\nobserve y ~ normal(x^3 - 0.75 * x, 1)';
  const rows = packed(6, 1, () => [{ y: 2.5 }]);
  const { fit, higher, warnings } = await profiled(text, rows);
  expect(fit.estimates.x.value).toBeCloseTo(-0.5, 3);
  const { value } = higher.estimates.x;
  expect(higher.gain).toBeCloseTo((2.25 ** 2 - (2.5 - value ** 3 + 0.75 * value) ** 2) / 2, 3);
  expect(warnings.join()).toMatch(/higher than the fit's.*--set x=1\./);
});

test('an interval depends neither on the threads nor on what else is profiled', async () => {
  const fractions = [];
  const all = await profiled(ONE_EFFECT(), ROWS, {
    threads: 2,
    onProgress: ({ fraction }) => fractions.push(fraction),
  });
  expect((await profiled(ONE_EFFECT(), ROWS, { parameters: ['a'] })).parameters).toEqual({ a: all.parameters.a });
  expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
  expect(fractions.at(-1)).toBeCloseTo(1, 9);
  const html = await profileReport(all);
  expect(textsOf(html, 'figcaption')).toEqual(['u_pop', 'omega_u', 'a', 'b']);
  expect(textsOf(html, 'thead th')).toContain('Profile 95%');
});

test('names that cannot be profiled are refused', async () => {
  const refused = (text, parameters) => expect(profiled(text, ROWS, { parameters })).rejects;
  await refused(ONE_EFFECT(), ['omega_U']).toThrow(/no parameter named "omega_U"[^]*It estimates u_pop/);
  await refused(ONE_EFFECT('population b = fixed(1)'), ['b']).toThrow(/b is fixed/);
  await refused(ONE_EFFECT(), []).toThrow(/at least one name/);
  await refused('observe y ~ normal(5, 1)').toThrow(/nothing to profile/);
});

test('the command writes its result and its report, from which table goes on', () => {
  const cwd = folderWith({ 'm.model': ONE_EFFECT(), 'd.csv': csvOf(ROWS) });
  const { status, stdout } = fsaem(
    ['profile', 'm.model', 'd.csv', '--parameters', 'a, b', '--out', 'p', '--json'],
    cwd,
  );
  expect([status, Object.keys(JSON.parse(stdout).parameters)]).toEqual([0, ['a', 'b']]);
  expect(readFileSync(join(cwd, 'p/result.json'), 'utf8')).toBe(stdout);
  expect(readFileSync(join(cwd, 'p/report.html'), 'utf8')).toContain('<svg');
  const table = fsaem(['table', 'p', '--format', 'latex', '--out', 't'], cwd);
  expect(table.stdout).toContain('Profile 95\\%');
  expect(readFileSync(join(cwd, 't/table.tex'), 'utf8')).toBe(table.stdout);
  expect(fsaem(['table', 'p', 'p'], cwd)).toMatchObject({ status: 2, stderr: expect.stringMatching(/second profile/) });
});
