import { describe, expect, test } from 'vitest';
import { TARGETS } from '../support/kernels.js';
import { likelihoodAt, problemOf } from '../support/models.js';
import { expectClose, grid, range, total } from '../support/numbers.js';
import * as plain from '../support/references.js';

/**
 * The log-likelihood of each row, and its derivatives up to `order`. Its `args` are the model's parameters a, b and c,
 * so the kernel itself computes with them; a function of data alone would be computed on the host.
 */
async function resultsOf(target, law, rows, order) {
  const model = `population a = 0\npopulation b = 0\npopulation c = 0\nobserve y ~ ${law}`;
  const cells = rows.map(({ y, n = 0, cens = 0, limit = null }, id) => ({ id, y, n, cens, limit }));
  const keys = [...new Set(rows.map(({ args }) => args.join()))];
  const points = keys.map((key) => [...key.split(',').map(Number), 0, 0].slice(0, 3));
  const results = await likelihoodAt(target, problemOf(model, cells), points, { order });
  return rows.map(({ args }, id) => results[id][keys.indexOf(args.join())]);
}

const logLikelihoodsOf = async (target, law, rows) => (await resultsOf(target, law, rows, 0)).map(([value]) => value);

const rowsAt = (args, ys, extra = {}) => ys.map((y) => ({ args: args.map(Math.fround), y: Math.fround(y), ...extra }));
const below = (args, ys, extra) => rowsAt(args, ys, { cens: 1, ...extra });
const above = (args, ys, extra) => rowsAt(args, ys, { cens: -1, ...extra });
const SDS = [-30, -8, -2, -0.5, 0, 0.25, 1, 3, 30];

/** The ends of the values that a censored row allows. */
const endsOf = ({ y, cens, limit }) => (cens === 1 ? [limit ?? -Infinity, y] : [y, limit ?? Infinity]);

function continuous(logDensity, scaled = (y) => y) {
  return (row) => {
    const inScale = (u) => logDensity(u, ...row.args);
    if (!row.cens) return inScale(scaled(row.y)) - (scaled === Math.log ? Math.log(row.y) : 0);
    const [low, high] = endsOf(row).map((end) => (scaled === Math.log && end <= 0 ? -Infinity : scaled(end)));
    return high === Infinity
      ? plain.logIntegral((u) => inScale(-u), -Infinity, -low)
      : plain.logIntegral(inScale, low, high);
  };
}

function discrete(logMass, largest = () => 150_000) {
  return (row) => {
    if (!row.cens) return logMass(row.y, ...row.args, row.n);
    const [low, high] = endsOf(row);
    const inside = range(largest(row) + 1).filter((y) => y > low && y < high);
    return plain.logSumExp(inside.map((y) => logMass(y, ...row.args, row.n)));
  };
}

function logOrdinal(y, first, gap, next) {
  const cuts = [-Infinity, first, first + gap, first + gap + next, Infinity];
  const logDensity = (x) => plain.logLogistic(x) + plain.logLogistic(-x);
  if (y < 1) return -Infinity;
  return y === 4 ? plain.logLogistic(-cuts[3]) : plain.logIntegral(logDensity, cuts[y - 1], cuts[y]);
}

const gammaReference = (row) =>
  row.cens ? plain.logGammaBetween(...endsOf(row), ...row.args) : plain.logGamma(row.y, ...row.args);

/** `centreOf` gives the logit of the mean from the first argument. */
const betaReference = (centreOf) => (row) => {
  const args = [centreOf(row.args[0]), row.args[1]];
  return row.cens ? plain.logBetaBetween(...endsOf(row), ...args) : plain.logBeta(row.y, ...args);
};

/** Each of these increasing values exact and censored on either side, and the intervals between them and to the ends. */
function everyWay(args, values, [bottom, top]) {
  const ys = [...new Set(values.map(Math.fround))].filter((y) => y > 1e-36 && y < top);
  return [
    ...[rowsAt, below, above].flatMap((make) => make(args, ys)),
    ...ys.slice(1).flatMap((y, k) => below(args, [y], { limit: ys[k] })),
    ...below(args, [ys[1], ys.at(-2)], { limit: bottom }),
    ...above(args, [ys[1], ys.at(-2)], { limit: top }),
    ...above(args, [bottom], { limit: ys[1] }),
    ...below(args, [top], { limit: ys.at(-2) }),
    ...below(args, [top], { limit: bottom }),
    ...above(args, [bottom]),
  ];
}

