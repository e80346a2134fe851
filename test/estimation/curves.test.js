// Proposals that are fitted to a subject's draws, on a law whose likelihood is known by quadrature.
import { describe, expect, it } from 'vitest';
import { latticeSteps } from '../../src/conditional/importance/lattice.ts';
import { prepareProblem } from '../../src/conditional/prepare.ts';
import { allot } from '../../src/estimation/e-step/allotment.ts';
import { FitBatch } from '../../src/estimation/e-step/fit-batch.ts';
import { parseModel } from '../../src/index.ts';
import { bind } from '../../src/workflows/binding/bind.ts';
import { withEngine } from '../../src/workflows/engine.ts';
import { checked } from '../../src/workflows/model.ts';
import { designOf, fitText } from '../support/fits.js';
import { BACKENDS } from '../support/kernels.js';
import { expectWithinError, grid, mean, range, total } from '../support/numbers.js';
import { logNormal, logSumExp } from '../support/references.js';

// The data fix v + 0.4 u^2 closely and say nothing else, so each subject's law is a thin parabola.
const BANANA = 'individual u ~ normal(0.5, 1)\nindividual v ~ normal(0, 1)\nobserve dv ~ normal(v + 0.4 * u^2, 0.05)';
const VALUES = range(16, (k) => -1 + k / 7);
const DATA = designOf(VALUES.length, [0], (k) => ({ dv: VALUES[k] }));

/** Given u, the data are Gaussian. */
function exactAt(mu, mv, su, sv) {
  const zs = grid(-8, 8, 801);
  const ofSubject = (y) =>
    logSumExp(zs.map((z) => logNormal(z) + logNormal(y, mv + 0.4 * (mu + su * z) ** 2, Math.hypot(sv, 0.05))));
  return total(VALUES.map((y) => ofSubject(y) + Math.log(zs[1] - zs[0])));
}

/** The answers to one pass at each theta, which is (u_pop, v_pop, omega_u, omega_v). */
function passes(thetas, wantsCurves, options = {}) {
  return withEngine({ threads: 1, ...options }, async (engine) => {
    const { problem, space } = await bind(engine, checked(parseModel(BANANA), DATA, {}), DATA, {}, 'likelihood');
    const batch = new FitBatch(
      engine,
      await prepareProblem(problem, 'linearised'),
      space,
      [{ key: 0, subjects: range(VALUES.length) }],
      1,
    );
    const answers = [];
    function* schedule() {
      for (const theta of thetas) {
        const { logLikelihood, variance } = yield {
          theta,
          source: 'lattice',
          stride: 1,
          steps: latticeSteps(256),
          isPlain: true,
          wantsCurves,
        };
        answers.push({ logLikelihood, variance, efficiency: mean([...batch.efficiencies]) });
      }
    }
    await batch.run(new Map([[0, schedule()]]), () => undefined);
    return answers;
  });
}

const [START, MOVED] = [
  [0.5, 0, 1, 1],
  [0.6, -0.1, 0.9, 1.1],
];
const THETAS = [...range(5, () => START), ...range(4, () => MOVED)];

describe('curves', () => {
  it.each(BACKENDS)('give the exact likelihood on %s', async (backend) => {
    const answers = await passes(THETAS, true, { backend });
    const moved = answers.slice(5);
    expectWithinError(
      mean(moved.map((own) => own.logLikelihood)),
      exactAt(...MOVED),
      Math.sqrt(total(moved.map((own) => own.variance))) / moved.length,
    );
  });

  it('are carried to a new theta, and soon leave under a tenth of the variance of a Gaussian proposal', async () => {
    const [curved, gaussian] = [await passes(THETAS, true), await passes(THETAS, false)];
    expect(curved[5].efficiency).toBeGreaterThan(2 * gaussian[5].efficiency);
    const [own, plain] = [curved, gaussian].map((answers) => total(answers.slice(6).map(({ variance }) => variance)));
    expect(own).toBeLessThan(plain / 10);
  });
});

describe('draws by need', () => {
  const stepsOf = (...args) => allot(...args).flatMap(({ count, steps }) => range(count, () => steps));
  const EFFICIENCIES = Float32Array.from(range(200), (k) => (k % 50 === 0 ? 0.02 : 0.6));

  it('go to the subjects whose weights are uneven, and are about as many in all', () => {
    const steps = stepsOf(200, latticeSteps(512), EFFICIENCIES);
    expect([steps.length, steps[0] / steps[1]]).toEqual([200, 8]);
    expect(mean(steps) / latticeSteps(512)).toBeLessThan(1.25);
  });

  it('are equal where nothing is known', () =>
    expect(new Set(stepsOf(200, latticeSteps(512)))).toEqual(new Set([latticeSteps(512)])));
});

it('a fit with one observation a subject ends early, and says what the data do not determine', async () => {
  const text =
    'individual V ~ lognormal(10, 0.3)\nindividual k ~ lognormal(0.1, 0.3)\npopulation b = positive(0.2)\nf = 100 / V * exp(-k * t)\nobserve dv ~ normal(f, b * f)';
  const data = designOf(60, [12], (k) => ({ dv: 5 * Math.exp(0.3 * Math.sin(k) + 0.3 * Math.sin(7 * k * k)) }));
  const { iterations, warnings, estimates } = await fitText(text, data);
  expect(iterations).toBeLessThan(50);
  expect(warnings.join()).toMatch(/cannot be told apart|do not determine|next to nothing|do not bound/);
  expect(Object.values(estimates).some(({ se }) => se === null)).toBe(true);
});
