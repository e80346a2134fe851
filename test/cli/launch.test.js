import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/setup.js';
import { EXAMPLES, folderWith } from '../support/command.js';

const FIT = ['fit', join(EXAMPLES, 'warfarin.model'), join(EXAMPLES, 'warfarin.csv'), '--backend', 'cpu', '--json'];

/** A copy of the built package, with no cache yet. */
function installed() {
  const folder = folderWith();
  cpSync(join(ROOT, 'package.json'), join(folder, 'package.json'));
  cpSync(join(ROOT, 'dist'), join(folder, 'dist'), { recursive: true, filter: (path) => !path.endsWith('.cache') });
  const dist = join(folder, 'dist');
  return {
    dist,
    caches: () => readdirSync(dist).filter((file) => file.includes('.cache')),
    run(...args) {
      const { status, stdout, stderr } = spawnSync(process.execPath, [join(dist, 'cli.cjs'), ...args], {
        encoding: 'utf8',
        cwd: folder,
      });
      return { status, stdout, stderr };
    },
  };
}

test('the first fit leaves a cache, and the result is the same with none, with it, and with a damaged one', () => {
  const { dist, caches, run } = installed();
  run('--version');
  run('fit', '--help');
  expect(caches()).toEqual([]);
  const first = run(...FIT);
  expect(first.status).toBe(0);
  expect(caches()).toHaveLength(1);
  expect(run(...FIT)).toEqual(first);

  const path = join(dist, caches()[0]);
  const whole = readFileSync(path);
  for (const damaged of ['', 'no bytecode', whole.subarray(0, whole.length >> 1)]) {
    writeFileSync(path, damaged);
    expect(run(...FIT)).toEqual(first);
    expect(readFileSync(path).length).toBeGreaterThan(0.9 * whole.length);
  }
});

test('only a report loads the plotting code', () => {
  const { dist, run } = installed();
  rmSync(join(dist, 'plot.js'));
  expect(run(...FIT).status).toBe(0);
  expect(run(...FIT, '--out', 'run').stderr).toContain('plot.js');
});
