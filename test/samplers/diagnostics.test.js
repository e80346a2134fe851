import { expect, it } from 'vitest';
import { normalScores } from '../../src/conditional/mcmc/conditional-sampler.ts';
import { ChainDiagnostics } from '../../src/math/chain-diagnostics.ts';

import { normalFrom, range, seeded } from '../support/numbers.js';

const [CHAINS, DRAWS] = [4, 20_000];
const diagnose = (chains) =>
  new ChainDiagnostics(CHAINS, DRAWS, normalScores(CHAINS * DRAWS)).of(Float32Array.from(chains.flat()));

function autoregressive(rho, seed) {
  const random = seeded(seed);
  let x = normalFrom(random);
  return range(DRAWS, () => (x = rho * x + Math.sqrt(1 - rho * rho) * normalFrom(random)));
}
const chainsOf = (rho) => range(CHAINS, (chain) => autoregressive(rho, chain + 1));

it.each([-0.3, 0, 0.5, 0.97])('finds the effective size of chains with autocorrelation %f', (rho) => {
  const exact = (CHAINS * DRAWS * (1 - rho)) / (1 + rho);
  const { ess, rhat } = diagnose(chainsOf(rho));
  // Summed over about 3 autocorrelation times, the estimate has a relative variance near 12 / ESS.
  expect(Math.abs(ess / exact - 1)).toBeLessThan(4 * Math.sqrt(12 / Math.min(exact, CHAINS * DRAWS)));
  expect(rhat).toBeLessThan(1.01);
});

it('is the same on any monotone scale', () => {
  const chains = chainsOf(0.5);
  expect(diagnose(chains.map((chain) => chain.map((x) => Math.exp(3 * x)))).ess / diagnose(chains).ess).toBeCloseTo(
    1,
    4,
  );
});

it.each([
  ['a chain in another place', (x) => x + 1],
  ['a chain of another width', (x) => x / 4],
  ['a chain that drifts', (x, k) => x + (4 * k) / DRAWS - 2],
  ['a chain that is stuck', () => 0.1],
])('sees %s', (_, change) => {
  const chains = chainsOf(0);
  expect(diagnose(chains.with(0, chains[0].map(change))).rhat).toBeGreaterThan(1.05);
});
