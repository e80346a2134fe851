import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/setup.js';
import { expectFields, RELEASED, releasedCopy } from './support.js';

test("a program that uses every export of release 0.1 compiles against the build's types, and runs", () => {
  const cwd = releasedCopy();
  const node = (...args) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
    expect(status, stdout + stderr).toBe(0);
    return stdout;
  };
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules', 'fsaem'), 'junction');
  symlinkSync(join(ROOT, 'node_modules', '@types'), join(cwd, 'node_modules', '@types'), 'junction');
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  copyFileSync(join(RELEASED, 'program.ts'), join(cwd, 'program.ts'));

  const tsc = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc');
  node(tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node', 'program.ts');
  const now = JSON.parse(node('program.js'));
  const released = JSON.parse(readFileSync(join(RELEASED, 'program.json'), 'utf8'));
  expect(now.exact).toEqual(released.exact);
  expectFields(now.results, released.results);
  const { value, se } = released.results.volume;
  expect(Math.abs(now.results.volume.value - value)).toBeLessThan(se / 2);
});
