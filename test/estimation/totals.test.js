import { expect, test, vi } from 'vitest';
import { designOf, fitText, simulated } from '../support/fits.js';

const seen = vi.hoisted(() => ({ subjects: 0, tables: [] }));

vi.mock('../../src/estimation/e-step/totals/routine.ts', async (original) => {
  const { compileAggregation } = await original();
  return {
    async compileAggregation(plan, isWeighted) {
      const aggregation = await compileAggregation(plan, isWeighted, seen.subjects);
      if (isWeighted) seen.tables.push(aggregation.table.length);
      return aggregation;
    },
  };
});

// It has a covariate term, a correlation, a sheared parameter, and an effect of which the data say little.
const MODEL = `individual a ~ normal(10, 1) + c * group
individual d ~ normal(0.5, 0.1)
correlate a, d
population b = 1
population c = 0.5
population s = positive(0.3)
observe dv ~ normal(a + b * x + d * x * x, s)`;

test('the totals of many subjects, whose loops are written out, have the same bits', async () => {
  const design = designOf(30, [1, 2, 3, 4], (k, time) => ({ x: k / 10 + time / 50, group: k % 2 }));
  const data = await simulated(MODEL, design);
  const fitAs = async (subjects) => {
    Object.assign(seen, { subjects, tables: [] });
    const result = await fitText(MODEL, data, { backend: 'cpu', threads: 1, details: true, iterations: 12 });
    return { result, hasTables: seen.tables.some((words) => words > 0) };
  };
  const [looped, unrolled] = [await fitAs(30), await fitAs(1e6)];
  expect([looped.hasTables, unrolled.hasTables]).toEqual([true, false]);
  expect(unrolled.result).toEqual(looped.result);
});