// The shapes run from 0.01 to 10^6. A whole shape, as at a CV of 0.5 or 1, ends a continued fraction early.
const GAMMA_ROWS = [
  ...[0.001, 0.01, 0.1, 0.5, 1].flatMap((cv) => [3, 2e5].map((mean) => [mean, cv, SDS.map((z) => Math.exp(z * cv))])),
  ...[2, 10].map((cv) => [3, cv, [1e-30, 1e-6, 0.1, 1, 2, 4, 8, 100, 1e5]]),
].flatMap(([mean, cv, ratios]) =>
  everyWay(
    [mean, cv],
    ratios.map((ratio) => mean * ratio),
    [0, 1e30],
  ),
);

/** Values at these many SDs of logit(y), or at these many units where the SD is larger. */
function betaRows(args, centre) {
  const sd = 1 / Math.sqrt(args[1] * plain.logistic(centre) * plain.logistic(-centre));
  return everyWay(
    args,
    SDS.map((z) => plain.logistic(centre + z * Math.min(sd, 2))),
    [0, 1],
  );
}

const BETA_ROWS = [
  ...[0.25, 0.5, 0.9].flatMap((mean) => [0.1, 1, 4, 50, 1e4, 1e6].map((precision) => [mean, precision])),
  ...[2 ** -10, 1 - 2 ** -10].flatMap((mean) => [10, 1e4].map((precision) => [mean, precision])),
].flatMap((args) => betaRows(args, plain.logit(args[0])));

const LAWS = {
  'normal(a, b)': {
    reference: continuous(plain.logNormal),
    rows: [
      ...[rowsAt, below, above].flatMap((make) => make([0, 1], SDS)),
      ...rowsAt([1e6, 1e-1], [1e6, 1e6 + 1]),
      ...rowsAt([2e-12, 1e-12], [0, 3e-11]),
      ...[-31, -1, 0.5, 29].flatMap((low) => below([0, 1], [low + 0.25, low + 2], { limit: low })),
      ...above([5, 2], [1, 6, 64], { limit: 66 }),
    ],
  },
  'lognormal(a, b)': {
    reference: continuous((u, median, sd) => plain.logNormal(u, Math.log(median), sd), Math.log),
    rows: [
      ...[rowsAt, below, above].flatMap((make) => make([1, 1], SDS.map(Math.exp))),
      ...rowsAt([3e5, 0.25], [1e5, 3e5, 1e7]),
      ...[-1, 0, 0.5].flatMap((limit) => below([4, 0.5], [1, 9], { limit })),
    ],
  },
  'gamma(a, b)': {
    reference: gammaReference,
    rows: [...GAMMA_ROWS, ...below([3, 0.5], [2], { limit: -1 }), ...below([1e-30, 0.5], [1, 1e10])],
  },
  'beta(a, b)': {
    reference: betaReference(plain.logit),
    rows: [...BETA_ROWS, ...above([0.25, 4], [0.5], { limit: 2 }), ...below([0.25, 4], [1])],
  },
  'beta(logistic(a), b)': {
    reference: betaReference(Number),
    rows: [-12, 0.5, 12].flatMap((centre) => betaRows([centre, 1e4], centre)),
  },
  'student(a, b, c)': {
    reference: continuous(plain.logStudent),
    rows: [0.5, 1, 4, 30, 1000].flatMap((df) => [
      ...[rowsAt, below, above].flatMap((make) => make([df, 0, 1], [...SDS, 1.7, -1.75])),
      ...rowsAt([df, 3, 0.5], [-1e6, 1e6]),
      ...below([df, 3, 0.5], [2, 4, 20], { limit: 1 }),
    ]),
  },
  'poisson(a)': {
    reference: discrete(plain.logPoisson),
    rows: [
      ...[1e-30, 0.01, 3, 40].flatMap((mean) => rowsAt([mean], [0, 1, 2, 7, 8, 9, 50, 1e5])),
      ...rowsAt([1e5], [0, 1, 9e4, 99_700, 1e5, 100_001, 101_000]),
      ...[below, above].flatMap((make) => [...make([3], [1, 2.5, 3, 40]), ...make([1e5], [9e4, 1e5, 101_000])]),
      ...below([40], [3, 45], { limit: 1 }),
    ],
  },
  'negbinomial(a, b)': {
    reference: discrete(plain.logNegbinomial, () => 20_000),
    rows: [1e-4, 0.3, 20].flatMap((dispersion) => [
      ...[1e-30, 3, 1e5].flatMap((mean) => rowsAt([mean, dispersion], [0, 1, 5, 300, 99_000, 1e5])),
      ...[below, above].flatMap((make) => make([6, dispersion], [1, 6, 80])),
    ]),
  },
  'binomial(n, a)': {
    reference: discrete(
      (y, p, n) => plain.logBinomial(y, n, p),
      ({ n }) => n,
    ),
    rows: [
      ...[1e-30, 0.25, 1 - 2 ** -20].flatMap((p) => [
        ...rowsAt([p], [0, 1, 6, 19, 20], { n: 20 }),
        ...rowsAt([p], [0, 3, 25_100, 99_999, 1e5], { n: 1e5 }),
      ]),
      ...rowsAt([0.5], [0], { n: 0 }),
      ...[below, above].flatMap((make) => make([0.25], [1, 5, 19], { n: 20 })),
    ],
  },
  'binomial(n, logistic(a))': {
    reference: ({ y, n, args: [x] }) => plain.logBinomial(x > 0 ? n - y : y, n, plain.logistic(-Math.abs(x))),
    rows: [-69, 0.5, 69].flatMap((x) => rowsAt([x], [0, 4, 10], { n: 10 })),
  },
  'bernoulli(a)': {
    reference: discrete((y, p) => plain.logBinomial(y, 1, p)),
    rows: [1e-30, 0.3, 1 - 2 ** -20].flatMap((p) => rowsAt([p], [0, 1])),
  },
  ...Object.fromEntries(
    ['logistic(a)', '1 / (1 + exp(-a))', 'exp(a) / (1 + exp(a))', '1 - logistic(-a)'].map((p) => [
      `bernoulli(${p})`,
      {
        reference: ({ y, args: [x] }) => plain.logLogistic(y ? x : -x),
        rows: [-200, -69, -1, 20, 69, 200].flatMap((x) => rowsAt([x], [0, 1])),
      },
    ]),
  ),
  'bernoulli(1 - exp(-a))': {
    reference: ({ y, args: [x] }) => (y ? Math.log(-Math.expm1(-x)) : -x),
    rows: [1e-30, 1e-6, 1, 200].flatMap((x) => rowsAt([x], [0, 1])),
  },
  'categorical(a, b, c)': {
    reference: ({ y, args }) => Math.log(args[y - 1]),
    rows: [...rowsAt([0.25, 0.125, 0.625], [1, 2, 3]), ...rowsAt([1e-30, 1, 1e-20], [1, 2, 3])],
  },
  'ordinal(a, a + b, a + b + c)': {
    reference: discrete(logOrdinal, () => 4),
    rows: [
      ...[-200, -69, -1, 69, 200].flatMap((first) => rowsAt([first, 2 ** -12, 3], [1, 2, 3, 4])),
      ...[-200, -1, 200].flatMap((first) => [...below([first, 1, 3], [2, 4]), ...above([first, 1, 3], [1, 3])]),
      ...below([-1, 1, 3], [4], { limit: 1 }),
    ],
  },
  'loglik(-log(2 * b) - abs(y - a) / b)': {
    reference: ({ y, args: [a, b] }) => -Math.log(2 * b) - Math.abs(y - a) / b,
    rows: rowsAt([1, 0.5], [-100, 1, 2]),
  },
};

