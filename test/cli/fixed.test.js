import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { layoutData, layoutModel, textOf } from '../study/support.js';
import { folderWith, fsaem } from '../support/command.js';

function project() {
  const cwd = folderWith({
    'full.model': layoutModel('0'),
    'reduced.model': layoutModel('fixed(0.1)'),
    'd.csv': layoutData(20, (i, j) => (i % 5) + 6 * (i % 2) + (j % 2)),
  });
  const run = (command, model, ...flags) =>
    JSON.parse(fsaem([command, model, 'd.csv', '--json', ...flags], cwd).stdout);
  return { cwd, run, save: (result) => writeFileSync(join(cwd, 'earlier.json'), JSON.stringify(result)) };
}
const FROM = ['--estimates', 'earlier.json'];

test('--estimates leaves a fixed value and says so, and --set changes it', () => {
  const { cwd, run, save } = project();
  const [full, alone] = [run('fit', 'full.model'), run('fit', 'reduced.model')];
  expect(full.fixed).toEqual({});
  expect(full.logLikelihood.value - alone.logLikelihood.value).toBeGreaterThan(10);
  save(full);

  const started = run('fit', 'reduced.model', ...FROM);
  expect(started.logLikelihood.value).toBeCloseTo(alone.logLikelihood.value, 0);
  expect(started.fixed).toEqual({ effect: 0.1 });
  expect(started.warnings).toEqual([expect.stringMatching(/^effect stays at 0.1, .* have (6|5\.9).*--set/)]);
  const { predictions } = run('predict', 'reduced.model', ...FROM);
  expect(predictions[4].pred - predictions[0].pred).toBeCloseTo(0.1, 6);

  const set = run('fit', 'reduced.model', ...FROM, '--set', 'effect=6', '--out', 'out');
  expect(set.logLikelihood.value).toBeCloseTo(full.logLikelihood.value, 0);
  expect(set.fixed).toEqual({ effect: 6 });
  expect(set.warnings.join()).not.toContain('stays');
  expect(textOf(cwd, 'out', 'report.html')).toContain('effect = 6');
});

test('a value that an earlier fit held is compared with a fixed one, and starts no free one', () => {
  const { run, save } = project();
  save(run('fit', 'reduced.model'));
  expect(run('predict', 'reduced.model', ...FROM).warnings).toEqual([]);
  save(run('fit', 'reduced.model', '--set', 'effect=6'));
  expect(run('predict', 'reduced.model', ...FROM).warnings).toEqual([expect.stringMatching(/stays at 0.1, .* have 6/)]);
  expect(run('predict', 'full.model', ...FROM).warnings).toEqual([expect.stringMatching(/estimates lack effect/)]);
});
