// The constants of the step and stopping rules. Each check holds as the rules are, and fails once its constant is switched off.
import { COST, isHuge } from '../../src/estimation/newton/cost.ts';
import { describe, expect, it } from 'vitest';
import { CHANCE, isWorse } from '../../src/estimation/e-step/expectation.ts';
import { analyse, CURVATURE } from '../../src/estimation/newton/curvature.ts';
import {
  affordableGain,
  DRAWS,
  firstPoints,
  isBlurred,
  isLavish,
  lackOf,
  largestPoints,
  wantsCurves,
  morePoints,
  mostRoughPoints,
  pointsForErrors,
  pointsForInformation,
} from '../../src/estimation/newton/draws.ts';
import { DRIFT, driftOf } from '../../src/estimation/newton/ending.ts';
import {
  errorAfterStep,
  isEnough,
  isExhausted,
  isNear,
  isTolerable,
  shortfallOf,
  STOPPING,
} from '../../src/estimation/newton/stopping.ts';
import { rehearsed } from '../../src/estimation/newton/rehearsal.ts';
import { TRUST_REGION, TrustRegion } from '../../src/estimation/newton/trust-region.ts';
import { eStep, MAX_POINTS } from '../../src/estimation/run.ts';
import { EXPLORING } from '../../src/estimation/saem/explore.ts';
import { exampleData, fitText, modelText } from '../support/fits.js';
import { range } from '../support/numbers.js';

const [PLAIN, POSITIVE] = ['identity', 'log'].map((link) => ({ kind: 'population', link, indices: [0] }));
const runOf = ({
  parameters = [POSITIVE],
  subjects = 100,
  effects = [{}],
  states = [],
  occasionEffects = [],
  estimates = 0.025,
  estimated = [0],
  entriesPerSubject = 10,
} = {}) => ({
  subjects,
  entriesPerSubject,
  isScale: [],
  space: {
    parameters,
    estimated,
    coordinates: range(5),
    entryOf: (_, k) => k,
    model: { effects, states, occasionEffects, outcomes: [] },
  },
  precision: { estimates, logLikelihood: 0.025 },
});

const HUGE = { subjects: 1000, entriesPerSubject: 50, states: [{}], estimated: range(8) };

/** Follows the trust region on one subject's log-likelihood of one parameter, for 100 steps at most. Returns the values tried. */
function climb(parameter, { height, slope, information }, start) {
  const [region, tried] = [new TrustRegion({ parameters: [parameter] }), []];
  for (let x = start; Math.abs(slope(x)) > 1e-6 && !region.hasCollapsed && tried.length < 100;) {
    const axes = [{ value: information(x), direction: [1] }];
    const next = x + region.step({ axes, slopes: [slope(x)], diagonal: [information(x)] }, 1).change[0];
    tried.push(next);
    if (height(next) > height(x)) [x] = [next, region.accept()];
    else region.reject();
  }
  return tried;
}
const PARABOLA = { height: (x) => -(x ** 2) / 2, slope: (x) => -x, information: () => 1 };
/** Far out it has a slope and next to no curvature, so Newton's own step from x ends at -x^3. */
const HYPERBOLA = {
  height: (x) => -Math.hypot(1, x),
  slope: (x) => -x / Math.hypot(1, x),
  information: (x) => Math.hypot(1, x) ** -3,
};

/** The last of three Newton steps that would each change a logarithm by `change`. */
function laterStep(change) {
  const region = new TrustRegion({ parameters: [POSITIVE] });
  const curvature = {
    axes: [{ value: 0.01, direction: [1] }],
    slopes: [0.01 * change],
    diagonal: [0.01],
    isConcave: true,
  };
  return range(3, () => [region.step(curvature, 1).change[0], region.accept()][0])[2];
}

const passOf = ({ decrement = 0, noise = 0, subjects = 100 }) => ({
  theta: [0],
  curvature: { decrement, noise, isConcave: true },
  expectation: { subjects },
});
const near = (pass, step, run = runOf()) =>
  isNear(run, passOf(pass), { isFull: true, length: 0.01, change: [0.01], ...step });
const shortfall = (run, error) => shortfallOf(run, { error, variance: 0, seNoise: [] }, 64);

