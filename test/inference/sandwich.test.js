import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { parseModel, readData } from '../../src/index.ts';
import { csvOf } from '../report/support.js';
import { fitText } from '../support/fits.js';
import { expectClose, range, total } from '../support/numbers.js';
import { exactCovariances, lawOf, logDensity, rowsWith, subjectsOf } from './support.js';

/** A fit knows a standard error to 2.5%, and a sandwich has the information in it twice. This is three times that. */
const TOLERANCE = 0.15;

/** Residuals with heavy tails, under which the two kinds of error differ. */
const heavy = ({ normal }) => normal() * Math.exp(0.7 * normal());
const ROWS = rowsWith(1, 40, ({ normal }) => [5 + 2 * normal(), 0.5 + 0.5 * normal()], heavy);
const model = (more) => `individual u ~ normal(5, 1)\npopulation a = positive(1)\n${more}`;
const SLOPED = model('population b = 0\nobserve y ~ normal(u + b * t, a)');
const sloped = (y, { u_pop, omega_u, a, b }) => logDensity(y, lawOf([u_pop, b], [[omega_u ** 2]], a ** 2));

function expectSandwich(estimates, subjects, densityOf, prior, tolerance = TOLERANCE) {
  const exact = exactCovariances(subjects, densityOf, estimates, prior);
  const robust = Object.values(estimates).map(({ robustSe }) => robustSe);
  expectClose(robust, exact.robust.diag().map(Math.sqrt), tolerance, { label: (k) => Object.keys(estimates)[k] });
  return exact;
}

test('the sandwich errors, the correlations and their condition number are those of the closed form', async () => {
  const { estimates, correlations, conditionNumber } = await fitText(SLOPED, readData(ROWS));
  const { plain } = expectSandwich(estimates, subjectsOf(ROWS), sloped);
  expect(estimates.a.robustSe / estimates.a.se).toBeGreaterThan(1.5);
  const exact = range(4, (j) => range(4, (k) => plain.get(j, k) / Math.sqrt(plain.get(j, j) * plain.get(k, k))));
  expectClose(Object.values(correlations).map(Object.values), exact, TOLERANCE / 2, { floor: 1 });
  const values = new EigenvalueDecomposition(new Matrix(exact)).realEigenvalues;
  expectClose(conditionNumber, Math.max(...values) / Math.min(...values), TOLERANCE);
});

test('without random effects they are exact, with no small-sample factor', async () => {
  const text = 'population c = 1\npopulation b = 0\npopulation a = positive(1)\nobserve y ~ normal(c + b * t, a)';
  const rows = ROWS.slice(0, 30);
  const { estimates } = await fitText(text, readData(rows));
  expectSandwich(
    estimates,
    subjectsOf(rows),
    (y, { c, b, a }) => logDensity(y, lawOf([c, b], [], a ** 2)),
    undefined,
    2e-3,
  );
  const alone = await fitText(text, readData(rows.slice(0, 5)));
  expect(alone.estimates.b).toMatchObject({ se: expect.any(Number), robustSe: null });
});

test('a prior counts as earlier data', async () => {
  const { estimates } = await fitText(
    `${SLOPED}\nprior u_pop ~ normal(2, 0.3)\nprior a ~ lognormal(1, 0.05)`,
    readData(ROWS),
  );
  expectSandwich(estimates, subjectsOf(ROWS), sloped, {
    logDensity: ({ u_pop, a }) => -(((u_pop - 2) / 0.3) ** 2 + (Math.log(a) / 0.05) ** 2) / 2,
    precision: { u_pop: 0.3 ** -2, a: (0.05 * estimates.a.value) ** -2 },
  });
});

test("so do a control stream's priors, which then leave the errors as they are", async () => {
  const text = `$PROBLEM strong priors\n$INPUT ID X DV\n$DATA d.csv IGNORE=@\n$PRIOR NWPRI
$PRED\nY = THETA(1) + ETA(1) + (THETA(2) + ETA(2)) * X + EPS(1)
$THETA 5 0.5\n$OMEGA BLOCK(2) 4 0.3 0.3\n$SIGMA 2
$THETAP 5 FIX 0.5 FIX\n$THETAPV BLOCK(2) FIX 1e-4 2e-5 1e-5\n$OMEGAP BLOCK(2) FIX 4 0.3 0.3\n$OMEGAPD 20000 FIX\n$ESTIMATION`;
  const { estimates } = await fitText(text, readData(csvOf(ROWS), { model: parseModel(text) }));
  // The priors hold over 99% of the information on all but SIGMA.
  const held = Object.values(estimates).slice(0, 5);
  expectClose(
    held.map(({ robustSe }) => robustSe),
    held.map(({ se }) => se),
    0.01,
  );
});

test('an uncentred time, which is sheared, changes nothing', async () => {
  const { estimates } = await fitText(SLOPED.replace('b * t', 'b * (t + 500)'), readData(ROWS));
  expectSandwich(estimates, subjectsOf(ROWS), (y, x) => sloped(y, { ...x, u_pop: x.u_pop + 500 * x.b }));
});

test('a parameter on a bound has none, and the others have it fixed', async () => {
  const { estimates, correlations } = await fitText(SLOPED.replace('b = 0', 'b = between(0, -1, 0.1)'), readData(ROWS));
  const { b, ...others } = estimates;
  expect([b.robustSe, Object.keys(correlations)]).toEqual([null, Object.keys(others)]);
  expectSandwich(others, subjectsOf(ROWS), (y, x) => sloped(y, { ...x, b: 0.1 }));
});

test("a mixture's scores are those of its subjects, not of their classes", async () => {
  const rows = rowsWith(2, 60, ({ normal, uniform }) => [5 + normal(), uniform() < 0.4 ? 1.2 : 0], heavy);
  const text = model(
    'population p = unit(0.5)\npopulation b = 1\nkind = mixture(1 - p, p)\nobserve y ~ normal(u + b * (kind == 2) * t, a)',
  );
  const { estimates } = await fitText(text, readData(rows));
  expectSandwich(estimates, subjectsOf(rows), (y, x) =>
    Math.log(total([1 - x.p, x.p].map((share, k) => share * Math.exp(sloped(y, { ...x, b: k * x.b }))))),
  );
});
