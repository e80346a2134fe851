import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { CLI, ROOT } from '../../scripts/setup.js';
import { layoutData, layoutModel, textOf } from '../study/support.js';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';

const limited = (args, cwd, redirection = '') =>
  spawnSync('sh', ['-c', `ulimit -v 8000000 && exec "$@" ${redirection}`, 'sh', process.execPath, ...args], {
    cwd,
    encoding: 'utf8',
  });

describe.skipIf(process.platform !== 'linux')('under ulimit -v 8000000', () => {
  const files = (subjects) => ({
    'm.model': layoutModel(),
    'd.csv': layoutData(subjects, (i, j) => (i % 7) + (j % 2)),
  });

  test.each([
    ['a fit with 64 threads', 'fit', 3000, ['--threads', '64']],
    ['a study whose threads take whole batches', 'study', 1000, ['--threads', '4', '--replicates', '48']],
  ])('%s gives the same result and report', (_, command, subjects, flags) => {
    const cwd = folderWith(files(subjects));
    const args = [command, 'm.model', 'd.csv', '--backend', 'cpu', '--out'];
    const { status, stderr } = limited([CLI, ...args, 'limited', ...flags], cwd);
    expect(status, stderr).toBe(0);
    fsaem([...args, 'free', ...flags, '--threads', '2'], cwd);
    for (const file of ['result.json', 'report.html'])
      expect(textOf(cwd, 'limited', file)).toBe(textOf(cwd, 'free', file));
  });

  test('the exit status and open files pass through', () => {
    const cwd = folderWith(files(8));
    expect(limited([CLI, 'fit', 'm.model', 'absent.csv'], cwd).status).toBe(2);
    expect(limited([CLI, 'fit', 'm.model', '/dev/fd/3'], cwd, '3<d.csv').stdout).toContain('Converged');
  });

  test("the library names the flag that it needs in a user's process, and works with it", () => {
    const program = `
      import { readFileSync } from 'node:fs';
      import { fit, parseModel, readData } from '${pathToFileURL(join(ROOT, 'dist', 'index.js'))}';
      await fit(parseModel(readFileSync('warfarin.model', 'utf8')), readData(readFileSync('warfarin.csv'))).then(
        ({ converged }) => console.log(converged),
        ({ name, message }) => console.log(name, message),
      );`;
    const args = ['--input-type=module', '--eval', program];
    const [, flag] = /^DeviceError .*ulimit -v.* (--[\w-]+)/.exec(limited(args, EXAMPLES).stdout);
    expect(limited([flag, ...args], EXAMPLES).stdout).toBe('true\n');
  });
});
