// Variation between occasions. Where the model is linear in its effects, the likelihood is Gaussian and known exactly.
import { describe, expect, it } from 'vitest';
import { parseModel, readData, sample, writeData } from '../../src/index.ts';
import { designOf, fitText, scoresOf, simulated } from '../support/fits.js';
import { maximumOf, logGaussian } from '../support/gaussian.js';
import { BACKENDS } from '../support/kernels.js';
import { expectMean, expectWithinError, mean, range, total } from '../support/numbers.js';
import { logIntegral, logNormal, logPoisson } from '../support/references.js';
import { bySubject, rowsOf } from '../support/simulation.js';

const subjectsOf = (data) => bySubject(rowsOf(writeData(data)));
const TOLERANCE = 4 * 0.025 * Math.SQRT2;

function expectLikelihood({ logLikelihood: { value, se } }, exact) {
  expectWithinError(value, exact, Math.max(se, 0.01), 'the log-likelihood');
}

/** `exact` is from `maximumOf`, started at the estimates. */
function expectMaximum(result, logLikelihoodAt) {
  const exact = maximumOf(logLikelihoodAt, result.estimates);
  expect(result.converged).toBe(true);
  expectLikelihood(result, exact.logLikelihood);
  for (const [name, { value, se }] of Object.entries(result.estimates)) {
    expect(Math.abs(value - exact.values[name]) / exact.errors[name], name).toBeLessThan(TOLERANCE);
    expect(Math.abs(se / exact.errors[name] - 1), `SE of ${name}`).toBeLessThan(TOLERANCE);
  }
}

/** The exact log-likelihood of a linear model, from each row's mean and each pair's covariance. */
const linear = (data, meanOf, covarianceOf) => {
  const subjects = subjectsOf(data).map((rows) => [rows, rows.filter(({ dv }) => dv !== null)]);
  return (theta) =>
    total(
      subjects.map(([all, rows]) =>
        logGaussian(
          rows.map((row) => row.dv - meanOf(theta, row, all)),
          rows.map((a) => rows.map((b) => covarianceOf(theta, a, b, all) + (a === b ? theta.a ** 2 : 0))),
        ),
      ),
    );
};

