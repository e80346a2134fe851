import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { compare } from '../../src/apps/bench/compare.ts';
import { BENCHMARKS } from '../../src/apps/bench/result.ts';
import { agree } from '../../src/apps/bench/run.ts';
import { CLI } from './support.js';

const cwd = mkdtempSync(join(tmpdir(), 'fsaem-bench-'));
afterAll(() => rmSync(cwd, { recursive: true }));

const bench = (...flags) => spawnSync(process.execPath, [CLI, 'bench', ...flags], { cwd, encoding: 'utf8' });

test('measures every back end, and shows regressions against an older run', () => {
  const { status, stdout, stderr } = bench('--subjects', '20', '--repeats', '1', '--json');
  expect(status, stderr).toBe(0);
  const { browser, backends, results, ...rest } = JSON.parse(stdout);
  expect(browser).toMatch(/\d+\.\d+/);
  for (const { device, software } of backends) if (/swiftshader/i.test(device)) expect(software).toBe(true);
  expect(results.map(({ benchmark, ranOn, agrees, seconds }) => [benchmark, ranOn, agrees, seconds.length])).toEqual(
    BENCHMARKS.flatMap((benchmark) => ['cpu', 'webgpu', 'webgl'].map((backend) => [benchmark, backend, true, 1])),
  );

  // No run is as quick as a nanosecond or as slow as a day.
  // Earlier versions ran only the first four benchmarks.
  const old = results
    .filter(({ benchmark }) => BENCHMARKS.indexOf(benchmark) < 4)
    .map((row) => {
      const time = row.benchmark === 'fit-warfarin' ? 1e-9 : 86_400;
      return { ...row, medianSeconds: time, seconds: [time] };
    });
  writeFileSync(join(cwd, 'old.json'), JSON.stringify({ ...rest, browser: 'Older/1.0', backends, results: old }));
  const compared = bench('--backend', 'cpu', '--repeats', '1', '--compare', 'old.json');
  expect(compared.stdout).toMatch(/fit-warfarin.*SLOWER/);
  expect(compared.stdout).toMatch(/fit-ode .* new\nstudy .* new\n/);
  expect(compared.stdout).toContain('1 regression in 4 comparisons');
  expect(compared.stderr).toContain('differs in its browser (Older/1.0),');
});

test('runs in Firefox', () => {
  const { status, stdout, stderr } = bench(
    '--browser=firefox',
    '--backend=cpu',
    '--subjects=20',
    '--repeats=1',
    '--json',
  );
  expect(status, stderr).toBe(0);
  const { browser, results } = JSON.parse(stdout);
  expect(browser).toMatch(/firefox/i);
  expect(results.filter(({ agrees }) => agrees).map(({ benchmark }) => benchmark)).toEqual(BENCHMARKS);
});

test('takes a small change, or runs that overlap, for noise', () => {
  const run = (...seconds) => ({
    backends: [],
    warnings: [],
    results: [{ benchmark: 'fit-warfarin', backend: 'cpu', medianSeconds: seconds[1], seconds }],
  });
  const verdict = (now) => compare(now, run(0.99, 1, 1.01)).comparison[0].verdict;
  const runs = [run(1.04, 1.05, 1.06), run(1, 2, 3), run(1.2, 1.3, 1.4), run(0.7, 0.8, 0.9)];
  expect(runs.map(verdict)).toEqual(['same', 'same', 'slower', 'faster']);
});

test('a result agrees only within the tolerance', () => {
  const timing = (value) => ({ check: { value, tolerance: 0.1 } });
  expect([0.05, 0.2, NaN, null].map((value) => agree(timing(value), timing(0)))).toEqual([true, false, false, false]);
});

test('refuses bad input before it starts a browser', () => {
  writeFileSync(join(cwd, 'other.json'), '{"format": 1, "results": [null]}');
  for (const [flags, message] of [
    [['--compare', 'other.json'], 'not a result of fsaem bench'],
    [['--browser', 'no-such-program'], 'no such program'],
    [['--repeats', '0'], 'repeats must be'],
  ]) {
    const { status, stderr } = bench(...flags);
    expect(stderr).toContain(message);
    expect(status).toBe(2);
  }
});
