import { expect, test } from 'vitest';
import { fTail } from '../../src/math/f-distribution.ts';
import { covariateTests } from '../../src/workflows/diagnostics/covariate-tests.ts';
import { expectClose, expectShare, range } from '../support/numbers.js';
import { diagnosed, generator, held, packed } from './support.js';

test('the tail of F is that of its closed forms', () => {
  for (const f of [0.01, 0.7, 3, 400]) {
    const exact = [1 - (2 / Math.PI) * Math.atan(Math.sqrt(f)), (1 + f / 3.65) ** -3.65, 1 - (f / (f + 0.4)) ** 2.5];
    expectClose([fTail(f, 1, 1), fTail(f, 2, 7.3), fTail(f, 5, 2)], exact, 1e-9);
  }
});

const pOf = (means, values, levels) => covariateTests([{ name: 'x', means }], [{ name: 'c', values, levels }])[0]?.p;

test("two groups get Welch's t test, and a level with too few subjects takes no part", () => {
  // The variances of the two means are 5/12 and 5/3, so t^2 = 3 and there are 75/17 degrees of freedom.
  const [means, values] = [
    [1, 2, 3, 4, 2, 4, 6, 8, 99],
    [0, 0, 0, 0, 1, 1, 1, 1, 2],
  ];
  expect(pOf(means, values, ['a', 'b', 'c'])).toBeCloseTo(fTail(3, 1, 75 / 17), 12);
  expect(pOf(means.slice(3), values.slice(3), ['a', 'b', 'c'])).toBeUndefined();
});

test('with no effect, 5% of the tests reject at 0.05, though a few subjects shrink far less than the others', () => {
  const { normal } = generator(1);
  const groups = range(100, (k) => (k < 20 ? 0 : 1 + (k % 2)));
  const sample = () => groups.map((group) => (group === 0 ? 1 : 0.3) * normal());
  const ofGroups = range(2000, () => pOf(sample(), groups, ['rich', 'sparse', 'other']));
  const ofSlopes = range(2000, () =>
    pOf(
      sample(),
      groups.map((group) => (group === 0 ? 3 : 0) + normal()),
    ),
  );
  for (const own of [ofGroups, ofSlopes]) expectShare(own, (p) => p < 0.05, 0.05, 'the size');
});

test("a fit's diagnostics find the covariates that the model lacks, and adjust by Holm's rule", async () => {
  const rows = packed(2, 300, ({ normal }, k) => {
    const columns = { wt: normal(), age: normal(), noise: normal(), sex: k % 2 ? 'F' : 'M' };
    const x = 0.6 * columns.wt + columns.age + (k % 2) - 0.5 + 0.6 * normal();
    return range(3, (time) => ({ time, y: x + normal(), ...columns }));
  });
  const { tests } = (await diagnosed(held('individual x ~ normal(0, 1) + 1 * age\nobserve y ~ normal(x, 1)'), rows))
    .draws;
  const found = tests.filter(({ adjusted }) => adjusted < 0.001);
  expect(found.map(({ covariate }) => covariate).sort()).toEqual(['sex', 'wt']);
  expectClose(
    found.map(({ p, adjusted }) => adjusted / p),
    [4, 3],
    1e-6,
  );
  expect(tests.map(({ subjects }) => subjects)).toEqual([300, 300, 300, 300]);
});
