import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, test } from 'vitest';
import { benchReading } from '../../bench/reading.js';
import { readDataFile } from '../../src/apps/cli/data-file.ts';
import { readData } from '../../src/data/read.ts';
import { readSizedStream } from '../../src/workflows/data.ts';
import { numbersOf, warfarin } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'fsaem-data-'));
afterAll(() => rmSync(folder, { recursive: true }));

function saved(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

test('a file is read by its content, whatever its name', async () => {
  const table = await readDataFile(saved('packed.txt', gzipSync(warfarin)));
  expect(table.source).toBe(join(folder, 'packed.txt'));
  expect(numbersOf(table, 'dv')).toEqual(numbersOf(readData(warfarin), 'dv'));
});

test('a file longer than the buffer is read whole', async () => {
  const [{ rows }] = await benchReading({ readDataFile, sizes: [120_000] });
  expect(rows).toBe(120_000);
});

test.each([
  [() => join(folder, 'absent.csv'), /no such file/],
  [() => folder, /is a folder/],
  [() => saved('book.xls', Buffer.from('d0cf11e0a1b11ae1', 'hex')), /Excel/],
])('a path that is no data file is refused (%#)', async (path, reason) => {
  await expect(readDataFile(path())).rejects.toMatchObject({
    name: 'InputError',
    reason: expect.stringMatching(reason),
  });
});

// Root may read anything, and Windows has no such mode.
test.runIf(process.getuid?.() > 0)('a file without permission is refused', async () => {
  const path = saved('private.csv', warfarin);
  chmodSync(path, 0);
  await expect(readDataFile(path)).rejects.toThrow(/no permission/);
});

describe("a guess of a long file's rows from its size", () => {
  const ROWS = 140_000;
  const bytes = Buffer.from(`id,dv\n${Array.from({ length: ROWS }, (_, row) => `${row},${row % 7}\n`).join('')}`);
  async function* chunks() {
    yield bytes;
  }
  const capacityOf = ({ columns: [{ numbers }] }) => numbers.buffer.byteLength / numbers.BYTES_PER_ELEMENT;

  test('leaves less room unused than doubling does', async () => {
    const [guessed, doubled] = [await readSizedStream(chunks(), {}, bytes.length), await readSizedStream(chunks(), {})];
    expect(capacityOf(guessed)).toBeLessThan(1.25 * ROWS);
    expect(capacityOf(doubled)).toBeGreaterThan(1.8 * ROWS);
  });

  test.each([0, 10, 1e6, 1e15])('loses no row if the size is said to be %d', async (size) => {
    const { rowCount, columns } = await readSizedStream(chunks(), {}, size);
    expect(rowCount).toBe(ROWS);
    expect(columns[0].numbers.every((id, row) => id === row && columns[1].numbers[row] === row % 7)).toBe(true);
  });
});
