import { describe, expect, it } from 'vitest';
import { InputError, readData } from '../../src/index.ts';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { designOf, exampleData, expectFinite, fitText, modelText, simulated } from '../support/fits.js';
import { range, seeded } from '../support/numbers.js';

const LINE =
  'individual u ~ normal(10, 2)\nindividual s ~ normal(1, 0.5)\npopulation a = positive(1)\nobserve dv ~ normal(u + s * t, a)';
const WARFARIN = modelText('warfarin');

/** Lines with given intercepts and slopes, plus residuals that no line can absorb. */
function lines(subjects, interceptOf, slopeOf, noise = 1) {
  const bend = [1, -1, -1, 1];
  return designOf(subjects, [0, 1, 2, 3], (k, t) => ({
    dv: interceptOf(k) + slopeOf(k) * t + noise * bend[t] * Math.sin(k + 1),
  }));
}

async function troubled(text, data, options) {
  const result = await fitText(text, data, options);
  expectFinite(result);
  return { ...result, said: result.warnings.join('\n') };
}

describe('a fit names its trouble', () => {
  it('an omega that goes to 0', async () => {
    const { said, estimates, converged } = await troubled(
      LINE,
      lines(
        40,
        (k) => 10 + 3 * Math.cos(k),
        () => 1,
      ),
    );
    expect(said).toMatch(/^omega_s goes to 0: .* Make s a population parameter/);
    expect([converged, estimates.omega_s.se]).toEqual([true, null]);
    expect(estimates.omega_s.value).toBeLessThan(0.01);
    expect(estimates.s_pop.se).toBeGreaterThan(0);
  });

  it('an omega that the data hardly inform, without saying that it goes to 0', async () => {
    const text = 'individual u ~ normal(fixed(0), 0.5)\nobserve dv ~ normal(u, 10)';
    // The mean square is 100 + 0.5^2, so the maximum is at 0.5, with a standard error of 30.
    const { said, estimates } = await troubled(
      text,
      designOf(20, [0], (k) => ({ dv: (-1) ** k * Math.sqrt(100.25) })),
    );
    expect(estimates.omega_u.value).toBeGreaterThan(0.2);
    expect(said).toContain(
      `nothing of omega_u: they fit as well with 0 as with ${+estimates.omega_u.value.toPrecision(2)}.`,
    );
    expect(said).not.toMatch(/goes to 0/);
  });

  it('a correlation that goes to -1', async () => {
    const { said, estimates, converged } = await troubled(
      `${LINE}\ncorrelate u, s`,
      lines(
        40,
        (k) => 10 + 5 * Math.cos(k),
        (k) => -Math.cos(k),
      ),
    );
    expect(said).toMatch(/^corr_u_s goes to -1: the data show one random effect for u and s/);
    expect([converged, estimates.corr_u_s.se]).toEqual([true, null]);
    expect(estimates.omega_u.se).toBeGreaterThan(0);
  });

  it('a residual error that collapses', async () => {
    const { said, converged } = await troubled(
      LINE,
      lines(
        30,
        (k) => 10 + 3 * Math.cos(k),
        (k) => Math.sin(2 * k),
        0,
      ),
    );
    expect(said).toMatch(/The residual error a collapses to 0/);
    expect(converged).toBe(false);
  });

  it('two typical values that cannot be told apart', async () => {
    const { said, estimates } = await troubled(
      WARFARIN.replace('conc = dose', 'population F = positive(1)\nconc = F * dose'),
      exampleData('warfarin'),
    );
    expect(said).toMatch(/^V_pop, F cannot be told apart: raising V_pop and F together/);
    expect([estimates.F.se, estimates.V_pop.se]).toEqual([null, null]);
    expect(estimates.k_pop.se).toBeCloseTo(0.000994, 4);
  });

  it('an omega and an error that cannot be told apart, with one observation a subject', async () => {
    const text = 'individual u ~ normal(5, 1)\npopulation a = positive(1)\nobserve dv ~ normal(u, a)';
    const { said } = await troubled(text, await simulated(text, designOf(50, [0])));
    expect(said).toMatch(/^omega_u, a cannot be told apart: raising omega_u while lowering a/);
  });

  it('a parameter that does nothing', async () => {
    const { said } = await troubled(`${WARFARIN}\npopulation spare = 1`, exampleData('warfarin'));
    expect(said).toMatch(/^The likelihood does not change with spare/);
  });

  it('a coefficient that the data do not bound', async () => {
    const random = seeded(3);
    const data = designOf(60, [0, 1, 2, 3], (k) => ({
      x: +(k % 4 === 0),
      dv: k % 4 === 0 ? 1 : +(random.uniform() < 0.2 + 0.2 * (k % 4)),
    }));
    const { said } = await troubled(
      'population b = 0\nindividual u ~ normal(0, 1) + b * x\nobserve dv ~ bernoulli(logistic(u))',
      data,
    );
    expect(said).toMatch(/The data do not bound b: .* goes to infinity/);
  });

  it('a subject whose draws hardly move', async () => {
    // Only u^2 + v^2 is seen, and subject 3 sees it sharply, so its law is a ring too thin for a few curves to follow.
    const text = `individual u ~ normal(fixed(0.01), fixed(1))\nindividual v ~ normal(fixed(0), fixed(1))\npopulation c = 0
      observe dv ~ normal(u^2 + v^2 + c * (t == 1), noise)`;
    const data = designOf(4, [0, 1], (k, t) => ({ dv: 1 + 0.1 * k * t, noise: k === 2 && t === 0 ? 0.0003 : 1 }));
    for (const seed of [1, 2, 3])
      expect((await troubled(text, data, { seed })).said).toMatch(
        /The draws of 1 subject hardly move \("3"\).*Look for outliers/,
      );
  });

  it('a likelihood that is nowhere finite', async () => {
    const failure = await fitText(
      WARFARIN.replace('normal(conc, a)', 'normal(log(conc - 1e9), a)'),
      exampleData('warfarin'),
    ).catch((error) => error);
    expect(failure).toBeInstanceOf(InputError);
    expect(failure.message).toMatch(/line 2: the likelihood of subject 1 is not finite[^]*logarithm/);
  });

  it('a fit that has not converged, with status 3 and its results written', () => {
    const out = folderWith();
    const { status, stderr, stdout } = fsaem(
      ['fit', 'warfarin.model', 'warfarin.csv', '--iterations', '2', '--out', out, '--json'],
      EXAMPLES,
    );
    expect(status).toBe(3);
    expect(stderr).toMatch(/has not converged: it stopped after 2 iterations.*Try more --iterations/);
    expect(JSON.parse(stdout).converged).toBe(false);
    expect(
      fsaem(['predict', 'warfarin.model', 'warfarin.csv', '--estimates', `${out}/result.json`], EXAMPLES).status,
    ).toBe(0);
  });
});

