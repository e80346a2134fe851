import { describe, expect, it } from 'vitest';
import { designOf, exampleData, expectFinite, fitText, modelText, simulated } from '../support/fits.js';
import { BACKENDS } from '../support/kernels.js';
import { mean, range, total } from '../support/numbers.js';
import { logIntegral, logNormal, logPoisson } from '../support/references.js';
// Maxima by adaptive quadrature, with no code from src. `node scripts/exact-maxima.js` computes and checks them.
import MAXIMA from './exact-maxima.json';

/** A fit promises a Monte Carlo error of 0.025 standard errors in each estimate, or 0.05 over all if there are under four. */
const ESTIMATE_TOLERANCE = 4 * 0.025 * Math.SQRT2;
const LIKELIHOOD_TOLERANCE = 4 * 0.025;
const SE_TOLERANCE = 0.1;

function expectMaximum(result, { logLikelihood, estimates }) {
  expect(result.converged).toBe(true);
  expect(Object.keys(result.estimates).sort()).toEqual(Object.keys(estimates).sort());
  expect(Math.abs(result.logLikelihood.value - logLikelihood)).toBeLessThan(LIKELIHOOD_TOLERANCE);
  for (const [name, [value, se]] of Object.entries(estimates)) {
    expect(Math.abs(result.estimates[name].value - value) / se, name).toBeLessThan(ESTIMATE_TOLERANCE);
    expect(Math.abs(result.estimates[name].se / se - 1), `SE of ${name}`).toBeLessThan(SE_TOLERANCE);
  }
}

const ONE_WAY = 'individual u ~ normal(10, 2)\npopulation a = positive(1)\nobserve dv ~ normal(u, a)';

/** The balanced one-way model has its maximum in closed form, through the sums of squares between and within subjects. */
function oneWayMaximum(data, size) {
  const values = [...data.columns.find(({ name }) => name === 'dv').numbers];
  const groups = range(values.length / size, (k) => values.slice(k * size, (k + 1) * size));
  const [n, centre] = [groups.length, mean(values)];
  const within = total(groups.flatMap((group) => group.map((y) => (y - mean(group)) ** 2))) / (n * (size - 1));
  const between = size * mean(groups.map((group) => (mean(group) - centre) ** 2));
  const [ofWithin, ofBetween] = [(2 * within ** 2) / (n * (size - 1)), (2 * between ** 2) / n];
  const omega = Math.sqrt((between - within) / size);
  return {
    logLikelihood: (-n / 2) * (size * (Math.log(2 * Math.PI) + 1) + (size - 1) * Math.log(within) + Math.log(between)),
    estimates: {
      u_pop: [centre, Math.sqrt(between / (n * size))],
      omega_u: [omega, Math.sqrt(ofBetween + ofWithin) / (2 * size * omega)],
      a: [Math.sqrt(within), Math.sqrt(ofWithin / within) / 2],
    },
  };
}

