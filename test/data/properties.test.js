import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { arrange } from '../../src/data/arrange.ts';
import { readData, readDataStream } from '../../src/data/read.ts';
import { cleanCell, isMissingText, isNumberText } from '../../src/data/syntax.ts';
import { csvLine } from '../../src/data/write.ts';
import { InputError } from '../../src/errors.ts';
import { inChunks, numbersOf, ORAL, textsOf, warfarin } from './support.js';

const RUNS = { seed: 1, numRuns: 600 };

const token = fc.constantFrom(
  ...['id', 'time', 'amt', 'C', '0', '1', '1.5', '007', '.', 'NA', '8:30', '2024-01-01', 'é', 'Total', 'sep=', '//'],
  ...',,,;\t |\n\n\r"""#@=-+\'\0\ufeff',
);
const noise = fc.array(token, { maxLength: 60, size: 'max' }).map((tokens) => tokens.join(''));
const damaged = fc
  .tuple(fc.nat(400), fc.nat(20), noise)
  .map(([at, cut, text]) => warfarin.slice(0, at) + text.slice(0, 5) + warfarin.slice(at + cut, 700));
const fileBytes = fc.oneof(
  fc.uint8Array(),
  fc.uint8Array().map((bytes) => Buffer.concat([gzipSync('id\n1\n').subarray(0, 12), bytes])),
  fc.tuple(fc.oneof(noise, damaged), fc.constantFrom('utf8', 'latin1', 'utf16le')).map((pair) => Buffer.from(...pair)),
  damaged.map((text) => gzipSync(text)),
);

const rarely = (usual, odd) =>
  fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 60 }, { arbitrary: odd, weight: 1 });
const oddCell = fc.oneof(token, fc.double(), fc.constantFrom(-1, -2, 1e308, -1e308, 5e-324, 101));
const eventRows = fc.array(
  fc.record({
    id: rarely([1, 1, 1, 2], oddCell),
    time: rarely([0, 0.1, 0.3, 0.7, 1, 2, 24], oddCell),
    evid: rarely([0, 0, 1, 1, 1, 1, 2, 3, 4], oddCell),
    amt: rarely([5], oddCell),
    ii: rarely([0.1, 0.35, 12], oddCell),
    addl: rarely([0, 3, 20], oddCell),
    ss: rarely([0, 0, 0, 1, 2], oddCell),
  }),
  { minLength: 1 },
);

/** The result, or undefined for an InputError with a place. Any other error fails the test. */
function attempt(action) {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    expect(error.place.source).toBe('data');
    expect(error.message.length).toBeLessThan(2000);
    return undefined;
  }
}

function expectInOrder({ table, ids, starts, row, time, kind, doses }) {
  expect([starts[0], starts[ids.length], new Set(ids).size]).toEqual([0, row.length, ids.length]);
  expect(row.filter((_, k) => !doses.additional[k]).sort()).toEqual(Int32Array.from(table.lines.keys()));
  expect(time.every(Number.isFinite)).toBe(true);
  expect(time.every((value, k) => starts.includes(k) || kind[k] >= 3 || value >= time[k - 1])).toBe(true);
}

test('any input gives records or an error with a place', () => {
  const input = fc.oneof(noise, damaged, fileBytes, fc.string({ unit: 'binary' }), fc.anything());
  fc.assert(
    fc.property(input, (data) => {
      const records = attempt(() => arrange(readData(data), { ...ORAL, modelColumns: new Set(['dose']) }));
      if (records) expectInOrder(records);
    }),
    { ...RUNS, numRuns: 4 * RUNS.numRuns },
  );
});

test('any dosing rows give records in order or an error with a place', () => {
  let arranged = 0;
  fc.assert(
    fc.property(eventRows, fc.constantFrom(undefined, 'merge', 'split'), (rows, ids) => {
      const records = attempt(() => arrange(readData(rows), { ...ORAL, ids }));
      if (!records) return;
      arranged++;
      expectInOrder(records);
    }),
    RUNS,
  );
  expect(arranged).toBeGreaterThan(RUNS.numRuns / 4);
});

test('the size of the chunks changes nothing', async () => {
  await fc.assert(
    fc.asyncProperty(fileBytes, fc.integer({ min: 1, max: 600 }), async (bytes, size) => {
      const whole = attempt(() => readData(bytes));
      const streamed = await readDataStream(inChunks(bytes, size)).catch((error) =>
        attempt(() => {
          throw error;
        }),
      );
      expect(streamed).toEqual(whole);
    }),
    RUNS,
  );
});

test('what is written reads back the same', () => {
  const label = fc
    .oneof(
      fc.array(token, { maxLength: 4 }).map((tokens) => tokens.join('')),
      fc.string({ unit: 'grapheme' }),
    )
    .map((text) => cleanCell(text.replace(/[\r\ufeff]/g, '')))
    .filter((text) => !isMissingText(text) && !isNumberText(text) && !/^total$/i.test(text))
    // A cell that holds whole rows cannot be told from two stray quotes, and is refused.
    .filter((text) => !text.includes('\n') || text.split(/[,\n]/).length <= 3);
  const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
  fc.assert(
    fc.property(fc.array(fc.tuple(label, number, label), { minLength: 1 }), (rows) => {
      const table = readData([['id', 'dv', 'arm'], ...rows].map(csvLine).join(''));
      const [ids, values, arms] = [textsOf(table, 'id'), numbersOf(table, 'dv'), textsOf(table, 'arm')];
      expect(ids.map((id, k) => [id, values[k], arms[k]])).toEqual(rows);
    }),
    RUNS,
  );
});

test('a decimal is read to the nearest double', () => {
  fc.assert(
    fc.property(fc.stringMatching(/^-?[0-9]{1,9}\.[0-9]{1,12}$/), (cell) => {
      expect(numbersOf(readData(`id,dv\n1,${cell}`), 'dv')).toEqual([Number(cell)]);
    }),
    RUNS,
  );
});

test('rows that are scanned as bytes read as they do through the splitter', () => {
  const cell = fc.constantFrom(
    ...['1', '12', '0', '-0', '1.50', '1.234', '007', '-3.25', '1e3', '12345678901234567', '1.', '.5', '1.1.1', '-'],
    ...['', '.', 'NA', ' 4', '5 ', 'abc', 'C', '#', 'Total'],
  );
  const rows = fc.array(fc.array(cell, { minLength: 3, maxLength: 3 }), { minLength: 1, maxLength: 8 });
  let read = 0;
  fc.assert(
    fc.property(rows, fc.constantFrom(',', ';', '\t', '|'), (cells, separator) => {
      // A letter outside ASCII sends the rows to the splitter.
      const [scanned, split] = ['e', 'é'].map((site) => {
        const lines = [['id', 'time', 'dv', 'site'], ...cells.map((row) => [...row, site])];
        const table = attempt(() => readData(lines.map((line) => line.join(separator)).join('\n')));
        return table && { ...table, columns: table.columns.slice(0, -1) };
      });
      expect(scanned).toEqual(split);
      read += scanned ? 1 : 0;
    }),
    RUNS,
  );
  expect(read).toBeGreaterThan(RUNS.numRuns / 2);
});
