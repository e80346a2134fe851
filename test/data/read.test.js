import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { findColumn, numberAt } from '../../src/data/cells.ts';
import { readData, readDataStream } from '../../src/data/read.ts';
import { inChunks, numbersOf, refusalOf, textsOf, warfarin } from './support.js';

const all = warfarin
  .trim()
  .split('\n')
  .map((line) => line.split(','));
const [header, ...rows] = all;
const text = (lines, separator = ',', end = '\n') => lines.map((cells) => cells.join(separator) + end).join('');
const withCommas = all.map((cells) => cells.map((cell) => cell.replace('.', ',')));
const quoted = (lines) => lines.map((cells) => cells.map((cell) => `"${cell}"`));
const inserted = (...lines) => text([header, ...rows.slice(0, 5), ...lines, ...rows.slice(5)]);
const utf16 = (content) => Buffer.from(content, 'utf16le');
const UNITS = ['', 'h', 'mg/L', 'mg', 'kg', 'years', ''];

const forms = {
  'Windows line ends and a byte-order mark': Buffer.from(`\ufeff${text(all, ',', '\r\n')}`),
  'old Mac line ends': text(all, ',', '\r'),
  'no last line end': warfarin.trim(),
  'a DOS end-of-file mark': `${warfarin}\x1a`,
  tabs: text(all, '\t'),
  bars: text(all, '|'),
  'tabs that align': text(all, '\t\t'),
  'spaces that align': text(
    all.map((cells) => cells.map((cell) => cell.padStart(9))),
    '',
  ),
  'spaces under a title': `Dose and time by subject id\n${text(all, ' ')}`,
  'spaces around separators': text(all, ' , '),
  'spaces before quotes': text(quoted(all), ', '),
  'semicolons and decimal commas': text(withCommas, ';'),
  'tabs and decimal commas': text(withCommas, '\t'),
  'spaces and decimal commas': text(withCommas, ' '),
  'quoted decimal commas': text(quoted(withCommas)),
  'a sep line': `sep=;\n${text(all, ';')}`,
  'UTF-16': utf16(`\ufeff${text(all, '\t', '\r\n')}`),
  'UTF-16 without a mark': utf16(warfarin),
  'big-endian UTF-16': utf16(`\ufeff${warfarin}`).swap16(),
  'big-endian UTF-16 without a mark': utf16(warfarin).swap16(),
  gzip: gzipSync(warfarin),
  'gzip in two members': Buffer.concat([gzipSync(warfarin.slice(0, 999)), gzipSync(warfarin.slice(999))]),
  'an ArrayBuffer': new TextEncoder().encode(warfarin).buffer,
  'write.csv row names': text(quoted(all.map((cells, k) => [k || '', ...cells]))),
  'write.table row names': text(quoted([header, ...rows.map((cells, k) => [k + 1, ...cells])]), ' '),
  'a # header': `#${warfarin}`,
  'a # header among comments': `# Warfarin, by id, time and dose\n# ${text([header])}#${text([UNITS, ...rows])}`,
  'an old header as a comment': `#time,id,dv,dose,wt,age,amt\n${warfarin}`,
  'a CID header': text([header.with(0, 'CID'), ['C1', ...rows[0].slice(1)], ...rows]),
  'units in the names': text([header.with(1, 'Time (h)').with(2, 'DV [mg/L]'), ...rows]),
  'line breaks in the names': text([header.with(1, '"Time\n(h)"').with(2, '"DV\n(mg/L)"'), ...rows]),
  'row names before a C column': text([
    ['', 'C', ...header],
    [1, 'C', ...rows[3]],
    ...rows.map((cells, k) => [k + 2, 'NA', ...cells]),
  ]),
  'title rows': `Warfarin study, export 3\n\n${warfarin}`,
  'padded details above': `Subject,Warfarin,,,,,\nRows,251,,,,,\n,,,,,,\n${warfarin}`,
  'group names above': `Subject,Sample,,Dose,Covariates,,\n${warfarin}`,
  'a unit row': text([header, UNITS, ...rows]),
  'a C column': text([
    ['C', ...header],
    ['C', ...rows[3]],
    ['Cx', ...rows[3]],
    ...rows.map((cells) => ['.', ...cells]),
  ]),
  'comment rows': inserted(['# a 5" needle'], ['@ x'], ['; x'], ['C lost sample'], ['"# a, b"', '', '']),
  'blank rows': inserted(
    [''],
    ['  '],
    header.map(() => ''),
  ),
  'NONMEM tables': `TABLE NO.  1\n${inserted(['TABLE NO.  1'], header)}`,
  'trailing separators': text(all, ',', ',\n'),
  'trailing separators on rows only': text([header]) + text(rows, ',', ',\n'),
  'trailing separators on the header only': text([header], ',', ',,\n') + text(rows),
  'totals and a footnote': `${warfarin}Total,,1234,,,,\n\nSource: the clinic\n`,
  exponents: text([header, ...rows.map((cells) => cells.with(2, Number(cells[2]).toExponential(4)))]),
};

