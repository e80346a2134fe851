import { expect, test } from 'vitest';
import { readChains, readReplicateEstimates } from '../../src/apps/cli/reports/tables.ts';
import { autocorrelation } from '../../src/workflows/diagnostics/autocorrelation.ts';
import { folderWith } from '../support/command.js';
import { expectWithinError, range } from '../support/numbers.js';
import { generator } from './support.js';

test('the autocorrelation of an AR(1) chain is a power of its coefficient', () => {
  const { normal } = generator(1);
  const chains = range(4, () => {
    let x = normal();
    return range(5000, () => (x = 0.6 * x + 0.8 * normal()));
  });
  // Bartlett's variance is at most (1 + r^2) / (1 - r^2) / n at any lag.
  const error = Math.sqrt(1.36 / 0.64 / 20_000);
  autocorrelation(chains, 5).forEach((value, lag) => expectWithinError(value, 0.6 ** lag, error, `lag ${lag}`));
});

test("only the first subjects' draws are read, by parameter and chain", async () => {
  const lines = range(50).flatMap((subject) =>
    range(6, (k) => `"a,\n${subject}",${1 + Math.floor(k / 3)},${1 + (k % 3)},${10 * subject + k},${-1 - k}`),
  );
  const folder = folderWith({ 'draws.csv': ['id,chain,draw,x,y', ...lines].join('\n') });
  const chains = await readChains(folder, { chains: 2, draws: 3, links: { x: 'log', y: 'log' }, subjects: range(50) });
  expect(chains).toHaveLength(6);
  expect(chains[1].map((parameter) => parameter.map(String))).toEqual([
    ['10,11,12', '13,14,15'],
    ['-1,-2,-3', '-4,-5,-6'],
  ]);
});

test('estimates are those of the converged replicates of one size', async () => {
  const text =
    'replicate,subjects,converged,loglik,a,subjects\n1,10,1,-1,1,2\n1,20,1,-1,3,4\n2,20,0,-1,5,6\n3,20,1,-1,7,8\n';
  const estimates = await readReplicateEstimates(folderWith({ 'replicates.csv': text }), ['a', 'subjects'], 20);
  expect(Object.fromEntries(estimates)).toEqual({ a: [3, 7], subjects: [4, 8] });
});
