import { afterEach, expect, test, vi } from 'vitest';
import { KernelSizeError } from '../../src/errors.ts';
import { KernelCache } from '../../src/estimation/e-step/kernels.ts';
import { designOf, fitText, simulated } from '../support/fits.js';

afterEach(() => vi.restoreAllMocks());

// Each subject's own level hides nearly all that the rows would say about b, so b is sheared. Since x changes a little, b is no covariate term.
const MODEL = `individual a ~ normal(10, 1)
population b = 1
population s = positive(0.3)
observe dv ~ normal(a + b * x, s)`;

test('a fit goes on without shears where their kernel is too large, and ends at the same maximum', async () => {
  const data = await simulated(
    MODEL,
    designOf(30, [1, 2, 3, 4], (k, t) => ({ x: k / 10 + t / 1000 })),
  );
  const sheared = await fitText(MODEL, data, { backend: 'cpu' });
  const { of } = KernelCache.prototype;
  let refusals = 0;
  vi.spyOn(KernelCache.prototype, 'of').mockImplementation(function (form) {
    if (form.sheared.length === 0) return of.call(this, form);
    refusals++;
    throw new KernelSizeError('too large');
  });
  const plain = await fitText(MODEL, data, { backend: 'cpu' });
  expect([refusals, plain.converged]).toEqual([1, true]);
  // Each fit stops within a tenth of a standard error of the maximum.
  for (const [name, { value, se }] of Object.entries(sheared.estimates))
    expect(Math.abs(plain.estimates[name].value - value) / se, name).toBeLessThan(0.2);
});