/** Points and weights of the trapezoid rule in u, for y = change(u). */
const trapezoid = (from, to, change, speed) =>
  grid(from, to, 321).map((u) => [change(u), (speed(u) * (to - from)) / 320]);
const counts = (from, to) => range(to - from + 1, (k) => [from + k, 1]);

const WHOLE_RANGES = [
  ['normal(a, b)', [2, 0.5], trapezoid(-6, 10, Number, () => 1)],
  ['lognormal(a, b)', [2, 0.5], trapezoid(-8, 8, Math.exp, Math.exp)],
  ['gamma(a, b)', [2, 0.5], trapezoid(-8, 4, Math.exp, Math.exp)],
  ['beta(a, b)', [0.25, 12], trapezoid(-12, 6, plain.logistic, (u) => plain.logistic(u) * plain.logistic(-u))],
  ['student(a, b, c)', [1.5, 0, 2], trapezoid(-16, 16, Math.sinh, Math.cosh)],
  ['poisson(a)', [1e5], counts(98_000, 102_000)],
  ['negbinomial(a, b)', [6, 2], counts(0, 300)],
  ['binomial(n, a)', [0.3], counts(0, 50)],
  ['ordinal(a, a + b, a + b + c)', [-1, 0.5, 2], counts(1, 4)],
];