describe('the warfarin data read the same with', () => {
  test.each(Object.keys(forms))('%s', async (name) => {
    const tables = [readData(forms[name]), await readDataStream(inChunks(Buffer.from(forms[name]), 7))];
    for (const table of tables) {
      header
        .slice(0, -1)
        .forEach((column, k) => expect(numbersOf(table, column)).toEqual(rows.map((cells) => +cells[k])));
      expect(textsOf(table, 'sex')).toEqual(rows.map((cells) => cells.at(-1)));
    }
  });
});

test('rows know their lines, past comments, blank lines and cells of several lines', () => {
  const table = readData('Title\r\nid,dv,note\r\n1,2,"a\r\nb, ""c"""\r\n\r\n# x\r\n2,3,\r\n');
  expect([...table.lines]).toEqual([3, 7]);
  expect(textsOf(table, 'note')).toEqual(['a\nb, "c"', '']);
  expect(table.notes).toEqual([
    'skipped 1 line above the header on line 2',
    'skipped 1 comment row, the first on line 6',
  ]);
});

test('a file of many pieces keeps every row and line', () => {
  const count = 20_000;
  const note = (k) => (k % 1500 === 0 ? 'two\nlines' : `n${k % 7}`);
  const table = readData(
    `id,dv,note\r\n${Array.from({ length: count }, (_, k) => `${k},${k / 8},"${note(k)}"\r\n`).join('')}`,
  );
  expect(numbersOf(table, 'dv')).toEqual(Array.from({ length: count }, (_, k) => k / 8));
  expect(textsOf(table, 'note')).toEqual(Array.from({ length: count }, (_, k) => note(k)));
  expect(table.lines.at(-1)).toBe(count + 1 + Math.ceil(count / 1500));
});

test('Windows-1252 and UTF-8 give one label, also within one file', async () => {
  const bytes = Buffer.concat([
    Buffer.from('id,site\n1,Z\xfcrich \x80\n', 'latin1'),
    Buffer.from('2,Zürich €\n3,Zu\u0308rich €'),
  ]);
  for (const table of [readData(bytes), await readDataStream(inChunks(bytes, 1))]) {
    expect(findColumn(table, 'site').labels).toEqual(['Zürich €']);
  }
});

test.each([
  ['UTF-8', (content) => Buffer.from(content), []],
  ['Windows-1252', (content) => Buffer.from(content.replace('€', '\x80'), 'latin1'), ['Windows-1252']],
  ['UTF-16', utf16, ['UTF-16']],
])('%s is read in a file of one row, and where its only accent comes late in a stream', async (_, encode, notes) => {
  for (const before of [0, 50_000]) {
    const bytes = encode(`id,site\n${'1,Bern\n'.repeat(before)}2,Orléans €`);
    const table = await readDataStream(inChunks(bytes, 4097));
    expect(findColumn(table, 'site').labels.at(-1)).toBe('Orléans €');
    expect(table.notes).toEqual(notes);
  }
});

describe('rows that only look like something else are data', () => {
  test.each([
    ['id,time,dv\nA,08:00,BLQ\nB,09:00,3', 2],
    ['id,dv\nA,BLQ\nB,3', 2],
    ['id,time,dv\nC,1,2\nC1,1,2', 2],
    ['id,time,dv\nTotal,1,2\nB,1,2', 2],
    ['id,time,dv\nMean,1,2\nMean,2,2\nMean,3,2', 3],
    ['c,id,time\n0.5,1,2\n.,1,3\nNA,1,4', 3],
    ['wt,id,time\n#N/A,1,2\n70,2,2', 2],
    ['id,dv,note\n1,2,"big" dose\n1,3,5" needle', 2],
    ['patient,hours,kind\n1,0,dose\n1,1,sample', 2],
    ['id\n1\n2', 2],
  ])('%j', (content, rowCount) => expect(readData(content).rowCount).toBe(rowCount));
});

