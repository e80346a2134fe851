import { expect, test } from 'vitest';
import { real } from '../../src/ir/ops.ts';
import * as special from '../../src/ir/special.ts';
import { normalCdf, probit, Z_95 } from '../../src/math/normal.ts';
import { drawToGaussian } from '../../src/model/links.ts';

test("the host's normal distribution function is the model's, to the last bit", () => {
  for (let z = -40; z <= 40; z += 0.0137) expect(normalCdf(z)).toBe(special.normalCdf(real(z)).value);
});

test.each([
  [1e-10, -6.361340902404056],
  [0.001, -3.090232306167813],
  [0.5, 0],
  [0.75, 0.6744897501960817],
  [0.975, Z_95],
])('the probit of %f is %f', (p, z) => expect(probit(p)).toBeCloseTo(z, 6));

test('a draw that was rounded to the end of its range has no Gaussian value', () => {
  expect([0, 1, NaN].map((draw) => drawToGaussian('probit', draw))).toEqual([NaN, NaN, NaN]);
  expect(drawToGaussian('probit', 0.975)).toBeCloseTo(Z_95, 6);
});
