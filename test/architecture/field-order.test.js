import { beforeAll, describe, expect, it } from 'vitest';
import { BACKENDS } from '../support/kernels.js';
import { seeded } from '../support/numbers.js';
import { libraryWith, resultsOf } from './variants.js';

const random = seeded(7);
const ORDERS = {
  reversed: (fields) => fields.toReversed(),
  shuffled: (fields) =>
    fields
      .map((field) => [random.uniform(), field])
      .sort(([a], [b]) => a - b)
      .map(([, field]) => field),
};

describe.each(BACKENDS)('on %s', (backend) => {
  let plain;
  beforeAll(async () => {
    const { library, TASK } = await libraryWith();
    plain = { TASK, results: await resultsOf(library, backend) };
  });

  it.each(Object.keys(ORDERS))('no result changes with the fields of every struct %s', async (name) => {
    // A struct that is declared twice must come out the same, so one list of names keeps one order.
    const orders = new Map();
    const { library, TASK, restore } = await libraryWith('src/ir/struct.ts', ({ struct }) => ({
      struct(fields, first) {
        const key = Object.keys(fields).join();
        if (!orders.has(key)) orders.set(key, ORDERS[name](Object.keys(fields)));
        return struct(Object.fromEntries(orders.get(key).map((field) => [field, fields[field]])), first);
      },
    }));
    try {
      expect(TASK.at).not.toEqual(plain.TASK.at);
      expect(await resultsOf(library, backend)).toEqual(plain.results);
      expect(orders.size).toBeGreaterThan(30);
    } finally {
      restore();
    }
  });
});