const NOT_ALLOWED = [
  ['normal(a, b)', [0, -1]],
  ['lognormal(a, b)', [-1, 1]],
  ['gamma(a, b)', [-1, 1]],
  ['gamma(a, b)', [1, -1]],
  ['beta(a, b)', [1.5, 1], 0.5],
  ['beta(a, b)', [0.5, -1], 0.5],
  ['student(a, b, c)', [-1, 0, 1]],
  ['poisson(a)', [-1]],
  ['negbinomial(a, b)', [1, -1]],
  ['binomial(n, a)', [1.5]],
  ['bernoulli(a)', [1.5]],
  ['categorical(a, b, c)', [0.5, 0.4, 0.3]],
  ['ordinal(a, a + b, a + b + c)', [0, 1, -0.5]],
];

/** For each argument, a change that moves the law by about its own width. Derivatives are compared in these units. */
const UNITS = {
  'gamma(a, b)': ([mean, cv]) => [mean * Math.min(cv, 1), cv],
  'beta(a, b)': ([mean, precision]) => [
    Math.min(Math.sqrt((mean * (1 - mean)) / precision), mean, 1 - mean),
    precision,
  ],
};

/** The two slopes and the three curvatures of a row's reference, by central differences with Richardson's extrapolation. */
function referenceDerivatives(law, row) {
  const units = UNITS[law](row.args);
  const [fine, coarse] = [0.025, 0.05].map((h) => {
    const at = (...steps) => LAWS[law].reference({ ...row, args: row.args.map((x, k) => x + steps[k] * h * units[k]) });
    const [centre, left, right, down, up] = [at(0, 0), at(-1, 0), at(1, 0), at(0, -1), at(0, 1)];
    const [first, second] = [left + right - 2 * centre, down + up - 2 * centre];
    const mixed = (at(1, 1) + at(-1, -1) - 2 * centre - first - second) / 2;
    return [(right - left) / (2 * h), (up - down) / (2 * h), first / h ** 2, mixed / h ** 2, second / h ** 2];
  });
  return fine.map((value, k) => (4 * value - coarse[k]) / 3);
}

describe.each(Object.keys(UNITS))('%s', (law) => {
  const { rows } = LAWS[law];
  let expected;

  test.each(TARGETS)('has the derivatives of its reference in both arguments on %s', async (target) => {
    expected ??= rows.map((row) => referenceDerivatives(law, row));
    const results = (await resultsOf(target, law, rows, 2)).map(([, da, db, , daa, dab, , , dbb], k) => {
      const [u, v] = UNITS[law](rows[k].args);
      return [da * u, db * v, daa * u * u, dab * u * v, dbb * v * v];
    });
    const label = (k) => `derivative ${k % 5} of ${JSON.stringify(rows[Math.floor(k / 5)])}`;
    expectClose(results, expected, target === 'f64' ? 1e-4 : 1e-3, { floor: 1, label });
  });
});

describe.each(TARGETS)('%s', (target) => {
  test.each(Object.keys(LAWS))('%s matches its reference into both tails, also when censored', async (law) => {
    const { rows, reference } = LAWS[law];
    const label = (k) => JSON.stringify(rows[k]);
    const results = await logLikelihoodsOf(target, law, rows);
    expectClose(results, rows.map(reference), target === 'f64' ? 1e-8 : 1e-4, { floor: 1, label });
  });

  test.each(WHOLE_RANGES)('%s has a total probability of 1', async (law, args, nodes) => {
    const rows = nodes.map(([y]) => ({ args, y, n: 50 }));
    const results = await logLikelihoodsOf(target, law, rows);
    expectClose(total(results.map((value, k) => Math.exp(value) * nodes[k][1])), 1, target === 'f64' ? 1e-8 : 2e-5);
  });

  test.each(NOT_ALLOWED)('%s has no likelihood at the arguments %j', async (law, args, y = 1) => {
    expect(await logLikelihoodsOf(target, law, [{ args, y, n: 1 }])).toEqual([NaN]);
  });

  test('a gamma mean that has decayed to 0 is below any limit', async () => {
    expect(await logLikelihoodsOf(target, 'gamma(a, b)', below([0, 0.5], [1]))).toEqual([0]);
  });

  test('a beta value that f32 would round to 1 keeps its distance from 1', async () => {
    const rows = [0, 1, -1].map((cens) => ({ args: [0.75, 2], y: 1 - 1e-10, cens }));
    const expected = rows.map(betaReference(plain.logit));
    expectClose(await logLikelihoodsOf(target, 'beta(a, b)', rows), expected, 1e-4, { floor: 1 });
  });

  test('a negative binomial with no dispersion is a Poisson count', async () => {
    const rows = rowsAt([7, 0], [0, 1, 7, 60]);
    const expected = rows.map(({ y }) => plain.logPoisson(y, 7));
    expectClose(await logLikelihoodsOf(target, 'negbinomial(a, b)', rows), expected, 1e-5);
  });
});