/** Whether a second direction is flat, beside a first that is well informed and at its maximum. */
function isFlat({ information, scores = 0, noise = 0, slope = 0 }) {
  const along = (first, second) => [1, -1].map((sign) => [1, -1].map((other) => (first + sign * other * second) / 2));
  const derivatives = {
    score: [slope, slope],
    information: along(2, information),
    outerProduct: along(0, scores),
    scoreNoise: along(0, noise),
  };
  return analyse({ parameters: [PLAIN, PLAIN] }, derivatives, [], 100, 100).flat.length > 0;
}
/** Whether an entry is flat whose information is rounding error. */
const isFlatAlone = (kind) =>
  analyse(
    { parameters: [{ kind, link: 'logit', indices: [0] }], model: { mixture: {} } },
    { score: [0], information: [[1e-12]], outerProduct: [[0]], scoreNoise: [[0]] },
    [100],
    100,
    100,
  ).flat.length > 0;

const worse = (loss, { variance = 0, logLikelihood = -1 } = {}) =>
  isWorse(
    { lostSubjects: 0, variance, logLikelihood: logLikelihood - loss },
    { lostSubjects: 0, variance, logLikelihood },
  );

async function explored(set) {
  const path = [];
  const onProgress = ({ phase, estimates }) => phase === 'exploring' && path.push(estimates);
  await fitText(modelText('warfarin'), exampleData('warfarin'), { set, onProgress });
  return path;
}
const FAR = { ka_pop: 4, V_pop: 50, k_pop: 0.25, omega_ka: 1, omega_V: 1, omega_k: 1, a: 6 };