describe.each(BACKENDS)('on %s, a fit is exact', (backend) => {
  it.each([
    ['that the data see well', 1],
    ['that they hardly see', 0.35],
  ])('with a covariate of the occasion and a gamma %s', async (_, gamma_u) => {
    const text = `population b = 1\nindividual u ~ normal(10, 2) + within(occ, 1)\npopulation a = positive(1)
      observe dv ~ normal(u + b * fed, a)`;
    const design = designOf(60, range(10), (k, t) => ({ occ: t >> 1, fed: ((t >> 1) + k) % 2 }));
    const data = await simulated(text, design, { set: { gamma_u } });
    expectMaximum(
      await fitText(text, data, { backend }),
      linear(
        data,
        (theta, { fed }) => theta.u_pop + theta.b * fed,
        (theta, a, b) => theta.omega_u ** 2 + (a.occ === b.occ) * theta.gamma_u ** 2,
      ),
    );
  });

  it('with a correlated block, and occasions whose rows are interleaved', async () => {
    const text = `individual u ~ normal(10, 2) + within(eye, 1)\nindividual s ~ normal(1, fixed(0)) + within(eye, 0.5)
      correlate u, s within eye\npopulation a = positive(0.5)\nobserve dv ~ normal(u + s * t, a)`;
    const design = designOf(30, range(12), (_, t) => ({ eye: ['left', 'right', 'third'][t % 3] }));
    const data = await simulated(text, design, { set: { corr_u_s_eye: 0.5 } });
    const within = (theta, a, b) =>
      theta.gamma_u ** 2 +
      theta.corr_u_s_eye * theta.gamma_u * theta.gamma_s * (a.time + b.time) +
      theta.gamma_s ** 2 * a.time * b.time;
    expectMaximum(
      await fitText(text, data, { backend }),
      linear(
        data,
        (theta, { time }) => theta.u_pop + theta.s_pop * time,
        (theta, a, b) => theta.omega_u ** 2 + (a.eye === b.eye) * within(theta, a, b),
      ),
    );
  });

  it('with nested columns', async () => {
    const text = `individual u ~ normal(10, 2) + within(period, 1.5)\nindividual v ~ normal(fixed(0), fixed(0)) + within(day, 1)
      population a = positive(0.5)\nobserve dv ~ normal(u + v, a)`;
    const data = await simulated(
      text,
      designOf(20, range(12), (_, t) => ({ period: Math.floor(t / 6), day: t >> 1 })),
    );
    expectMaximum(
      await fitText(text, data, { backend }),
      linear(
        data,
        (theta) => theta.u_pop,
        (theta, a, b) =>
          theta.omega_u ** 2 + (a.period === b.period) * theta.gamma_u ** 2 + (a.day === b.day) * theta.gamma_v ** 2,
      ),
    );
  });

  it.each([
    ['at once', 0],
    ['only in a later occasion', 15],
  ])('with doses that accumulate, and arrive %s', async (_, lag) => {
    const text = `individual f ~ normal(1, 0.2) + within(occ, 0.2)\npopulation k = positive(0.03)\npopulation a = positive(0.5)
      F(central) = f\n${lag ? `lag(central) = ${lag}` : ''}\nobserve dv ~ normal(pk(V = 10, k), a)`;
    const design = designOf(15, range(8, (j) => [12 * j, 12 * j + 4, 12 * j + 9]).flat(), (_, t) => ({
      occ: Math.floor(t / 12),
      amt: t % 12 ? 0 : 100,
    }));
    const data = await simulated(text, design);
    const parts = (theta, { time }) =>
      range(8, (j) => (time > 12 * j + lag ? 10 * Math.exp(-theta.k * (time - 12 * j - lag)) : 0));
    const covarianceOf = (theta, a, b) => {
      const [x, y] = [parts(theta, a), parts(theta, b)];
      return theta.omega_f ** 2 * total(x) * total(y) + theta.gamma_f ** 2 * total(x.map((value, j) => value * y[j]));
    };
    expectMaximum(
      await fitText(text, data, { backend }),
      linear(data, (theta, row) => theta.f_pop * total(parts(theta, row)), covarianceOf),
    );
  });
});

describe('the likelihood at given values', () => {
  it('is that of quadrature, for counts on 200 occasions', async () => {
    const text = 'individual rate ~ lognormal(2, 0.3) + within(occ, 0.6)\nobserve dv ~ poisson(rate)';
    const data = await simulated(
      text,
      designOf(2, range(200), (_, occ) => ({ occ })),
    );
    const exact = subjectsOf(data).map((rows) => {
      const counts = range(1 + Math.max(...rows.map(({ dv }) => dv)), (y) => rows.filter(({ dv }) => dv === y).length);
      const ofCount = (y, z) =>
        logIntegral((u) => logNormal(u) + logPoisson(y, 2 * Math.exp(0.3 * z + 0.6 * u)), -7, 7);
      const zs = range(81, (k) => (k - 40) / 10);
      const heights = zs.map((z) => logNormal(z) + total(counts.map((count, y) => count && count * ofCount(y, z))));
      const top = Math.max(...heights);
      return top + Math.log(total(heights.map((height) => Math.exp(height - top))) / 10);
    });
    expectLikelihood(await fitText(text, data, { evaluate: true }), total(exact));
  });

  /** The same model with one subject-level effect for each of three occasions. */
  const spelledOut = (text) =>
    `${text.replace(/individual x ~ (.*) \+ within\(occ, (.*)\)/, 'individual y ~ $1\nx = y * exp($2 * if(occ == 0, z0, if(occ == 1, z1, z2)))')}
     ${range(3, (k) => `individual z${k} ~ normal(fixed(0), fixed(1))`).join('\n')}`;
  const dosed = designOf(10, [0, 2, 7, 8, 11, 16, 17, 23], (_, t) => ({
    occ: Math.floor(t / 8),
    amt: t % 8 ? 0 : 100,
  }));

  it.each([
    ['a clearance that changes between doses', 'observe dv ~ lognormal(pk(ka = 1, V = 10, Cl = x), 0.1)', dosed, {}],
    [
      'the same, as NONMEM times the change',
      'observe dv ~ lognormal(pk(ka = 1, V = 10, Cl = x), 0.1)',
      dosed,
      { covariates: 'next' },
    ],
    ['saturable elimination', 'd/dt(a) = -10 * x * a / (50 + a)\nobserve dv ~ lognormal(a, 0.1)', dosed, {}],
    [
      'a carried value',
      'level = previous(level, 0) / 2 + x\nobserve dv ~ normal(level, 0.3)',
      designOf(10, range(6), (_, t) => ({ occ: t >> 1 })),
      {},
    ],
    [
      'repeated events',
      'observe dv ~ events(hazard = x / 2)',
      designOf(10, [0, 8, 16, 24], (_, t) => ({ occ: Math.min(2, t / 8), dv: 0 })),
      {},
    ],
  ])('is that of one effect for each occasion, with %s', async (_, lines, design, options) => {
    const text = `individual x ~ lognormal(1, 0.3) + within(occ, 0.4)\n${lines}`;
    const data = await simulated(text, design, options);
    const [own, other] = [
      await fitText(text, data, { ...options, evaluate: true }),
      await fitText(spelledOut(text), data, { ...options, evaluate: true }),
    ];
    expectWithinError(
      own.logLikelihood.value,
      other.logLikelihood.value,
      Math.max(0.01, Math.hypot(own.logLikelihood.se, other.logLikelihood.se)),
    );
  });
});

