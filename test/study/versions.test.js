// A run that one version began is carried on by a second build of this source, under another version number.
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/setup.js';
import { folderWith } from '../support/command.js';
import { layoutData, layoutModel, memoryStore, savedIn, textOf } from './support.js';

const manifest = JSON.parse(textOf(ROOT, 'package.json'));
const [OLD, NEW] = [manifest.version, '99.0.0'];
const BOTH = `2 versions of fsaem (${OLD} and ${NEW})`;
const DATA = layoutData(8, (i, j) => 8 + i + Math.sin(7 * i + j));
const roots = { [OLD]: ROOT };

beforeAll(() => {
  const cwd = (roots[NEW] = mkdtempSync(join(tmpdir(), 'fsaem-version-')));
  for (const name of ['src', 'shaders', 'scripts', 'examples', 'tsconfig.json'])
    cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...manifest, version: NEW }));
  execFileSync(process.execPath, ['scripts/build.js', '--no-types'], { cwd });
});
afterAll(() => rmSync(roots[NEW], { recursive: true, force: true }));

/** `run` gives what a version prints as JSON. */
function project(kind, env = process.env) {
  const cwd = folderWith({ 'a.model': layoutModel(), 'a.csv': DATA });
  const run = (version, out, ...flags) => {
    const args = [kind, 'a.model', 'a.csv', '--replicates=6', '--backend=cpu', '--json', `--out=${out}`, ...flags];
    const cli = join(roots[version], 'dist', 'cli.cjs');
    const { status, stdout, stderr } = spawnSync(process.execPath, [cli, ...args], { cwd, env, encoding: 'utf8' });
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout);
  };
  return { cwd, run };
}

function expectBoth(summary) {
  expect(summary).toMatchObject({ format: 1, missing: 0, versions: [OLD, NEW] });
  expect(summary.warnings).toContainEqual(expect.stringContaining(BOTH));
}

describe.each(['study', 'bootstrap'])('a half-done %s', (kind) => {
  test('carries on in its folder, and the summary and the report name both versions', () => {
    const { cwd, run } = project(kind);
    const alone = run(NEW, 'alone');
    expect(JSON.stringify(alone)).not.toContain('version');
    run(OLD, 'out', '--shard=1/2');
    const plan = textOf(cwd, 'out', 'study.json');
    expectBoth(run(NEW, 'out'));
    expect(textOf(cwd, 'out', 'study.json')).toBe(plan);
    expect(savedIn(join(cwd, 'out'))).toBe(savedIn(join(cwd, 'alone')));
    expect(textOf(cwd, 'out', 'replicates.csv')).toBe(textOf(cwd, 'alone', 'replicates.csv'));
    expect(textOf(cwd, 'out', 'report.html')).toContain(BOTH);
    expect(textOf(cwd, 'out', 'report.html')).toContain(`fsaem ${OLD}, ${NEW}`);
  });

  test("carries on in a library's store", async () => {
    const store = memoryStore();
    const run = async (version, options) => {
      const library = await import(pathToFileURL(join(roots[version], 'dist', 'index.js')).href);
      const inputs = [library.parseModel(layoutModel()), library.readData(DATA)];
      return library[kind](...inputs, { replicates: 6, backend: 'cpu', store, ...options });
    };
    await run(OLD, { shard: { index: 1, count: 2 } });
    const before = store.saved.length;
    expectBoth(await run(NEW));
    expect(store.saved.slice(before).map(({ version }) => version)).toEqual([NEW, NEW, NEW]);
    await expect(run(NEW, { seed: 2 })).rejects.toThrow('seed is 1 there and 2 here');
  });
});

test('a version that only merges takes no part, and one that computes a shard does', () => {
  const { run } = project('study');
  const first = run(OLD, 'out', '--shard=1/2');
  expect(run(NEW, 'out', '--merge')).toEqual(first);
  run(NEW, 'out', '--shard=2/2');
  for (const version of [OLD, NEW]) expectBoth(run(version, 'out', '--merge'));
});

test.each([
  [OLD, NEW],
  [NEW, OLD],
])('a folder that %s began takes the logs of one that %s began', (here, there) => {
  const { cwd, run } = project('study');
  run(here, 'here', '--shard=1/2');
  run(there, 'there', '--shard=2/2');
  cpSync(join(cwd, 'there', 'parts'), join(cwd, 'here', 'parts'), { recursive: true });
  expectBoth(run(here, 'here', '--merge'));
});

describe.skipIf(process.platform === 'win32')('--slurm', () => {
  /** Its sbatch only keeps each script, which `finish` runs. */
  function cluster() {
    const sbatch = '#!/bin/sh\nn=1; while [ -e job$n.sh ]; do n=$((n + 1)); done; cat >job$n.sh; echo $n';
    const bin = folderWith({ sbatch, squeue: '#!/bin/sh' });
    for (const program of ['sbatch', 'squeue']) chmodSync(join(bin, program), 0o755);
    const env = { ...process.env, PATH: bin + delimiter + process.env.PATH };
    const { cwd, run } = project('study', env);
    const finish = (job, task) =>
      execFileSync('sh', [`job${job}.sh`], {
        cwd,
        env: { ...env, SLURM_ARRAY_TASK_ID: task, SLURM_JOB_ID: job },
        stdio: 'ignore',
      });
    return { cwd, run, finish };
  }

  test('submits only the shard that the earlier version left', () => {
    const { cwd, run, finish } = cluster();
    finish(run(OLD, 'out', '--slurm=2').job, '1');
    const { tasks, job, mergeJob } = run(NEW, 'out', '--slurm=2');
    expect(tasks).toEqual([2]);
    finish(job, '2');
    finish(mergeJob, '');
    expectBoth(JSON.parse(textOf(cwd, 'out', 'result.json')));
  });

  test('a version that only submitted is not named', () => {
    const { cwd, run } = cluster();
    run(OLD, 'out', '--slurm=2');
    const summary = run(NEW, 'out');
    expect(summary.versions).toEqual([NEW]);
    expect(summary.warnings.join()).not.toContain('version');
    expect(textOf(cwd, 'out', 'report.html')).toContain(`fsaem ${NEW}`);
  });
});
