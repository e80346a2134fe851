import { expect, test } from 'vitest';
import { fit, parseModel, readData } from '../../dist/index.js';
import { expectWithinError, mean, range, total } from '../support/numbers.js';
import { generated, LEVEL, pairsOf, pathOf, searched, trialOf, VISITS } from './support.js';

const levelData = (seed, subjects, effect) =>
  generated(seed, subjects, (normal, i) => {
    const [x, z] = [normal(), normal()];
    const level = 10 + effect * x + normal();
    return { x, z, twice: 2 * x, site: 'abc'[i % 3], at: () => ({ dv: level + 0.5 * normal() }) };
  });

// With equal visits, the test of a subject's covariate is that of a regression of the subjects' means.
test('a statistic is the exact one, and a column that repeats another adds nothing', async () => {
  const rows = levelData(1, 90, 0.6);
  const result = await searched(LEVEL, rows, {
    parameters: ['level'],
    candidates: ['x', 'z', 'site'],
    exhaustive: true,
  });
  const subjects = range(90, (i) => ({ ...rows[i * VISITS], y: mean(range(VISITS, (j) => rows[i * VISITS + j].dv)) }));
  const centred = (name) => subjects.map((own) => own[name] - mean(subjects.map((each) => each[name])));
  const dot = (a, b) => total(a.map((value, k) => value * b[k]));
  const y = centred('y');
  const siteMeans = subjects.map(({ site }) => mean(y.filter((_, k) => subjects[k].site === site)));
  for (const [name, x, df] of [
    ['x', centred('x'), 1],
    ['z', centred('z'), 1],
    ['site', siteMeans, 2],
  ]) {
    const trial = trialOf(result, 0, `${name} on level`);
    expectWithinError(trial.statistic, -90 * Math.log(1 - dot(x, y) ** 2 / (dot(x, x) * dot(y, y))), trial.se, name);
    expect(trial.df).toBe(df);
  }
  expect(pairsOf(result)).toEqual(['x on level']);

  const repeated = await searched(LEVEL, rows, {
    parameters: ['level'],
    candidates: ['twice', 'z'],
    force: ['level:x'],
  });
  expect(trialOf(repeated, 0, 'twice on level')).toEqual({ relation: 'twice on level', df: 0 });
  expect(repeated.selected).toMatchObject([{ column: 'x', forced: true }]);
});

const ORAL = `individual V ~ lognormal(10, 0.3)
individual Cl ~ lognormal(2, 0.3)
population b = positive(0.2)
observe dv ~ lognormal(100 / V * exp(-Cl / V * (1 + 2 * t)), b)
`;
const BINARY = 'individual u ~ normal(0, 1)\nobserve dv ~ bernoulli(logistic(u))\n';

/** Four columns that share a factor, two of which have effects near the limit of detection. */
function correlated(normal) {
  const size = normal();
  const [wt, bsa, crcl] = [0.9, 0.9, 0.6].map(
    (share) => 70 * Math.exp(0.25 * (share * size + Math.sqrt(1 - share ** 2) * normal())),
  );
  return { wt, bsa, crcl, sex: size + normal() > 0 ? 'male' : 'female' };
}
const KINDS = {
  continuous: [
    ORAL,
    ['V', 'Cl'],
    3,
    (normal) => {
      const own = correlated(normal);
      const [V, Cl] = [
        10 * (own.wt / 70) ** 0.5 * Math.exp(0.25 * normal()),
        2 * (own.crcl / 70) ** 0.5 * Math.exp(0.25 * normal()),
      ];
      return { ...own, at: (j) => ({ dv: (100 / V) * Math.exp((-Cl / V) * (1 + 2 * j) + 0.15 * normal()) }) };
    },
  ],
  binary: [
    BINARY,
    ['u'],
    8,
    (normal) => {
      const own = correlated(normal);
      const u = 2 * Math.log(own.crcl / 70) + (own.sex === 'male' ? 0.8 : 0) - 1 + normal();
      return { ...own, at: () => ({ dv: +(u + 1.7 * normal() > 0) }) };
    },
  ],
};

test.each(Object.keys(KINDS).flatMap((kind) => range(4, (k) => [kind, k + 1])))(
  'screening takes the steps that fitting every candidate takes: %s data, seed %i',
  async (kind, seed) => {
    const [model, parameters, visits, subjectOf] = KINDS[kind];
    const rows = generated(seed, 70, subjectOf, visits);
    const options = { parameters, candidates: ['wt', 'bsa', 'crcl', 'sex'], forward: 0.05, backward: 0.01 };
    const [screened, whole] = [
      await searched(model, rows, options),
      await searched(model, rows, { ...options, exhaustive: true }),
    ];
    expect(pathOf(screened)).toEqual(pathOf(whole));
    expect(whole.steps.flatMap(({ trials }) => trials).every(({ statistic }) => statistic >= 0)).toBe(true);
  },
);