describe('the one-way model with occasions', () => {
  const text = 'individual u ~ normal(10, 2) + within(occ, 1)\npopulation a = positive(1)\nobserve dv ~ normal(u, a)';
  const design = designOf(40, range(8), (_, t) => ({ occ: 10 * (t >> 1) }));
  /** Given a subject's data: the mean of an occasion has the variance 1 + 1/2 about u. */
  const lawOf = (rows) => {
    const precision = 1 / 4 + 4 / 1.5;
    return { centre: 10 + ((4 / 1.5) * (mean(rows.map(({ dv }) => dv)) - 10)) / precision, sd: precision ** -0.5 };
  };

  it('is simulated with one effect for each occasion', async () => {
    const subjects = subjectsOf(await simulated(text, design, { subjects: 4000 }));
    const product = (j, k) => subjects.map((rows) => (rows[j].dv - 10) * (rows[k].dv - 10));
    expectMean(product(0, 0), 6, 'the variance');
    expectMean(product(0, 1), 5, 'the covariance within an occasion');
    expectMean(product(1, 2), 4, 'the covariance between occasions');
  });

  it("gives each occasion's effect, and residuals that allow for it", async () => {
    const data = await simulated(text, design);
    const { details } = await fitText(text, data, { evaluate: true, details: true });
    const column = (table, name) => [...table.find((own) => own.name === name).values];
    const [rows] = subjectsOf(data);
    expect(column(details.occasions, 'occ').slice(0, 5)).toEqual(['0', '10', '20', '30', '0']);
    range(4).forEach((k) => {
      const kappa = ((rows[2 * k].dv + rows[2 * k + 1].dv) / 2 - lawOf(rows).centre) / 1.5;
      expect(column(details.occasions, 'kappa_u')[k]).toBeCloseTo(kappa, 5);
      expect(column(details.predictions, 'ipred')[2 * k]).toBeCloseTo(lawOf(rows).centre + kappa, 5);
    });
    // The second observation, given the first, has the mean 10 + 5/6 (y - 10) and the variance 6 - 25/6.
    expect(column(details.predictions, 'cwres')[1]).toBeCloseTo(
      (rows[1].dv - 10 - (5 / 6) * (rows[0].dv - 10)) / Math.sqrt(11 / 6),
      5,
    );
  });

  it.each(['auto', 'imh', 'rwm'])('is sampled by %s', async (sampler) => {
    const data = await simulated(text, design, { subjects: 3 });
    const { subjects } = await sample(parseModel(text), data, { sampler, threads: 1 });
    subjectsOf(data).forEach((rows, k) => {
      const [{ mean: found, sd, ess }, exact] = [subjects[k].parameters.u, lawOf(rows)];
      expectWithinError(found, exact.centre, sd / Math.sqrt(ess));
      expectWithinError(sd, exact.sd, sd / Math.sqrt(ess));
    });
  });

  it("is fitted by the paper's schedule", async () => {
    const data = await simulated(text, design);
    const [auto, paper] = [await fitText(text, data), await fitText(text, data, { schedule: 'paper', chains: 8 })];
    expect(paper.converged).toBe(true);
    expect(auto.logLikelihood.value - paper.logLikelihood.value).toBeLessThan(0.2);
  });

  it('says so when gamma goes to 0', async () => {
    // The two values of each occasion have the subject's own mean.
    const data = designOf(20, range(6), (k, t) => ({
      occ: t >> 1,
      dv: 10 + 2 * Math.cos(k) + (-1) ** t * Math.sin(k + (t >> 1)),
    }));
    const { warnings, converged, estimates } = await fitText(text, data);
    expect(warnings).toEqual([
      expect.stringMatching(/^gamma_u goes to 0: the data show no variation of u between occasions/),
    ]);
    expect([converged, estimates.gamma_u.se]).toEqual([true, null]);
  });
});