describe('decimal marks', () => {
  const dv = (content) => {
    const table = readData(content);
    return numberAt(table, findColumn(table, 'dv'), 0);
  };
  test.each([
    ['id;time;dv\n1;0,5;1,234', 1.234],
    ['id;time;dv\n1;0.5;1.234', 1.234],
    ['id;time;dv\n1;1;1.234', 1.234],
    ['id;time;dv\n1;1;1,5E-3', 0.0015],
    ['id,time,dv\n1,1,−.5', -0.5],
    ['id,time,dv\n1,1,1.5D+02', 150],
  ])('%j is read', (content, value) => expect(dv(content)).toBe(value));

  test.each([
    ['id;time;dv\n1;0,5;1.200', '1.200'],
    ['id;time;dv\n1;1;1,200', '1,200'],
    ['id,time,dv\n1,0.5,"1,200"', '1,200'],
    ['id;time;dv\n1;0,5;1.200,5', '1.200,5'],
  ])('%j is refused', (content, cell) => {
    const { message, place } = refusalOf(() => dv(content));
    expect(place.line).toBe(2);
    expect(message).toContain(`"${cell}"`);
    expect(message).toMatch(/thousands/);
  });
});

test('labels that differ only in letter case are noted', () => {
  expect(readData('id,sex\n1,male\n2,Male').notes.join()).toMatch(/both "male" and "Male"/);
});

describe('refusals', () => {
  const packed = gzipSync(warfarin);
  test.each([
    ['a short row', 'id,time,dv\n1,1,4\n2,6\n3,1,5', 3, /2 cells.*has 3/],
    ['a short row with a trailing separator', 'id,time,dv,\n1,1,4,\n2,6,\n3,1,5,', 3, /2 cells.*has 3/],
    ['bare decimal commas', 'id,time,dv\n1,1,4,5\n2,1,6,5', 2, /decimal comma/],
    ['a sentence among the rows', 'id,time,dv\n1,1,4\nsecond packed\n2,1,6', 3, /start it with #/],
    ['an open quote', 'id,dv,note\n1,4,"a\n2,6,b', 2, /quote/],
    ['ditto marks', 'id,dv,note\n1,4,a\n2,5,"\n3,6,"\n', 3, /quote/],
    ['no header', '1,0.5,4\n1,1,9', 1, /no header/],
    ['no header, with spaces', '1 0.5 4\n1 1 9', 1, /no header/],
    ['a header sorted among the rows', '1,1,4\n2,1,6\nid,time,dv\n3,1,5', 1, /no header/],
    ['no rows', 'id,time,dv\n', 1, /no rows/],
    ['an empty file', '', undefined, /empty/],
    ['a workbook', Buffer.from('PK\x03\x04\x14\0\x06\0'), undefined, /Excel/],
    ['a SAS transport file', Buffer.from('HEADER RECORD*******LIBRARY'), undefined, /SAS/],
    ['an R data file', gzipSync('X\n\0\0\0\x03'), undefined, /write\.csv/],
    ['other binary data', Uint8Array.from({ length: 999 }, (_, k) => 37 * k + 1), undefined, /binary/],
    ['gzip cut short', packed.subarray(0, -20), undefined, /damaged/],
    [
      'gzip with a wrong checksum',
      packed.map((byte, k) => (k === packed.length - 6 ? ~byte : byte)),
      undefined,
      /damaged/,
    ],
  ])('%s', (_, content, line, pattern) => {
    const { message, place } = refusalOf(() => readData(content, { source: 'study.csv' }));
    expect(message).toMatch(pattern);
    expect([place.source, place.line]).toEqual(['study.csv', line]);
  });
});

describe('data in memory', () => {
  test('rows may lack keys', () => {
    const table = readData([
      { id: '007', dv: 1.5, constructor: 1 },
      { id: 7n, ok: true, at: new Date(0) },
    ]);
    expect(textsOf(table, 'id')).toEqual(['007', '7']);
    expect(numbersOf(table, 'dv')).toEqual([1.5, NaN]);
    expect(textsOf(table, 'constructor')).toEqual(['1', '']);
    expect(numbersOf(table, 'ok')).toEqual([NaN, 1]);
    expect(textsOf(table, 'at')).toEqual(['', '1970-01-01T00:00:00.000Z']);
  });

  test('columns may be typed arrays', () => {
    const table = readData({ id: Int32Array.of(1, 2, 3), dv: [NaN, '2.5', Infinity] });
    expect(numbersOf(table, 'id')).toEqual([1, 2, 3]);
    expect(textsOf(table, 'dv')).toEqual(['', '2.5', 'Infinity']);
    expect(refusalOf(() => numberAt(table, findColumn(table, 'dv'), 2)).place.line).toBe(3);
  });

  test.each([
    [{ id: [1, 2], dv: [1] }, /length 1/],
    [{ id: 1 }, /not an array/],
    [[[1, 2]], /not an object/],
    [[{ id: {} }], /type object/],
    [[], /no rows/],
    [null, /must be text/],
  ])('%j is refused', (input, pattern) => expect(refusalOf(() => readData(input)).message).toMatch(pattern));
});
