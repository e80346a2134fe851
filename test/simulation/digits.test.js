import { expect, it } from 'vitest';
import { trimmed } from '../../src/simulation/subject-rows.ts';
import { normalFrom, range, seeded } from '../support/numbers.js';

it('keeps the seven digits that printing an f32 gives', () => {
  const random = seeded(1);
  const ties = [0.5, 1234567.5, -1234566.5, 123456.25, 0.99999994, 1e-6];
  const values = [...ties, ...range(20_000, () => normalFrom(random) * 10 ** (5 * normalFrom(random)))].map(
    Math.fround,
  );
  expect(values.filter((value) => !Number.isInteger(value) && trimmed(value) !== Number(value.toPrecision(7)))).toEqual(
    [],
  );
});
