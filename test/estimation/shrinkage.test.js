import { expect, it } from 'vitest';
import { exampleData, fitText, modelText } from '../support/fits.js';
import { mean } from '../support/numbers.js';

// A fit's last Newton step moves a poorly known omega by several percent, and the modes with it.
it.each(['phenobarbital', 'warfarin', 'mixture'])(
  "the shrinkage of %s is that of the fit's own table of modes",
  async (name) => {
    for (const seed of [1, 2]) {
      const { shrinkage, estimates, details } = await fitText(modelText(name), exampleData(name), {
        seed,
        details: true,
        npde: false,
      });
      for (const [effect, value] of Object.entries(shrinkage)) {
        const eta = [...details.individuals.find((column) => column.name === `eta_${effect}`).values];
        const sd = Math.sqrt(mean(eta.map((own) => (own - mean(eta)) ** 2)));
        expect(value).toBeCloseTo(1 - sd / estimates[`omega_${effect}`].value, 2);
      }
    }
  },
);
