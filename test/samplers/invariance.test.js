import { describe, expect, it } from 'vitest';
import { SAMPLERS } from '../../src/conditional/mcmc/samplers.ts';
import { kernel } from '../../src/ir/control.ts';
import { ZERO } from '../../src/ir/ops.ts';
import { eachStep, viewsOf } from '../../src/runtime/frame.ts';
import { runChains } from '../support/chains.js';
import { BACKENDS } from '../support/kernels.js';
import { problemOf } from '../support/models.js';
import { mean, normalFrom, range, seeded } from '../support/numbers.js';

// The likelihood cancels the prior, and leaves exp(x) exponential and y normal about x. The skewness of x is -1.14.
const SKEWED = `individual x ~ normal(0, 1)
  individual y ~ normal(0, 1)
  observe dv ~ loglik((x^2 + y^2) / 2 + x - exp(x) - (y - x)^2 / 2)`;
const problem = () => problemOf(SKEWED, 'id,dv\n1,0\n');
const CHAINS = 20_000;

function exactDraws(count) {
  const random = seeded(1);
  return range(count, () => Math.log(-Math.log(random.uniform()))).map((x) => [x, x + normalFrom(random)]);
}

/** Functions of a draw whose mean and variance are known. */
const share = (holds, p) => [(z) => +holds(z), p, p * (1 - p)];
const PROBES = [
  [([x]) => x, -0.5772156649, Math.PI ** 2 / 6],
  [([x]) => Math.exp(x), 1, 1],
  [([x, y]) => y - x, 0, 1],
  [([x, y]) => (y - x) ** 2, 1, 2],
  ...[-3, -1, 0, 1].map((cut) => share(([x]) => x < cut, -Math.expm1(-Math.exp(cut)))),
];

/** The largest error among the probes, in standard errors. */
const worstScore = (draws) =>
  Math.max(
    ...PROBES.map(
      ([f, expected, variance]) => Math.abs(mean(draws.map(f)) - expected) / Math.sqrt(variance / draws.length),
    ),
  );

describe.each(BACKENDS)('on %s', (backend) => {
  it.each(SAMPLERS)('%s leaves a skewed target as it is', async (sampler) => {
    const starts = exactDraws(CHAINS);
    const ends = (await runChains({ problem: problem(), backend, sampler, starts, transitions: 8 })).map((path) =>
      path.at(-1),
    );
    expect(worstScore(ends)).toBeLessThan(4);
    expect(mean(ends.map(([x], k) => +(x !== Math.fround(starts[k][0]))))).toBeGreaterThan(0.9);
  });
});

it.each(BACKENDS)('auto is right with the Student components that Student effects get, on %s', async (backend) => {
  const text = `${SKEWED.replace('(x^2 + y^2) / 2', '3.5 * log(1 + (x^2 + y^2) / 3)')}\neffects ~ student(5)`;
  const paths = await runChains({
    problem: problemOf(text, 'id,dv\n1,0\n'),
    backend,
    sampler: 'auto',
    starts: exactDraws(CHAINS),
    transitions: 8,
  });
  expect(worstScore(paths.map((path) => path.at(-1)))).toBeLessThan(4);
});

it('sees an acceptance ratio that leaves out the proposal', async () => {
  const tamper = ({ stages: [draw, ...rest], ...program }) => {
    const forget = (frame) =>
      eachStep(frame, (step) => viewsOf(frame, program.buffers).rowsAt(step).set({ logProposal: ZERO }));
    return { ...program, stages: [draw, { spread: { kind: 'steps' }, kernel: () => kernel(forget) }, ...rest] };
  };
  const paths = await runChains({
    problem: problem(),
    backend: 'cpu',
    sampler: 'imh',
    starts: exactDraws(CHAINS),
    transitions: 8,
    tamper,
  });
  expect(worstScore(paths.map((path) => path.at(-1)))).toBeGreaterThan(20);
});

it.each(['imh', 'imh-student', 'auto', 'rwm'])(
  '%s makes the same decisions on both back ends, near-ties aside',
  async (sampler) => {
    const setting = { sampler, starts: exactDraws(400), transitions: 50 };
    const [cpu, gpu] = [
      await runChains({ ...setting, problem: problem(), backend: 'cpu' }),
      await runChains({ ...setting, problem: problem(), backend: 'webgpu' }),
    ];
    const agrees = (path, chain) =>
      path.every((z, step) =>
        z.every((value, j) => Math.abs(value - gpu[chain][step][j]) < 1e-3 * (1 + Math.abs(value))),
      );
    // The two log weights differ by about 1e-6, so a tie that close comes once in 10^5 of the 20,000 to 160,000 decisions.
    expect(cpu.filter((path, chain) => !agrees(path, chain)).length).toBeLessThanOrEqual(4);
  },
);
