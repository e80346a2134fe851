// What the command prints and writes for occasions, mixtures and evaluations.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { csvOf, packed, textsOf } from '../report/support.js';
import { folderWith, fsaem } from '../support/command.js';
import { expectShare, range } from '../support/numbers.js';
import { rowsOf } from '../support/simulation.js';

const modelWith = (term, lines = '') =>
  `${lines}individual x ~ normal(0, 1)${term}\npopulation a = positive(1)\nobserve y ~ normal(x, a)`;
const FILES = {
  'plain.model': modelWith(''),
  'within.model': modelWith(' + within(occ, 0.5)'),
  'mixture.model': modelWith(' + 1.5 * (type == 2)', 'type = mixture(0.6, 0.4)\n'),
  'd.csv': csvOf(
    packed(1, 10, ({ normal }) => {
      const own = normal();
      return ['a,b', 'c'].flatMap((occ) => {
        const level = own + normal();
        return range(3, () => ({ occ, y: level + normal() }));
      });
    }),
  ),
};

function inFolder(files = {}) {
  const folder = folderWith({ ...FILES, ...files });
  const run = (command, model, ...flags) =>
    fsaem([command, `${model}.model`, 'd.csv', '--out', '.', '--backend', 'cpu', ...flags], folder);
  const path = (name) => join(folder, name);
  return { folder, run, path, read: (name) => readFileSync(path(name), 'utf8') };
}

test('occasions.csv has each occasion, and goes with a refit that has none', () => {
  const { folder, run, path, read } = inFolder();
  expect(run('fit', 'within').status).toBe(0);
  const [rows, subjects] = ['occasions.csv', 'individuals.csv'].map((name) => rowsOf(read(name)));
  expect(rows.map(({ id, occ }) => [id, occ])).toEqual(subjects.flatMap(({ id }) => ['a,b', 'c'].map((o) => [id, o])));
  for (const { id, mode_x, kappa_x } of rows) expect(mode_x - kappa_x).toBeCloseTo(subjects[id - 1].mode_x, 6);

  const html = read('report.html');
  expect(textsOf(html, 'h2')).toContain('Occasion effects');
  rmSync(path('report.html'));
  expect(fsaem(['report', '.'], folder).status).toBe(0);
  expect(read('report.html')).toBe(html);

  expect(run('fit', 'plain').status).toBe(0);
  expect(existsSync(path('occasions.csv'))).toBe(false);
});

test.each(['within', 'mixture'])('the files of a fit of %s.model are known without their record', (model) => {
  const { run, path } = inFolder();
  expect(run('fit', model, '--evaluate').status).toBe(0);
  rmSync(path('fsaem-files.json'));
  expect(run('fit', 'plain').status).toBe(0);
  expect(existsSync(path('occasions.csv'))).toBe(false);
});

test("a user's occasions.csv is kept, and stops only a fit that would replace it", () => {
  const own = 'id,occ,date\n1,c,May\n';
  const { run, read } = inFolder({ 'occasions.csv': own });
  expect(run('fit', 'plain').status).toBe(0);
  const refused = run('fit', 'within');
  expect(refused).toMatchObject({ status: 2, stdout: '' });
  expect(refused.stderr).toMatch(/occasions.csv: fsaem fit did not write this file/);
  expect(read('occasions.csv')).toBe(own);
});

test('an evaluation away from the maximum ends with 0, and has a full report', () => {
  const { run, read } = inFolder();
  const { status, stderr } = run('fit', 'within', '--evaluate', '--set', 'x_pop=3');
  expect(status, stderr).toBe(0);
  expect(JSON.parse(read('result.json'))).toMatchObject({
    evaluated: true,
    converged: false,
    estimates: { x_pop: { value: 3, se: null } },
  });
  expect(read('trace.csv').trim().split('\n')).toHaveLength(1);
  const sections = textsOf(read('report.html'), 'h2');
  expect(sections).toEqual(expect.arrayContaining(['Individual fits', 'Visual predictive check', 'Random effects']));
  expect(sections).not.toContain('Convergence');
});

test('a sample of a mixture prints the likeliest class, and writes the class of each draw', () => {
  const { run, read } = inFolder();
  const { status, stdout } = run('sample', 'mixture', '--draws', '200');
  expect(status).toBe(0);
  const draws = rowsOf(read('draws.csv'));
  for (const { id, classProbabilities: own } of JSON.parse(read('result.json')).subjects) {
    expectShare(
      draws.filter((draw) => draw.id === +id),
      ({ type }) => type === 2,
      own[1],
      id,
    );
    const likeliest = +(own[1] > own[0]);
    expect(stdout).toMatch(new RegExp(`^${id} .* ${likeliest + 1} +${own[likeliest].toFixed(3)}$`, 'm'));
  }
  expect(textsOf(read('report.html'), 'th')).toContain('Likeliest class');
});

test('a study warns that a test of the number of classes is not chi-square', () => {
  const { run } = inFolder({
    'mixture.model': FILES['mixture.model'].replace('0.6, 0.4)', '1 - p, p)\npopulation p = unit(0.4)'),
  });
  expect(run('study', 'plain', '--fit', 'mixture.model', '--replicates', '2').stderr).toMatch(/number of classes/);
});
