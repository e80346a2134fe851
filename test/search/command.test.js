import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { readData, writeData } from '../../dist/index.js';
import { selectionText, stepRows } from '../../src/report/search-tables.ts';
import { CLI } from '../../scripts/setup.js';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { generated, LEVEL, searched } from './support.js';

const rowsOf = (subjects) =>
  generated(1, subjects, (normal) => {
    const [x, z, w] = [normal(), normal(), normal()];
    const level = x + 0.5 * z + normal();
    return { x, z, w, at: () => ({ dv: level + normal() }) };
  });
const SELECTION = { parameters: ['level'], candidates: ['x', 'z', 'w'] };

test('a search carries on from any point that it saved, and computes only the rest', async () => {
  const [rows, saves] = [rowsOf(60), []];
  const whole = await searched(LEVEL, rows, { ...SELECTION, checkpoint: { save: (text) => saves.push(text) } });
  for (const [k, saved] of saves.entries()) {
    const save = vi.fn();
    expect(await searched(LEVEL, rows, { ...SELECTION, checkpoint: { saved, save } })).toEqual(whole);
    expect(save).toHaveBeenCalledTimes(saves.length - 1 - k);
  }
  const other = { ...SELECTION, seed: 2 };
  for (const saved of [saves.at(-1), '{"damaged'])
    expect(await searched(LEVEL, rows, { ...other, checkpoint: { saved, save() {} } })).toEqual(
      await searched(LEVEL, rows, other),
    );
});

test('the command carries on after it is killed, and writes a model that fit and report take', async () => {
  const cwd = folderWith({ 'base.model': LEVEL, 'data.csv': writeData(readData(rowsOf(4000))) });
  const args = [
    'search',
    'base.model',
    'data.csv',
    '--parameters',
    'level',
    '--candidates',
    'x,z,w',
    '--backend',
    'cpu',
    '--json',
  ];
  const child = spawn(process.execPath, [CLI, ...args, '--out', 'run'], { cwd, stdio: 'ignore' });
  const [unfinished, closed] = [join(cwd, 'run', 'unfinished-search.json'), once(child, 'close')];
  await vi.waitUntil(() => existsSync(unfinished), { interval: 2, timeout: 60_000 });
  child.kill('SIGKILL');
  expect(await closed).toEqual([null, 'SIGKILL']);

  const resumed = fsaem([...args, '--out', 'run'], cwd);
  expect(JSON.parse(resumed.stdout)).toEqual(JSON.parse(fsaem(args, cwd).stdout));
  expect(readdirSync(join(cwd, 'run')).sort()).toEqual([
    'final.model',
    'fit.json',
    'fsaem-files.json',
    'report.html',
    'result.json',
    'steps.csv',
  ]);
  expect(readFileSync(join(cwd, 'run', 'steps.csv'), 'utf8')).toMatch(
    /^step,direction,relation,chosen.*\n1,forward,x on level,1,1,/,
  );
  const again = fsaem(['fit', 'run/final.model', 'data.csv', '--estimates', 'run/fit.json', '--json'], cwd);
  expect(Object.keys(JSON.parse(again.stdout).estimates)).toContain('beta_level_z');
  const page = readFileSync(join(cwd, 'run', 'report.html'), 'utf8');
  expect(fsaem(['report', 'run'], cwd).status).toBe(0);
  expect(readFileSync(join(cwd, 'run', 'report.html'), 'utf8')).toBe(page);
});

test("a stream's final model finds its data from the folder that it is written to, and that folder gives its estimates", () => {
  const files = ['phenobarbital.mod', 'phenobarbital.csv'].map((name) => [
    name,
    readFileSync(join(EXAMPLES, name), 'utf8'),
  ]);
  const cwd = folderWith(Object.fromEntries(files));
  const found = fsaem(
    ['search', 'phenobarbital.mod', '--parameters', 'V', '--candidates', 'APGR', '--out', 'a b/scm', '--json'],
    cwd,
  );
  const again = fsaem(['fit', 'a b/scm/final.mod', '--estimates', 'a b/scm', '--evaluate', '--json'], cwd);
  expect(again.status, again.stderr).toBe(0);
  expect(JSON.parse(again.stdout).logLikelihood.value).toBeCloseTo(JSON.parse(found.stdout).fit.logLikelihood.value, 0);
});

test('a step that removes a relation shows what that does to the model', () => {
  const trials = [{ relation: 'random effect of ka', df: 1, statistic: 3.83, se: 0.05, p: 0.03, bic: 0.6 }];
  const steps = [{ direction: 'backward', chosen: 'random effect of ka', trials }];
  expect(stepRows(steps)[1]).toEqual(['1. remove random effect of ka', '3.83', '0.05', '1', '0.030', '-0.6', '1 of 1']);
  expect(selectionText({ selected: [], effects: [], correlations: [], steps })).toContain(
    'Removed from the base model: random',
  );
});
