import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fit, parseModel, readData, sample } from '../../src/index.ts';
import { textOf, until } from '../study/support.js';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { begin, SLOW } from './support.js';

/** In milliseconds, with room for a busy machine. One pass of these runs takes far longer. */
const PROMPT = 2000;
const FIT = ['fit', 'm.model', 'd.csv'];

describe('an abort is heard within one subject', () => {
  test.each([
    ['of a fit', fit, { transitions: 2048, threads: 1 }],
    ['of a fit with threads', fit, { transitions: 2048, threads: 2 }],
    ['of an independence sampler', sample, { sampler: 'imh', draws: 100_000, threads: 1 }],
    ['of a chain', sample, { sampler: 'rwm', draws: 100_000, threads: 1 }],
  ])('%s', async (_, task, options) => {
    const [delay, started] = [1500, performance.now()];
    const run = task(parseModel(SLOW['m.model']), readData(SLOW['d.csv']), {
      ...options,
      backend: 'cpu',
      signal: AbortSignal.timeout(delay),
    });
    await expect(run).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(performance.now() - started - delay).toBeLessThan(PROMPT);
  });
});

describe.skipIf(process.platform === 'win32')('a stopped fit', () => {
  async function stopped(cwd, flags, signal, shell) {
    const run = begin([...FIT, ...flags], cwd, shell);
    await until(() => /^Progress: \d+ s, \d+%, \w+, iteration/m.test(run.stderr));
    const sent = performance.now();
    run.child.kill(signal);
    const status = await run.ended;
    expect(performance.now() - sent).toBeLessThan(PROMPT);
    return { ...run, status };
  }

  /** The first row of a trace has the values that a fit began with. */
  function expectStartsFrom(cwd, file) {
    const { estimates } = JSON.parse(textOf(cwd, file));
    expect(estimates.V_pop.value).not.toBeCloseTo(8, 3);
    expect(fsaem([...FIT, '--estimates', file, '--iterations', '1', '--out', 'out'], cwd).status).toBe(3);
    const [names, first] = textOf(cwd, 'out', 'trace.csv')
      .split('\n')
      .map((line) => line.split(','));
    for (const [name, { value }] of Object.entries(estimates))
      expect(+first[names.indexOf(name)]).toBeCloseTo(value, 6);
  }

  test('saves its last estimates, from which it starts again in the same folder', async () => {
    const cwd = folderWith(SLOW);
    const { status, stderr } = await stopped(cwd, ['--out', 'out'], 'SIGTERM');
    expect([status, stderr]).toEqual([143, expect.stringContaining('--estimates out/last-estimates.json')]);
    expect(readdirSync(join(cwd, 'out'))).toEqual(['fsaem-files.json', 'last-estimates.json']);
    expectStartsFrom(cwd, 'out/last-estimates.json');
    fsaem([...FIT, '--iterations', '1', '--out', 'out'], cwd);
    expect(existsSync(join(cwd, 'out', 'last-estimates.json'))).toBe(false);
  });

  test('prints them if it has no folder, also under a limit on the address space', async () => {
    const cwd = folderWith(SLOW);
    const { status, stdout } = await stopped(cwd, [], 'SIGINT', process.platform === 'linux' && 'ulimit -v 8000000');
    expect(status).toBe(130);
    writeFileSync(join(cwd, 'last.json'), stdout);
    expectStartsFrom(cwd, 'last.json');
  });

  test('has saved them before it is killed', async () => {
    const cwd = folderWith(SLOW);
    const run = begin([...FIT, '--out', 'out'], cwd);
    await until(() => existsSync(join(cwd, 'out', 'last-estimates.json')));
    run.child.kill('SIGKILL');
    expect(await run.ended).toBe('SIGKILL');
    expectStartsFrom(cwd, 'out/last-estimates.json');
  });

  test.skipIf(process.platform !== 'linux')('does not outlive the process that relaunched it', async () => {
    const { stderr } = await stopped(folderWith(SLOW), [], 'SIGKILL', 'ulimit -v 8000000');
    expect(stderr).toContain('Stopped at iteration');
  });
});

test('a quick fit logs no progress', () => {
  const { status, stderr } = fsaem(['fit', 'orange.model', 'orange.csv'], EXAMPLES);
  expect([status, stderr]).toEqual([0, expect.not.stringContaining('Progress')]);
});
