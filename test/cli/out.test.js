import { spawnSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/setup.js';
import { releasedCopy } from '../released/support.js';
import { layoutData, layoutModel, textOf, until } from '../study/support.js';
import { folderWith, fsaem } from '../support/command.js';
import { begin, contentsOf, ENDLESS, SLOW } from './support.js';

const DATA = layoutData(8, (i, j) => i + (j % 2));
const FLAGS = { sample: ['--draws', '50'], study: ['--replicates', '2'], bootstrap: ['--replicates', '2'] };
const argsOf = (command, data = 'd.csv') => [command, 'm.model', data, ...(FLAGS[command] ?? []), '--out', 'out'];
const claimsIn = (out) => (existsSync(out) ? readdirSync(out).filter((name) => name.startsWith('.fsaem-')) : []);

function project(files = {}) {
  const cwd = folderWith({ 'm.model': layoutModel(), 'd.csv': DATA, ...files });
  mkdirSync(join(cwd, 'out'));
  return { cwd, out: join(cwd, 'out') };
}

function expectDone(args, cwd) {
  const { status, stderr } = fsaem(args, cwd);
  expect(status, stderr).toBe(0);
  expect(stderr).not.toContain('are written, but');
}

function expectRefused(args, cwd, message) {
  const before = contentsOf(cwd);
  expect(fsaem(args, cwd)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
  expect(contentsOf(cwd)).toEqual(before);
}

const FILES = [
  ...['result.json', 'individuals.csv', 'predictions.csv', 'covariance.csv', 'trace.csv'].map((file) => ['fit', file]),
  ...['diagnostics.json', 'report.html', 'last-estimates.json', 'fsaem-files.json'].map((file) => ['fit', file]),
  ['sample', 'draws.csv'],
  ['predict', 'predictions.csv'],
  ['simulate', 'simulated.csv'],
  ['study', 'replicates.csv'],
  ['bootstrap', 'report.html'],
];

describe('--out keeps', () => {
  test.each(FILES)("a user's file from %s: %s", (command, file) => {
    const { cwd, out } = project();
    writeFileSync(join(out, file), DATA);
    expectRefused(argsOf(command), cwd, file);
  });

  test('an input that it wrote itself, under any name', () => {
    const { cwd } = project();
    expectDone(argsOf('simulate'), cwd);
    symlinkSync(join('out', 'simulated.csv'), join(cwd, 'link.csv'));
    for (const data of ['out/simulated.csv', 'link.csv']) expectRefused(argsOf('simulate', data), cwd, /is an input/);
  });

  test('a result that the user changed, and one of another command', () => {
    const { cwd, out } = project();
    for (const command of ['predict', 'simulate', 'predict']) expectDone(argsOf(command), cwd);
    expectRefused(argsOf('fit'), cwd, /predictions.csv: this file is a result of fsaem predict/);
    appendFileSync(join(out, 'predictions.csv'), 'a note\n');
    expectRefused(argsOf('predict'), cwd, /predictions.csv: this file has changed/);
  });

  test('a result that the user saved from --json', () => {
    const { cwd, out } = project();
    writeFileSync(join(out, 'result.json'), fsaem(['fit', 'm.model', 'd.csv', '--json'], cwd).stdout);
    expectRefused(argsOf('fit'), cwd, /result.json: fsaem fit did not write/);
  });

  test.each(['fit', 'study'])("a user's page from the report of a %s", (command) => {
    const { cwd, out } = project();
    expectDone(argsOf(command), cwd);
    writeFileSync(join(out, 'report.html'), '<!doctype html>Mine');
    for (const args of [['report', 'out'], argsOf(command)]) expectRefused(args, cwd, /report.html: .*not replaced/);
  });

  test('a file that comes while it runs, and the results too', async () => {
    const { cwd, out } = project(SLOW);
    const run = begin([...argsOf('fit'), '--schedule', 'paper', '--iterations', '200'], cwd);
    await until(() => run.stderr.includes('Data:'));
    writeFileSync(join(out, 'trace.csv'), 'mine');
    expect(await run.ended).toBe(2);
    expect(textOf(out, 'trace.csv')).toBe('mine');
    expect(JSON.parse(textOf(cwd, /results are in (.*)\./.exec(run.stderr)[1], 'result.json')).subjects).toBe(4);
  });
});

describe('--out writes again to', () => {
  test.each(['fit', 'sample'])('the folder of a %s of release 0.1, and then to its own', (command) => {
    const cwd = releasedCopy();
    const args = [command, 'drug.model', 'trial.csv', ...(FLAGS[command] ?? []), '--out', command];
    expectDone(['report', command], cwd);
    rmSync(join(cwd, command, 'fsaem-files.json'));
    for (const seed of [2, 3]) {
      expectDone([...args, '--seed', `${seed}`, '--estimates', 'fit/result.json'], cwd);
      expect(JSON.parse(textOf(cwd, command, 'result.json')).seed).toBe(seed);
    }
  });

  test.each([
    ['predict', 'predictions.csv'],
    ['simulate', 'simulated.csv'],
  ])('the folder of a %s that has no record', (command, file) => {
    const { cwd, out } = project();
    expectDone(argsOf(command), cwd);
    const before = textOf(out, file);
    rmSync(join(out, 'fsaem-files.json'));
    expectDone([...argsOf(command), '--set', 'level_pop=20'], cwd);
    expect(textOf(out, file)).not.toBe(before);
  });

  test("a fit's folder, and drops the old diagnostics and report before it makes new ones", () => {
    const { cwd, out } = project();
    expectDone(argsOf('fit'), cwd);
    // With no plotting code, no new report can hide an old one.
    const copy = folderWith();
    for (const part of ['package.json', 'dist']) cpSync(join(ROOT, part), join(copy, part), { recursive: true });
    rmSync(join(copy, 'dist', 'plot.js'));
    spawnSync(process.execPath, [join(copy, 'dist', 'cli.cjs'), ...argsOf('fit'), '--seed', '2'], { cwd });
    expect(JSON.parse(textOf(out, 'result.json')).seed).toBe(2);
    expect(readdirSync(out).filter((name) => /diagnostics|report/.test(name))).toEqual([]);
  });
});

describe('one folder', () => {
  const OWN = { fit: 'individuals.csv', sample: 'draws.csv', study: 'study.json' };

  test.each(['sample', 'study'])('goes to only one of a fit and a %s that start together', async (other) => {
    const { cwd, out } = project();
    rmSync(out, { recursive: true });
    const commands = ['fit', other];
    const statuses = await Promise.all(commands.map((command) => begin(argsOf(command), cwd).ended));
    expect(statuses.toSorted()).toEqual([0, 2]);
    expect(commands.map((command) => existsSync(join(out, OWN[command])))).toEqual(statuses.map((own) => own === 0));
    expect(claimsIn(out)).toEqual([]);
  });

  test('is refused while a command runs, and free once that is killed', async () => {
    const { cwd, out } = project({ 'slow.model': SLOW['m.model'], 'slow.csv': SLOW['d.csv'] });
    const run = begin(['fit', 'slow.model', 'slow.csv', '--out', 'out', ...ENDLESS], cwd);
    await until(() => run.stderr.includes('Data:'));
    for (const command of ['fit', 'study'])
      expect(fsaem(argsOf(command), cwd)).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(`another fsaem fit is writing here (process ${run.child.pid})`),
      });
    run.child.kill('SIGKILL');
    await run.ended;
    expect(claimsIn(out)).toHaveLength(1);
    expectDone(argsOf('fit'), cwd);
    expect(claimsIn(out)).toEqual([]);
  });

  test('is held from another machine only while the claim is touched', async () => {
    const { cwd, out } = project();
    const claim = join(out, '.fsaem-fit-00000000-1-1-00000000');
    mkdirSync(claim);
    const run = begin(argsOf('predict'), cwd);
    await until(() => run.stderr.includes('Waiting'));
    utimesSync(claim, new Date(), new Date());
    expect([await run.ended, run.stderr]).toEqual([2, expect.stringContaining('on another machine')]);
    utimesSync(claim, 0, Date.now() / 1000 - 60);
    expectDone(argsOf('predict'), cwd);
    expect(claimsIn(out)).toEqual([]);
  });
});
