import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI } from '../../scripts/setup.js';
import { fit, fitReport, parseModel, readData } from '../../src/index.ts';
import { folderWith, fsaem } from '../support/command.js';
import { csvOf, documentOf, LINEAR, linearRows, RUN, textsOf } from './support.js';

const HOSTILE = '</script><img src=x onerror=alert(1)>';
const LABEL = '</text><b>';
const MODEL = `# </pre></style><script>alert(2)</script> &lt;${LINEAR}`;
const DATA = csvOf(
  linearRows(1, 12).map(({ id, ...row }) => ({
    id: id === 1 ? HOSTILE : id,
    ...row,
    '<img src=y>': id % 2 ? LABEL : '&amp;"',
  })),
);
const FILES = {
  'm.model': MODEL,
  'rival.model': MODEL.replace('normal(1, 0.5)', 'normal(fixed(0), 0.5)'),
  'd.csv': DATA,
};

const RUNS = {
  fit: [[], 'Visual predictive check'],
  sample: [['--draws', '100'], 'Chains'],
  study: [['--replicates', '6', '--fit', 'rival.model', '--subjects', '8,12'], 'Likelihood-ratio test'],
  bootstrap: [['--replicates', '6', '--stratify', '<img src=y>'], 'Estimates of the resamples'],
};

function run(kind, folder = folderWith(FILES), flags = RUNS[kind][0]) {
  const outcome = fsaem([kind, 'm.model', 'd.csv', '--out', 'out', '--backend', 'cpu', ...flags], folder);
  expect(outcome.status, outcome.stderr).toBe(0);
  const path = (name) => join(folder, 'out', name);
  return { ...outcome, folder, path, read: (name) => readFileSync(path(name), 'utf8') };
}

describe.each(Object.keys(RUNS))('%s --out', (kind) => {
  test('writes an inert report, which is rebuilt the same from the folder alone', () => {
    const { folder, path, read, stderr } = run(kind);
    const html = read('report.html');
    expect(stderr).not.toMatch(/results are written, but/);
    expect(textsOf(html, 'h2')).toContain(RUNS[kind][1]);
    expect(textsOf(html, 'figure').length).toBeGreaterThan(4);
    expect(html).not.toMatch(/NaN|Infinity|undefined|null|https?:/);

    const document = documentOf(html);
    expect(
      document.querySelectorAll('script, img, b, iframe, [src], [onerror], [href]:not([href="data:,"])'),
    ).toHaveLength(0);
    expect(html).not.toMatch(/<(script|img|b>)/);
    if (kind !== 'sample') expect(textsOf(html, 'pre')[0].trim()).toBe(MODEL);
    if (kind === 'sample') expect(textsOf(html, 'h3')).toContain(`ID ${HOSTILE}`);
    if (kind === 'fit') {
      expect(textsOf(html, 'figcaption')).toContainEqual(expect.stringContaining(`ID ${HOSTILE} rank `));
      expect(textsOf(html, 'svg text')).toEqual(expect.arrayContaining([LABEL, '&amp;"', '<img src=y>']));
    }

    for (const file of [...Object.keys(FILES).map((name) => join(folder, name)), path('report.html')]) rmSync(file);
    renameSync(join(folder, 'out'), join(folder, 'moved'));
    expect(fsaem(['report', 'moved'], folder)).toMatchObject({
      status: 0,
      stdout: `${join('moved', 'report.html')}\n`,
    });
    expect(readFileSync(join(folder, 'moved', 'report.html'), 'utf8')).toBe(html);
    expect(readdirSync(join(folder, 'moved')).filter((name) => name.startsWith('.'))).toEqual([]);
  });
});

test('the library gives the report that the command writes', async () => {
  const [model, data] = [parseModel(MODEL, { source: 'm.model' }), readData(DATA, { source: 'd.csv' })];
  const html = await fitReport(model, data, await fit(model, data, { ...RUN, details: true }), RUN);
  expect(run('fit').read('report.html')).toBe(html);
});

test('a report that cannot be written costs only a warning', () => {
  for (const kind of ['fit', 'sample']) {
    const folder = folderWith(FILES);
    mkdirSync(join(folder, 'out', 'report.html', 'occupied'), { recursive: true });
    const { stderr, read } = run(kind, folder);
    expect(stderr).toMatch(/warning: The results are written, but report.html is not/);
    expect(JSON.parse(read('result.json')).format).toBe(1);
  }
});

test('the report, result.json, --json and the terminal give the same warnings', () => {
  // Errors with one long tail, fitted as Gaussian.
  const rows = linearRows(1, 40).map((row, k) => ({ ...row, y: row.y + (k % 17 === 0 ? 30 : 0) }));
  const folder = folderWith({ 'm.model': LINEAR, 'd.csv': csvOf(rows) });
  const { stdout, stderr, read } = run('fit', folder, ['--json']);
  const { warnings } = JSON.parse(stdout);
  expect(warnings.filter((warning) => /NPDE of y .* not standard normal/.test(warning))).toHaveLength(1);
  expect(read('result.json')).toBe(stdout);
  expect(stderr.match(/(?<=^warning: ).*/gm)).toEqual(warnings);
  expect(textsOf(read('report.html'), 'header .warning li')).toEqual(warnings);
});

test('a folder that cannot be reported is bad input, with the reason', () => {
  const { folder, path, read } = run('fit');
  const [result, diagnostics] = [read('result.json'), read('diagnostics.json')];
  const refuses = (target, reason) =>
    expect(fsaem(['report', target], folder)).toMatchObject({ status: 2, stderr: expect.stringMatching(reason) });
  refuses('absent', /no such folder/);
  refuses('d.csv', /a file, not a folder/);
  refuses('.', /no result.json/);
  for (const [name, text, reason] of [
    ['diagnostics.json', diagnostics.slice(0, 100), /diagnostics.json: .*not JSON/],
    ['diagnostics.json', diagnostics.replace('"format":1', '"format":2'), /has format 2/],
    ['diagnostics.json', '{"format":1}', /incomplete or damaged/],
    ['result.json', 'null', /did not write this/],
  ]) {
    writeFileSync(path(name), text);
    refuses('out', reason);
  }

  writeFileSync(path('result.json'), result);
  rmSync(path('diagnostics.json'));
  expect(fsaem(['report', 'out'], folder).status).toBe(0);
  expect(textsOf(read('report.html'), 'h2')).toEqual(['Estimates', 'Model and run']);
});

test('the library does not load the plotting code at its start', () => {
  const dist = dirname(CLI);
  const textOf = (file) => readFileSync(join(dist, file), 'utf8');
  const loaded = new Set(['index.js']);
  for (const file of loaded)
    for (const [, next] of textOf(file).matchAll(/(?:from|import) ?"\.\/(.+?)"/g)) loaded.add(next);
  const plotting = readdirSync(dist).filter(
    (file) => file.endsWith('.js') && textOf(file).includes('-axis tick label'),
  );
  expect(loaded.size).toBeGreaterThan(2);
  expect(plotting.length).toBeGreaterThan(0);
  expect(plotting.filter((file) => loaded.has(file))).toEqual([]);
});

test.each(['fit', 'sample', 'study'])('%s --no-report writes the results alone, and `report` can follow', (kind) => {
  const { folder, path } = run(kind, folderWith(FILES), [...RUNS[kind][0], '--no-report']);
  const names = readdirSync(path('.'));
  expect(names).toContain('result.json');
  expect(names.filter((name) => /report|diagnostics/.test(name))).toEqual([]);
  expect(fsaem(['report', 'out'], folder).status).toBe(0);
  expect(readdirSync(path('.'))).toContain('report.html');
});