/** For each constant: the value that switches it off, what it is for, and a check of that. */
const GUARDS = {
  'TRUST_REGION.firstRadius': [
    1e9,
    'keeps a first step from flying off',
    () => Math.abs(climb(PLAIN, HYPERBOLA, 10)[0]) < 100,
  ],
  'TRUST_REGION.growth': [1, 'lets a long way take few steps', () => climb(PLAIN, PARABOLA, 1000).length < 12],
  'TRUST_REGION.shrinkage': [
    1,
    'recovers from a step that was too long',
    () => Math.abs(climb(PLAIN, HYPERBOLA, 10).at(-1)) < 1e-3,
  ],
  'TRUST_REGION.largestChange': [
    1e9,
    'lets no early step change a value fivefold',
    () => 100 - climb(POSITIVE, PARABOLA, 100)[1] < 1 + Math.log(5),
  ],
  'TRUST_REGION.boundedRadius': [
    1e9,
    'lets a logarithm follow an uncentred covariate',
    () => climb(POSITIVE, PARABOLA, 1000).length < 15,
  ],
  'TRUST_REGION.mostDoublings': [
    0,
    'takes longer steps while the likelihood keeps bending upwards',
    () => {
      const region = new TrustRegion({ parameters: [PLAIN] });
      const saddle = { axes: [{ value: -1, direction: [1] }], slopes: [0.01], diagonal: [1], isConcave: false };
      const lengths = range(6, () => region.step(saddle, 1).length);
      return lengths[5] > 4 * lengths[0];
    },
  ],
  'TRUST_REGION.mostRejections': [
    1e9,
    'ends a fit that cannot gain',
    () => climb(PLAIN, { ...PARABOLA, height: () => 0 }, 1).length < 20,
  ],

  'TRUST_REGION.toLimit.least': [1, 'hastens a value on its way to a limit', () => laterStep(0.9) > 2],
  'TRUST_REGION.toLimit.most': [
    1e9,
    'does not hasten a step that is long for other reasons',
    () => laterStep(1.4) < 1.5,
  ],
  'TRUST_REGION.toLimit.further': [
    0,
    'saves passes that would each gain a third of the last',
    () => laterStep(0.9) > 2,
  ],

  'STOPPING.reachPerSubject': [
    1e9,
    'keeps the information of a coarse fit from being that of a distant point',
    () => !near({ decrement: 0.8 }, {}, runOf({ estimates: 0.1 })),
  ],
  'STOPPING.leastSubjects': [
    0,
    'lets one subject stop a twentieth of a standard error away',
    () => near({ decrement: 0.05 ** 2, subjects: 1 }),
  ],
  'STOPPING.fewSubjects': [
    0,
    'takes the information of few subjects close to their maximum',
    () => !near({ decrement: 0.04, subjects: 20 }),
  ],
  'STOPPING.noiseAllowance': [
    0,
    'takes a score that is all noise for a maximum',
    () => near({ decrement: 1, noise: 1 }),
  ],
  'STOPPING.longStep.length': [
    1e9,
    'goes on along a long, nearly level way',
    () => !near({ decrement: 0.05 }, { length: 2 }),
  ],
  'STOPPING.longStep.change': [
    1e9,
    'goes on while a value still changes by a factor of e',
    () => !near({ decrement: 0.05 }, { change: [1] }),
  ],
  'STOPPING.longStep.decrement': [
    0,
    'stops on the way to a limit when nothing is left to gain',
    () => near({ decrement: 0.001 }, { change: [1] }),
  ],
  'STOPPING.informationNoise': [
    0,
    'distrusts a step by a noisy information',
    () => errorAfterStep(passOf({ decrement: 0.5, noise: 0.25 })) > 0.4,
  ],
  // With n log(s) - n s, the log-likelihood of a precision, a step in log(s) from d standard errors away misses by d^2 / (2 sqrt(n)).
  'STOPPING.skew': [
    0,
    'allows for what a skewed likelihood makes a step miss by',
    () => errorAfterStep(passOf({ decrement: 1, subjects: 100 })) >= 1 / 400,
  ],
  'STOPPING.leastParameters': [
    0,
    'asks no more of one parameter than of four',
    () => shortfall(runOf(), 0.04 ** 2) <= 1,
  ],
  'STOPPING.deterministicError': [
    1,
    'gives a regression its digits',
    () => shortfall(runOf({ effects: [] }), 1e-6) > 1,
  ],
  'STOPPING.mostAveraged.cheap': [
    1e9,
    'gives up a precision that is out of reach',
    () => isExhausted(runOf(), { passes: 100 }, MAX_POINTS),
  ],
  'STOPPING.mostAveraged.dear': [
    1e9,
    'does so soon where each pass takes a minute',
    () => isExhausted(runOf(HUGE), { passes: 4 }, largestPoints(runOf(HUGE))),
  ],

  'COST.largestPass': [
    1e99,
    'keeps a pass of a huge problem from taking hours',
    () => largestPoints(runOf(HUGE)) <= 256,
  ],
  'COST.hugeAt': [1e9, 'lets an ordinary fit refit from across each kink', () => !isHuge(runOf({ states: [{}] }))],
  'COST.solver': [
    1,
    'counts a solver as dearer than a formula',
    () => largestPoints(runOf(HUGE)) < largestPoints(runOf({ ...HUGE, states: [] })),
  ],
  'COST.usualStates': [
    Infinity,
    'and many states as dearer than few',
    () => {
      const pointsWith = (count) => largestPoints(runOf({ subjects: 500, states: range(count), estimated: range(20) }));
      return pointsWith(32) < pointsWith(4);
    },
  ],
  'COST.occasions': [
    1,
    'and occasions too',
    () => largestPoints(runOf({ ...HUGE, occasionEffects: [{}] })) < largestPoints(runOf(HUGE)),
  ],
  'STOPPING.tolerableError': [
    1e9,
    'does not call half a standard error converged',
    () => !isTolerable({ error: 0.25, theta: [0] }),
  ],

  'STOPPING.hugePass.points': [0, 'asks the whole precision of an ordinary fit', () => !isEnough(runOf(), 1.2, 256)],
  'STOPPING.hugePass.shortfall': [
    1,
    'spares a million subjects a pass for a few percent',
    () => isEnough(runOf({ subjects: 1e6 }), 1.2, 64),
  ],

  'DRAWS.margin': [1, 'aims past the goal, so that a last pass is seldom too small', () => lackOf(2, 2) > 1],
  'DRAWS.lavish': [
    0,
    'keeps dear points that only just make the step clear',
    () => !isLavish(runOf({ states: [{}] }), passOf({ decrement: 2, noise: 0.1 }), 1024),
  ],
  'DRAWS.learning': [
    1,
    'leaves a small shortfall to the curves',
    () => morePoints(256, 1.5, runOf(), { isCurved: true }) === 256,
  ],
  'DRAWS.forCurves': [
    0,
    'fits no curves where a lattice does well',
    () => !wantsCurves({ ...runOf(), allowsCurves: true }, 32, 0.01),
  ],
  'COST.manyDerivatives': [
    1e9,
    'gives fewer points where five parameters act on a solver',
    () => pointsForErrors(runOf({ subjects: 12, states: [{}], estimated: range(5) })) <= 256,
  ],
  'DRAWS.first.each': [
    0,
    'gives each of many subjects a lattice',
    () => firstPoints(runOf({ subjects: 1e6 }), 1) >= 16,
  ],
  'DRAWS.first.inAll': [0, 'gives few subjects more points each', () => firstPoints(runOf({ subjects: 2 }), 1) > 64],
  // A variance from n independent draws is off by sqrt(2 / n), which must be under twice the 2.5% of a standard error.
  'DRAWS.forInformation.closedForm': [
    0,
    'draws enough for a standard error',
    () => 4 * 5 * pointsForInformation(runOf({ subjects: 5 })) > 2 / 0.05 ** 2,
  ],
  'DRAWS.forInformation.equations': [
    0,
    'does so with equations too',
    () => 4 * 5 * pointsForInformation(runOf({ subjects: 5, states: [{}] })) > 2 / 0.05 ** 2,
  ],
  'DRAWS.rate': [0, 'makes up a large shortfall in one pass', () => morePoints(16, 30, runOf()) >= 128],
  'DRAWS.mostDoublings.cheap': [
    1e9,
    'does not spend everything on one wild estimate of the error',
    () => morePoints(16, 1e6, runOf()) < MAX_POINTS,
  ],
  'DRAWS.mostDoublings.dear': [
    1e9,
    'spends less still with equations',
    () => morePoints(16, 1e6, runOf({ states: [{}] })) < morePoints(16, 1e6, runOf()),
  ],
  'COST.dearDerivatives': [
    Infinity,
    'bounds the draws where a hundred records each have a hundred second derivatives',
    () => pointsForErrors(runOf({ entriesPerSubject: 100, estimated: range(10) })) < MAX_POINTS,
  ],
  'DRAWS.forErrors.each': [
    0,
    'leaves the standard errors of many subjects some refinement',
    () => pointsForErrors(runOf({ subjects: 1e6, states: [{}] })) > 16,
  ],
  'DRAWS.forErrors.inAll': [
    1e99,
    'bounds what standard errors cost with equations',
    () => pointsForErrors(runOf({ states: [{}] })) < MAX_POINTS,
  ],
  'DRAWS.roughGrowth': [1e9, 'keeps a rough fit cheap', () => mostRoughPoints(runOf(), 1) < MAX_POINTS / 4],
  'DRAWS.forLikelihood.each': [
    0,
    'leaves a million subjects some refinement',
    () => affordableGain({ subjects: 1e6 }, 16) > 1,
  ],
  'DRAWS.forLikelihood.inAll': [
    1e99,
    'bounds what the likelihood of a million subjects costs',
    () => affordableGain({ subjects: 1e6 }, 64) <= 1,
  ],
  'DRAWS.clearStep': [
    1e-9,
    'draws more when a step is half noise',
    () => isBlurred(passOf({ decrement: 2, noise: 1 })),
  ],

  'CURVATURE.leastScale.omega': [0, 'does not take rounding for information on an omega', () => isFlatAlone('omega')],
  'CURVATURE.leastScale.correlation': [0, 'nor on a correlation', () => isFlatAlone('correlation')],
  'CURVATURE.leastScale.share': [0, 'nor on the share of a class', () => isFlatAlone('population')],
  'CURVATURE.wellInformed': [
    1e9,
    'does not call a noisy, curved direction flat',
    () => !isFlat({ information: 0.3, noise: 0.1 }),
  ],
  'CURVATURE.informationBlur': [
    0,
    'sees a ridge through Monte Carlo error',
    () => isFlat({ information: 0.003, noise: 0.001, scores: 0.001 }),
  ],
  'CURVATURE.rounding.information': [0, 'sees a ridge through rounding', () => isFlat({ information: 1e-7 })],
  'CURVATURE.rounding.outerProduct': [
    0,
    'also through that of the scores',
    () => isFlat({ information: 1e-13, scores: 1e-12 }),
  ],
  'CURVATURE.ridgeScores.noise': [
    1e9,
    'takes a weak direction for real if the subjects have scores along it',
    () => !isFlat({ information: 0.003, noise: 0.0005, scores: 0.003 }),
  ],
  'CURVATURE.ridgeScores.share': [
    0,
    'sees a bent ridge from beside it',
    () => isFlat({ information: 0.003, scores: 1e-5, slope: 0.1 }),
  ],

  'CHANCE.sds': [0, 'accepts a step that lost by Monte Carlo error', () => !worse(1, { variance: 0.25 })],
  'CHANCE.margin': [0, 'does so where four sequences agreed by chance', () => !worse(0.01)],
  'CHANCE.rounding': [0, 'accepts a step that lost by rounding', () => !worse(1, { logLikelihood: -1e7 })],

  'DRIFT.steps': [1, 'does not take one jump of a variance for a limit', () => !driftOf([[1], [1], [1], [9]])[0]],
  'DRIFT.growth': [1, 'nor a variance that settles from below', () => !driftOf([[1], [1.2], [1.3], [1.31]])[0]],

  'EXPLORING.smallGain': [
    1e9,
    'lets the burn-in from a far start go on while it gains',
    async () => (await explored(FAR)).length > 5,
  ],
  'EXPLORING.burnIn.least': [
    0,
    'leaves SAEM two full steps',
    async () =>
      (await explored({ ka_pop: 0.6, V_pop: 7.6, k_pop: 0.0178, omega_ka: 0.67, omega_V: 0.2, omega_k: 0.25, a: 1.09 }))
        .length >=
      2 + EXPLORING.averaged,
  ],

  'EXPLORING.slowestShrinking': [
    0,
    'keeps omegas wide while the typical values travel',
    async () => {
      const path = await explored({ ...FAR, omega_V: 3 });
      return range(path.length - 1).every((k) => path[k + 1].omega_V > 0.69 * path[k].omega_V);
    },
  ],
};

