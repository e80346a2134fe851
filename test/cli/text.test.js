import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cellText, findColumn } from '../../src/data/cells.ts';
import { readData } from '../../src/index.ts';
import { folderWith, fsaem } from '../support/command.js';

const IDS = ['007', '1.10', '12345678901234567890', 'Smith, J', 'say "hi"', '=1+1', '@cell', '-x', '__proto__', 'Zoë'];
const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
const ROWS = IDS.flatMap((id, k) =>
  [0, 1, 2].map((time) => [quoted(id), time, k + (((k + time) * 7) % 5), k % 2, quoted(id)].join()),
);
const FILES = {
  'd.csv': ['id,time,constructor,__proto__,label', ...ROWS].join('\n'),
  'm.model': `population b = 0
    population a = positive(1)
    individual m ~ normal(3, 2) + b * __proto__
    observe constructor ~ normal(m + (label == "=1+1"), a)`,
};

function expectText(csv, name) {
  const table = readData(csv);
  const cells = Array.from({ length: table.rowCount }, (_, row) => cellText(findColumn(table, name), row));
  expect([...new Set(cells)]).toEqual(IDS);
  expect(csv).not.toMatch(/(^|,)"?(=|@|-x)/m);
}

test.each([
  ['predict', ['id']],
  ['simulate', ['id', 'label']],
])('%s prints IDs and labels as they were, and none starts a formula', (command, columns) => {
  const { status, stdout } = fsaem([command, 'm.model', 'd.csv'], folderWith(FILES));
  expect(status).toBe(0);
  for (const name of columns) expectText(stdout, name);
});

test('so does a fit, whose columns are named constructor and __proto__', () => {
  const folder = folderWith(FILES);
  const { status, stdout } = fsaem(['fit', 'm.model', 'd.csv', '--json', '--out', 'run'], folder);
  expect([status, JSON.parse(stdout).observations]).toEqual([0, ROWS.length]);
  for (const file of ['individuals.csv', 'predictions.csv'])
    expectText(readFileSync(join(folder, 'run', file), 'utf8'), 'id');
});

test('a parameter named __proto__ is estimated and can be set', () => {
  const folder = folderWith({
    'm.model': 'population __proto__ = 0\nobserve y ~ normal(__proto__, 1)',
    'd.csv': 'id,y\n1,2\n2,4',
  });
  const { estimates } = JSON.parse(fsaem(['fit', 'm.model', 'd.csv', '--json'], folder).stdout);
  expect(Object.entries(estimates).map(([name, { value }]) => [name, +value.toFixed(2)])).toEqual([['__proto__', 3]]);
  expect(fsaem(['predict', 'm.model', 'd.csv', '--set', '__proto__=7'], folder).stdout).toContain('1,0,2,7');
});

test('a model reads the same in UTF-8 and in either order of UTF-16, after a byte-order mark', () => {
  const model = '\ufeffpopulation m = 3\nobserve y ~ normal(m + (site == "Zürich"), 1)';
  const utf16 = () => Buffer.from(model, 'utf16le');
  for (const bytes of [Buffer.from(model), utf16(), utf16().swap16()]) {
    const folder = folderWith({ 'm.model': bytes, 'd.csv': 'id,y,site\n1,2,Zürich\n2,2,Bern' });
    expect(fsaem(['predict', 'm.model', 'd.csv'], folder).stdout).toContain('1,0,2,4\n2,0,2,3');
  }
});
