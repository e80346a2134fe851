import { expect, it } from 'vitest';
import { chainRoutines } from '../../src/conditional/mcmc/chain-routines.ts';
import { ChainStatistics } from '../../src/conditional/mcmc/chain-statistics.ts';
import { statisticsOf } from '../../src/conditional/mcmc/chain-summary.ts';
import { normalScores } from '../../src/conditional/mcmc/conditional-sampler.ts';
import { ChainDiagnostics } from '../../src/math/chain-diagnostics.ts';
import { toNatural } from '../../src/model/links.ts';
import { SEQUENCES } from '../../src/runtime/program.ts';

import { normalFrom, range, seeded } from '../support/numbers.js';

const NO_DATA = { longest: 0, stride: 0 };
const MEAN = 0.7;

function autoregressive(rho, draws, seed) {
  const random = seeded(seed);
  let x = normalFrom(random);
  return range(draws, () => (x = rho * x + Math.sqrt(1 - rho * rho) * normalFrom(random)));
}

/** The statistics in lanes, and those of plain loops with exact ranks. Lanes with no chain hold NaN. */
async function compare({ chains = 4, draws = 1000, rho = 0.3, link = 'log', unit = 0.5, change = (x) => x }) {
  const z = range(2, (j) =>
    range(chains, (chain) =>
      Float32Array.from(autoregressive(rho, draws, 1 + j + 2 * chain), (x, k) => change(x, chain, k / draws)),
    ),
  );
  const scores = Float64Array.from(normalScores(2 * chains * (draws >> 1)));
  const plan = { routines: await chainRoutines(2), effects: 2, chains, draws, normalScores: scores };
  const statistics = new ChainStatistics(plan, NO_DATA);
  for (let group = 0; group * SEQUENCES < chains; group++)
    for (const j of [0, 1]) {
      const at = (k) => z[j][group * SEQUENCES + (k % SEQUENCES)]?.[Math.floor(k / SEQUENCES)] ?? NaN;
      statistics.take(group, j, Float32Array.from(range(SEQUENCES * draws, at)), 0);
    }
  const loadings = Float64Array.of(0.6 * unit, -0.8 * unit);
  const eta = Float32Array.from(
    z[0].flatMap((own, c) => [...own].map((x, k) => loadings[0] * x + loadings[1] * z[1][c][k])),
  );
  const kept = new Float32Array(chains * draws);
  const found = statistics.of({ loadings, mean: MEAN, link }, kept);
  expect(statistics.of({ loadings, mean: MEAN, link })).toEqual(found);
  expect(
    kept.every((value, k) => Math.abs(value - toNatural[link](MEAN + eta[k])) <= 1e-4 * (1 + Math.abs(value))),
  ).toBe(true);
  return [found, statisticsOf({ eta, mean: MEAN, link, draws }, new ChainDiagnostics(chains, draws, scores))];
}

it.each([
  ['the default chains', {}],
  ['a normal parameter', { link: 'identity', unit: 300 }],
  ['a logit-normal parameter', { link: 'logit' }],
  ['a tiny spread', { unit: 1e-7 }],
  ['a vast spread', { unit: 6 }],
  ['slow chains', { rho: 0.97, draws: 5000 }],
  ['one chain', { chains: 1 }],
  ['six chains of an odd length', { chains: 6, draws: 777 }],
  ['short chains', { draws: 9 }],
  ['a chain in another place', { change: (x, chain) => x + (chain === 0 ? 4 : 0) }],
  ['a chain of another width', { change: (x, chain) => (chain === 0 ? x / 3 : x) }],
  ['a chain that drifts', { change: (x, chain, part) => x + (chain === 0 ? 20 * part - 10 : 0) }],
  ['a chain that is stuck', { change: (x, chain) => (chain === 0 ? 0.1 : x) }],
  ['far outliers', { link: 'identity', change: (x) => x ** 7 }],
])('agrees with exact ranks and f64 sums for %s', async (_, settings) => {
  const [found, exact] = await compare(settings);
  expect(Math.abs(found.mean - exact.mean)).toBeLessThan(1e-4 * exact.sd);
  expect(found.sd / exact.sd).toBeCloseTo(1, 4);
  expect(found.msjd / exact.msjd).toBeCloseTo(1, 4);
  expect(Math.abs(found.ess / exact.ess - 1)).toBeLessThan(0.01);
  expect(Math.abs(found.rhat - exact.rhat)).toBeLessThan(2e-4 + 0.02 * Math.abs(exact.rhat - 1));
});

it('gives no R-hat for chains that never move', async () => {
  const [found] = await compare({ change: () => 0.3 });
  expect(found).toMatchObject({ sd: 0, msjd: 0, ess: 1, rhat: NaN });
});