/** These follow from the reasons that stand beside them. */
const DERIVED = [
  'EXPLORING.transitions',
  'EXPLORING.warmUp',
  'EXPLORING.burnIn.most',
  'EXPLORING.averaged',
  'EXPLORING.mostHalvings',
];

const RULES = { TRUST_REGION, STOPPING, DRAWS, COST, CURVATURE, CHANCE, DRIFT, EXPLORING };

async function withValue(path, value, act) {
  const names = path.split('.');
  const [owner, name] = [names.slice(0, -1).reduce((object, key) => object[key], RULES), names.at(-1)];
  const own = owner[name];
  owner[name] = value;
  try {
    return await act();
  } finally {
    owner[name] = own;
  }
}

describe('the rules', () => {
  it.each(Object.entries(GUARDS).map(([path, [off, purpose, holds]]) => [path, purpose, off, holds]))(
    '%s %s',
    async (path, _, off, holds) => expect([await holds(), await withValue(path, off, holds)]).toEqual([true, false]),
  );

  it('have no constant that is not accounted for', () => {
    const pathsOf = (value, path) =>
      typeof value === 'number'
        ? [path.join('.')]
        : Object.entries(value).flatMap(([key, own]) => pathsOf(own, [...path, key]));
    expect(pathsOf(RULES, []).sort()).toEqual([...Object.keys(GUARDS), ...DERIVED].sort());
  });
});

