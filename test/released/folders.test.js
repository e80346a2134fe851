import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { logsOf, savedIn, textOf } from '../study/support.js';
import { fsaem } from '../support/command.js';
import { expectFields, releasedCopy } from './support.js';

/** The command that wrote each folder, less the inputs, the back end and --out. */
const COMMANDS = {
  fit: 'fit --starts 2',
  sample: 'sample --subject 1 --subject 2 --chains 2 --draws 30',
  study: 'study --fit null.model --subjects 12,24 --replicates 3',
  'half-study': 'study --replicates 6 --shard 1/2',
  bootstrap: 'bootstrap --stratify arm --replicates 6',
};

function run(cwd, command) {
  const args = [...command.split(' '), 'drug.model', 'trial.csv', '--backend', 'cpu', '--json'];
  const { status, stdout, stderr } = fsaem(args, cwd);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

const jsonOf = (...path) => JSON.parse(textOf(...path));
const rowsOf = (...path) => {
  const [header, ...rows] = textOf(...path)
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  return rows.map((cells) => Object.fromEntries(header.map((name, k) => [name, cells[k]])));
};

describe('report rebuilds the page of', () => {
  test.each([
    ['fit', ['10.68', 'NPDE']],
    ['sample', ['R-hat']],
    ['study', ['Likelihood-ratio test', 'fsaem 0.1.0']],
    ['half-study', ['it lacks 3 replicates']],
    ['bootstrap', ['10.68', 'stratify = arm']],
  ])('the released %s', (name, phrases) => {
    const cwd = releasedCopy();
    const { status, stderr } = fsaem(['report', name], cwd);
    expect(status, stderr).toBe(0);
    const page = textOf(cwd, name, 'report.html');
    for (const phrase of ['<svg', ...phrases]) expect(page).toContain(phrase);
    expect(page).not.toMatch(/NaN|undefined/);
  });
});

test.each(Object.entries(COMMANDS))(
  'a new %s has every file, field and column of the released one',
  (name, command) => {
    const cwd = releasedCopy();
    run(cwd, `${command} --out new`);
    const files = readdirSync(join(cwd, name));
    expect(readdirSync(join(cwd, 'new'))).toEqual(expect.arrayContaining([...files, 'report.html']));
    for (const file of files.filter((file) => file !== 'parts')) {
      const read = file.endsWith('.json') ? jsonOf : rowsOf;
      expectFields(read(cwd, 'new', file), read(cwd, name, file));
    }
    expect(jsonOf(cwd, 'new', 'result.json').format).toBe(1);
  },
);

test('--estimates reads the released result', () => {
  const cwd = releasedCopy();
  const { V_pop, k_pop } = jsonOf(cwd, 'fit', 'result.json').estimates;
  const [{ time, pred }] = run(cwd, 'predict --estimates fit/result.json').predictions;
  expect(pred).toBeCloseTo((100 / V_pop.value) * Math.exp(-k_pop.value * time), 4);
});

test.each(['study', 'bootstrap'])('the command of the finished %s fits nothing, and gives its figures', (name) => {
  const cwd = releasedCopy();
  const [released, saved] = [jsonOf(cwd, name, 'result.json'), savedIn(join(cwd, name))];
  expect(run(cwd, `${COMMANDS[name]} --out ${name}`).parameters).toMatchObject(released.parameters);
  expect(savedIn(join(cwd, name))).toBe(saved);
});

test.each([
  ['half-study', 'study --replicates 6', 6],
  ['bootstrap', 'bootstrap --stratify arm --replicates 9', 9],
])('the released %s carries on, and keeps what was done', (name, command, replicates) => {
  const cwd = releasedCopy();
  const folder = join(cwd, name);
  const kept = [join(folder, 'study.json'), ...logsOf(folder)];
  const [bytes, rows, saved] = [
    kept.map((path) => readFileSync(path)),
    rowsOf(folder, 'replicates.csv'),
    savedIn(folder),
  ];

  const summary = run(cwd, `${command} --out ${name}`);
  expect(summary).toMatchObject({ converged: replicates, missing: 0 });
  expect(savedIn(folder)).toBe(saved + replicates - rows.length);
  expect(kept.map((path) => readFileSync(path))).toEqual(bytes);
  expect(rowsOf(folder, 'replicates.csv')).toEqual(
    expect.arrayContaining(rows.map((row) => expect.objectContaining(row))),
  );
  const version = fsaem(['--version']).stdout.trim();
  expect(summary.versions).toEqual(version === '0.1.0' ? undefined : ['0.1.0', version]);
});
