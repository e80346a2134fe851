import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { withProgress } from '../../src/apps/cli/progress.ts';
import { textOf, until } from '../study/support.js';
import { folderWith, fsaem } from '../support/command.js';
import { begin, ENDLESS, SLOW } from './support.js';

const FIT = ['fit', 'm.model', 'd.csv'];
const ENDLESS_FIT = [...FIT, ...ENDLESS];

describe.skipIf(process.platform === 'win32')('a stopped fit', () => {
  async function stopped(cwd, flags, signal, shell) {
    const run = begin([...ENDLESS_FIT, ...flags], cwd, shell);
    await until(() => /^Progress: \d+ s, \d+%, \w+, iteration/m.test(run.stderr));
    run.child.kill(signal);
    const status = await run.ended;
    return { ...run, status };
  }

  /** The first row of a trace has the values that a fit began with. */
  function expectStartsFrom(cwd, file) {
    const { estimates } = JSON.parse(textOf(cwd, file));
    // Any one of them may be passing its start when the fit is stopped.
    const moves = Object.entries({ V_pop: 8, k_pop: 0.1, ka_pop: 1, a: 1 }).map(([name, start]) =>
      Math.abs(estimates[name].value - start),
    );
    expect(Math.max(...moves)).toBeGreaterThan(0.01);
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
    const run = begin([...ENDLESS_FIT, '--out', 'out'], cwd);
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

test('a log gets a line after 2 s and then at gaps that double up to a minute, until the work ends', async () => {
  vi.useFakeTimers({ now: 0 });
  vi.stubGlobal('process', { ...process, stderr: { isTTY: false }, uptime: () => Date.now() / 1000 });
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => void (log.mockRestore(), vi.unstubAllGlobals(), vi.useRealTimers()));
  await withProgress(async (show) => {
    vi.advanceTimersByTime(3000);
    show({ phase: 'converging', fraction: 0.4, iteration: 7, logLikelihood: -12.345678 });
    vi.advanceTimersByTime(200_000);
  });
  vi.advanceTimersByTime(200_000);
  expect(log.mock.calls.flat()).toEqual([
    'Progress: 2 s, working',
    ...[4, 8, 16, 32, 64, 124, 184].map(
      (at) => `Progress: ${at} s, 40%, converging, iteration 7, log-likelihood -12.35`,
    ),
  ]);
});