it('a pass that is made again leaves the kept modes in place', () => {
  const run = { space: { model: { effects: [{}] } }, subjects: 10, screened: 10, sampler: 'auto' };
  const repeatOf = (request) => {
    const passes = eStep(run, { theta: [0], stride: 1, ...request }, 16);
    passes.next();
    return passes.next({ missedModes: true }).value;
  };
  for (const discardsLast of [true, false]) expect(repeatOf({ discardsLast }).discardsLast).toBe(true);
  // A search has found modes that the second pass must read.
  expect(repeatOf({ discardsLast: true, searches: true }).discardsLast).toBe(false);
});

describe('a pass with dear derivatives', () => {
  const run = { ...runOf(), screened: 100, sampler: 'auto' };
  const at = (logLikelihood) => ({ logLikelihood, variance: 0.01, lostSubjects: 0 });
  const request = { theta: [0], stride: 1, nonCentred: [true], discardsLast: true, searches: true };

  it('follows a plain one, whose modes and curves it goes on from', () => {
    const passes = rehearsed(run, request, 16, at(-100));
    expect(passes.next().value).toMatchObject({ isPlain: true, discardsLast: true, searchesEvery: 1, steps: 36 });
    const { isPlain, discardsLast, searchesEvery, ...dear } = passes.next(at(-100.1)).value;
    expect([isPlain, discardsLast, searchesEvery]).toEqual([undefined, undefined, undefined]);
    expect(dear).toMatchObject({ nonCentred: [true], steps: 18 });
    expect(passes.next(at(-99))).toEqual({ done: true, value: at(-99) });
  });

  it('is not made after a step that lost likelihood', () => {
    const passes = rehearsed(run, request, 16, at(-100));
    passes.next();
    expect(passes.next(at(-110))).toEqual({ done: true, value: at(-110) });
  });
});