it('recovers the truth where doses accumulate over 30 occasions, with variation in F and ka', async () => {
  const text = `individual Cl ~ lognormal(2, 0.3)\nindividual V ~ lognormal(60, 0.2)
    individual ka ~ lognormal(0.8, 0.2) + within(occ, 0.4)\nindividual f ~ lognormal(fixed(1), fixed(0)) + within(occ, 0.25)
    population b = positive(0.08)\nF(depot) = f\nobserve dv ~ lognormal(pk(ka, V, Cl), b)`;
  const times = range(30, (j) => [0, 1, 4].map((after) => 12 * j + after)).flat();
  const data = await simulated(
    text,
    designOf(16, times, (_, t) => ({ occ: Math.floor(t / 12), amt: t % 12 ? 0 : 100 })),
  );
  const truth = {
    Cl_pop: 2,
    V_pop: 60,
    ka_pop: 0.8,
    omega_Cl: 0.3,
    omega_V: 0.2,
    omega_ka: 0.2,
    gamma_ka: 0.4,
    gamma_f: 0.25,
    b: 0.08,
  };
  const result = await fitText(text, data, {
    set: { Cl_pop: 4, V_pop: 30, ka_pop: 1.5, gamma_ka: 0.2, gamma_f: 0.5, b: 0.2 },
  });
  expect([result.converged, result.warnings]).toEqual([true, []]);
  for (const score of scoresOf(result, truth)) expectWithinError(score, 0, 1);
});

it('refuses a dose that outlasts the occasions whose effects are kept, and does not drop it', async () => {
  const text =
    'individual f ~ normal(1, 0.2) + within(occ, 0.2)\nF(central) = f\nlag(central) = 9.5\nobserve dv ~ normal(pk(V = 10, k = 0.1), 1)';
  const data = readData(
    range(12, (occ) => [
      { id: 1, time: occ, occ, amt: 10, dv: null },
      { id: 1, time: occ + 0.7, occ, amt: 0, dv: 1 },
    ]).flat(),
  );
  await expect(fitText(text, data)).rejects.toThrow(/after the limit of 8 later occasions/);
});

it('puts a dose of ADDL in the occasion of a row at its own time', async () => {
  const text =
    'individual f ~ normal(1, 0.2) + within(occ, 0.3)\nF(central) = f\nobserve dv ~ normal(pk(V = 10, k = 0.1), 1)';
  const samples = '1,6,1,.,.,.,7\n1,24,2,.,.,.,9\n1,30,2,.,.,.,3';
  const fitOf = (rows) =>
    fitText(text, readData(`id,time,occ,amt,ii,addl,dv\n${rows}`), { evaluate: true, details: true });
  const added = await fitOf(`1,0,1,100,24,1,.\n${samples}`);
  const written = await fitOf(`1,0,1,100,.,.,.\n${samples.replace('1,24', '1,24,2,100,.,.,.\n1,24')}`);
  expect([added.logLikelihood, added.details.occasions]).toEqual([written.logLikelihood, written.details.occasions]);
});