test('a stand-in enters first, and leaves once the two columns that it stands for are in', async () => {
  const rows = generated(2, 200, (normal) => {
    const [x, z] = [normal(), normal()];
    const level = x + z + 0.7 * normal();
    return { x, z, both: x + z + 0.7 * normal(), at: () => ({ dv: level + 0.5 * normal() }) };
  });
  for (const criterion of ['lrt', 'bic']) {
    const result = await searched(LEVEL, rows, { parameters: ['level'], candidates: ['x', 'z', 'both'], criterion });
    expect(pathOf(result)).toEqual(expect.arrayContaining(['forward both on level', 'backward both on level']));
    expect(pairsOf(result)).toEqual(['x on level', 'z on level']);
  }
});

test('a changing column and the linear form act through a definition, and the final text is the model that was tested', async () => {
  const rows = generated(3, 80, (normal) => {
    const [age, eta, V] = [50 + 30 * Math.tanh(normal()), 0.1 * normal(), 10 * Math.exp(0.2 * normal())];
    return {
      age,
      at(j) {
        const fed = +(normal() > 0);
        const Cl = 2 * Math.exp(eta + 0.4 * fed) * (1 - 0.028 * (age - 50));
        return { fed, dv: (100 / V) * Math.exp((-Cl / V) * (1 + 2 * j) + 0.05 * normal()) };
      },
    };
  });
  const options = { parameters: ['Cl'], candidates: ['age', 'fed'], forms: ['exponential', 'linear'] };
  const result = await searched(ORAL, rows, options);
  expect(result.selected.map(({ column, form }) => [column, form])).toEqual([
    ['age', 'linear'],
    ['fed', 'levels'],
  ]);
  expect(result.model).toContain('exp(-Cl_adjusted / V');
  const { value, se } = result.fit.estimates[result.selected[1].coefficients[0]];
  expectWithinError(Math.abs(value), 0.4, se, 'the effect of food');
  const again = await fit(parseModel(result.model), readData(rows));
  expectWithinError(
    again.logLikelihood.value,
    result.steps.at(-1).logLikelihood,
    Math.hypot(0.05, again.logLikelihood.se),
  );
});

test('random effects and correlations come and go', async () => {
  const model = `individual start ~ normal(10, 1)
population slope = 1
individual bend ~ normal(0, 0.1)
population a = positive(1)
observe dv ~ normal(start + slope * t + bend * sin(2 * t), a)
`;
  const rows = generated(
    4,
    120,
    (normal) => {
      const [u, v] = [normal(), normal()];
      return { at: (j) => ({ dv: 10 + u + (1 + 0.5 * (0.7 * u + 0.7 * v)) * j + 0.5 * normal() }) };
    },
    5,
  );
  const result = await searched(model, rows, { effects: ['slope', 'bend'], correlations: ['start', 'slope', 'bend'] });
  expect(result).toMatchObject({ effects: ['slope'], correlations: [['start', 'slope']], warnings: [] });
  expect(result.model).toMatch(/individual slope ~ normal\(1, 0\.\d+\)\nindividual bend ~ normal\(0, fixed\(0\)\)/);
  const { value, se } = result.fit.estimates.corr_start_slope;
  expectWithinError(value, Math.SQRT1_2, se);
});

test('a candidate whose fit fails is reported, and stops nothing', async () => {
  const rows = generated(5, 40, (normal, i) => {
    const x = normal();
    const level = 10 + x + normal();
    // The subjects of one group repeat one value, so that the likelihood grows without bound as their error shrinks.
    return { x, exact: +(i < 10), at: () => ({ dv: i < 10 ? level : level + 0.5 * normal() }) };
  });
  const result = await searched(LEVEL, rows, {
    parameters: ['level', 'a'],
    candidates: ['x', 'exact'],
    iterations: 30,
  });
  expect(trialOf(result, 0, 'exact on a').failure).toBeTypeOf('string');
  expect(result.warnings.join()).toContain('could not judge exact on a');
  expect(pairsOf(result)).toContain('x on level');
});

test('any number of threads gives one search', async () => {
  const rows = levelData(6, 3000, 0.1);
  const [one, two] = await Promise.all(
    [1, 2].map((threads) => searched(LEVEL, rows, { parameters: ['level'], candidates: ['x', 'z', 'site'], threads })),
  );
  expect(two).toEqual(one);
  expect(pairsOf(one)).toEqual(['x on level']);
});