describe.each(BACKENDS)('on %s', (backend) => {
  it.each([
    ['much information a subject', 30, 2],
    ['a tiny omega, in the non-centred form', 3000, 0.2],
    ['a subsample first', 20_000, 1],
  ])('finds the exact maximum of a linear mixed model with %s', async (_, subjects, omega) => {
    const data = await simulated(ONE_WAY, designOf(1, [0, 1, 2]), { subjects, set: { omega_u: omega } });
    const result = await fitText(ONE_WAY, data, { backend });
    const exact = oneWayMaximum(data, 3);
    // The likelihood's own error grows with the data, and is reported.
    expect(Math.abs(result.logLikelihood.value - exact.logLikelihood)).toBeLessThan(4 * result.logLikelihood.se + 0.01);
    expectMaximum(result, { ...exact, logLikelihood: result.logLikelihood.value });
    expect(result.backend.name).toBe(backend);
    expect(result.aic).toBeCloseTo(-2 * result.logLikelihood.value + 6, 6);
    expect(result.bic).toBeCloseTo(-2 * result.logLikelihood.value + 3 * Math.log(subjects), 6);
  });

  it.each([
    'warfarin',
    'warfarin-blq',
    'weibull',
    'theophylline',
    'sleep',
    'orange',
    'epilepsy',
    'lung',
    'phenobarbital',
    'saturable',
  ])('reaches the maximum of %s', async (name) => {
    expectMaximum(await fitText(modelText(name), exampleData(name), { backend, seed: 11 }), MAXIMA[name]);
  });

  it('reaches the maximum with Student effects', async () => {
    expectMaximum(
      await fitText(`${modelText('warfarin')}\neffects ~ student(5)`, exampleData('warfarin'), { backend }),
      MAXIMA['warfarin-student'],
    );
  });

  it('rejects a candidate whose likelihood is 0/0, and poisons no sum with it', async () => {
    // Above u = 1 the two rates are equal, so the likelihood is that of the Poisson model cut off there.
    const text = `individual u ~ normal(fixed(0), fixed(1))
      k = 0.1
      ka = if(u > 1, k, 2)
      observe dv ~ poisson(exp(u) * (exp(-k) - exp(-ka)) / (ka - k) * 1.9 / (exp(-0.1) - exp(-2)))`;
    const counts = [0, 1, 2, 3, 5];
    const result = await fitText(
      text,
      designOf(5, [1], (k) => ({ dv: counts[k] })),
      { backend },
    );
    const exact = total(counts.map((y) => logIntegral((u) => logNormal(u) + logPoisson(y, Math.exp(u)), -10, 1)));
    expectFinite(result);
    expect(Math.abs(result.logLikelihood.value - exact)).toBeLessThan(LIKELIHOOD_TOLERANCE);
    expect(result.warnings.join()).toMatch(/of the draws were rejected/);
  });

  it.each([
    ['a random effect', 'individual ka ~ lognormal(0.2, 0.2)'],
    ['none', 'population ka = positive(0.2)'],
  ])('gives a written-out formula the result of pk where the rates overlap, and ka has %s', async (_, ka) => {
    const modelOf = (mean) =>
      `${ka}\nindividual V ~ lognormal(8, 0.2)\nindividual k ~ lognormal(0.1, 0.4)\npopulation a = positive(0.5)\nobserve dv ~ normal(${mean}, a)`;
    const design = designOf(1, [0, 2, 6, 12, 24, 48], (_, time) => ({ amt: time === 0 ? 100 : 0 }));
    const data = await simulated(modelOf('pk(ka, V, k)'), design, { subjects: 400 });
    const stable = await fitText(modelOf('pk(ka, V, k)'), data, { backend });
    const written = await fitText(modelOf('100 * ka / (V * (ka - k)) * (exp(-k * t) - exp(-ka * t))'), data, {
      backend,
    });
    const estimates = Object.fromEntries(
      Object.entries(stable.estimates).map(([name, { value, se }]) => [name, [value, se]]),
    );
    expectMaximum(written, { estimates, logLikelihood: stable.logLikelihood.value });
  });

  it('leaves a start at which ka equals k', async () => {
    const result = await fitText(modelText('warfarin'), exampleData('warfarin'), {
      backend,
      set: { k_pop: 1, ka_pop: 1 },
    });
    expectFinite(result);
    expect(result.converged).toBe(true);
    expect(result.warnings[0]).toMatch(
      /At the starting values, the likelihood of 32 subjects is not finite \("1", "2"/,
    );
  });
});

describe('other methods', () => {
  const warfarin = (options) => fitText(modelText('warfarin'), exampleData('warfarin'), options);
  const squaredDistance = ({ estimates }) =>
    total(
      Object.entries(MAXIMA.warfarin.estimates).map(
        ([name, [value, se]]) => ((estimates[name].value - value) / se) ** 2,
      ),
    );

  it('reaches the maximum from far away', async () => {
    expectMaximum(
      await warfarin({ set: { ka_pop: 4, V_pop: 50, k_pop: 0.25, omega_ka: 1, omega_V: 1, omega_k: 1, a: 6 } }),
      MAXIMA.warfarin,
    );
  });

  it('starts with f-SAEM, finishes with Newton steps, and says so', async () => {
    const { method, iterations } = await warfarin();
    expect(method.map(({ algorithm }) => algorithm)).toEqual([
      'f-SAEM with nlme-IMH',
      "Newton's method on importance-weighted draws",
    ]);
    expect(total(method.map((phase) => phase.iterations))).toBe(iterations);
    expect((await warfarin({ schedule: 'paper' })).method.map((phase) => [phase.algorithm, phase.iterations])).toEqual([
      ['f-SAEM with nlme-IMH', 20],
      ['SAEM with random-walk Metropolis', 80],
      ['SAEM with random-walk Metropolis', 100],
    ]);
  });

  it('reaches the maximum with the Laplace proposal', async () =>
    expectMaximum(await warfarin({ proposal: 'laplace' }), MAXIMA.warfarin));

  it.each(['imh', 'imh-student', 'rwm', 'mala', 'nuts', 'advi'])('lets %s drive both schedules', async (sampler) => {
    const [auto, paper] = [await warfarin({ sampler }), await warfarin({ sampler, schedule: 'paper', chains: 6 })];
    // The published proposal misses a tail of ka, which leaves a bias of a tenth of a standard error at this length.
    expect(squaredDistance(auto)).toBeLessThan(0.1);
    // The last step size is 0.04, and each of 7 parameters has about 5 times more missing information than observed.
    expect(squaredDistance(paper)).toBeLessThan((4 * 7 * 5 * 0.04) / 6);
    expect([auto.converged, paper.converged, paper.iterations]).toEqual([true, true, 200]);
  });

  it('finds the higher of two maxima from several starts', async () => {
    // The likelihood of a frequency has many maxima.
    const text =
      'individual u ~ normal(0, 1)\npopulation w = positive(1)\npopulation a = positive(0.5)\nobserve dv ~ normal(u + sin(w * t), a)';
    const data = await simulated(text, designOf(20, [0, 1.3, 2.1, 3.7, 5.2, 6.1, 8.4]));
    const fitFrom = (w, starts) => fitText(text, data, { set: { w }, starts });
    const [truth, one, many] = [await fitFrom(1), await fitFrom(2.2), await fitFrom(2.2, 16)];
    expect(one.logLikelihood.value).toBeLessThan(truth.logLikelihood.value - 5);
    expect(Math.abs(many.logLikelihood.value - truth.logLikelihood.value)).toBeLessThan(
      LIKELIHOOD_TOLERANCE * Math.SQRT2,
    );
    expect(many.starts.tried).toBe(16);
    expect(many.starts.found).toBeGreaterThan(0);
    expect(many.starts.found).toBeLessThan(16);
  });

  it('only evaluates a model whose every parameter is fixed', async () => {
    const text = modelText('warfarin')
      .replace(/lognormal\((.*), (.*)\)/g, 'lognormal(fixed($1), fixed($2))')
      .replace('positive(1)', 'fixed(1)');
    const set = Object.fromEntries(Object.entries(MAXIMA.warfarin.estimates).map(([name, [value]]) => [name, value]));
    const result = await fitText(text, exampleData('warfarin'), { set });
    expect(result.estimates).toEqual({});
    expect(Math.abs(result.logLikelihood.value - MAXIMA.warfarin.logLikelihood)).toBeLessThan(LIKELIHOOD_TOLERANCE);
  });
});