describe('models at the edges', () => {
  it('fits one subject as plain regression', async () => {
    const ys = [1.2, 1.9, 3.3, 3.8, 5.1];
    const { estimates, converged } = await troubled(LINE, readData(ys.map((dv, time) => ({ id: 1, time, dv }))));
    expect(converged).toBe(true);
    expect(estimates.s_pop.value).toBeCloseTo(0.97, 3);
    expect(estimates.u_pop.value).toBeCloseTo(1.12, 3);
  });

  it('leaves out a subject with no observation, and says so', async () => {
    const rows = range(20, (k) =>
      range(1 + (k % 4), (time) => ({
        id: k + 1,
        time,
        dv: 10 + 3 * Math.cos(k) + time * Math.sin(3 * k) + Math.sin(7 * k + 2 * time),
      })),
    ).flat();
    const [plain, padded] = [
      await troubled(LINE, readData(rows)),
      await troubled(LINE, readData([{ id: 99, time: 0, dv: null }, ...rows])),
    ];
    expect(padded.estimates).toEqual(plain.estimates);
    expect(padded.said).toMatch(/1 subject with no observations: "99"/);
  });

  it('does not take a badly centred covariate for a ridge', async () => {
    const text =
      'population b = 0\nindividual u ~ normal(10, 1) + b * (year - origin)\npopulation a = positive(1)\nobserve dv ~ normal(u, a)';
    const fitFrom = (origin) =>
      troubled(
        text,
        designOf(40, [0, 1, 2], (k, t) => ({
          year: 2000 + (k % 5),
          origin,
          dv: 2 * Math.cos(k) + Math.sin(5 * k + 2 * t),
        })),
      );
    const [far, near] = [await fitFrom(0), await fitFrom(2002)];
    expect(far.said).toBe('');
    expect(far.estimates.b.se / near.estimates.b.se).toBeCloseTo(1, 1);
  });

  it('does not call a typical value unbounded that is only far from the data', async () => {
    const data = designOf(40, [0, 1, 2], (k, t) => ({
      year: 2000 + (k % 5),
      dv: Math.round(Math.exp(1 + 0.05 * (k % 5) + Math.cos(k) + 0.3 * Math.sin(5 * k + 2 * t))),
    }));
    const { said } = await troubled(
      'population b = 0\nindividual u ~ lognormal(1, 1) + b * year\nobserve dv ~ poisson(u)',
      data,
    );
    expect(said).toMatch(/^u_pop is the value where what b multiplies is 0, .* Centre that covariate[^\n]*$/);
  });

  it('skips a 0 before the first dose under a proportional error', async () => {
    const text =
      'individual V ~ lognormal(10, 0.3)\npopulation b = positive(0.2)\nconc = pk(V, k = 0.1)\nobserve dv ~ normal(conc, b * conc)';
    const rows = range(10, (k) =>
      [
        [0, 0, 0],
        [0, 100, null],
        [1, 0, 9 + Math.cos(k)],
        [5, 0, 6 + Math.cos(k) + Math.sin(3 * k) / 2],
      ].map(([time, amt, dv]) => ({ id: k, time, amt, dv })),
    ).flat();
    const { said, observations } = await troubled(text, readData(rows));
    expect(observations).toBe(20);
    expect(said).toMatch(/Skipped 10 observations that the model predicts to be exactly 0/);
  });
});

it('a last step never crosses to where the likelihood is not finite', async () => {
  const text = 'individual u ~ normal(1, 0.3)\npopulation b = 0.5\nobserve dv ~ normal(u + z^b, 0.3)';
  // The data want b a little below 0, where 0^b is infinite.
  const data = designOf(30, [1, 2], (k, t) => ({
    z: k % 3,
    dv: 1 + (k % 3 && (k % 3) ** -0.005) + 0.4 * Math.sin(Math.floor(k / 3)) + 0.2 * (2 * t - 3),
  }));
  const fits = await Promise.all([1, 2, 3].map((seed) => fitText(text, data, { seed })));
  for (const { estimates } of fits) expect(estimates.b.value).toBeGreaterThan(0);
  expect(fits.flatMap(({ warnings }) => warnings).join()).toMatch(/b ends next to values/);
});
