import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { CLI, ROOT } from '../../scripts/setup.js';
import { nativeHost } from '../../src/platform/native-in-node.ts';
import { layoutData, layoutModel, textOf } from '../study/support.js';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';

const limited = (args, cwd, redirection = '', env = {}) =>
  spawnSync('sh', ['-c', `ulimit -v 8000000 && exec "$@" ${redirection}`, 'sh', process.execPath, ...args], {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, ...env },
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

  const program = `
    import { readFileSync } from 'node:fs';
    import { fit, parseModel, readData } from '${pathToFileURL(join(ROOT, 'dist', 'index.js'))}';
    await fit(parseModel(readFileSync('warfarin.model', 'utf8')), readData(readFileSync('warfarin.csv'))).then(
      ({ converged }) => console.log(converged),
      ({ name, message }) => console.log(name, message),
    );`;
  const library = (flags, env) =>
    limited([...flags, '--input-type=module', '--eval', program], EXAMPLES, '', env).stdout;

  test("on WebAssembly, the library names the flag that it needs in a user's process, and works with it", () => {
    const [, flag] = /^DeviceError .*ulimit -v.* (--[\w-]+)/.exec(library([], { FSAEM_SIMD: 'wasm' }));
    expect(library([flag], { FSAEM_SIMD: 'wasm' })).toBe('true\n');
  });

  test.skipIf(!nativeHost())('on native code it needs no flag', () => expect(library([])).toBe('true\n'));
});
