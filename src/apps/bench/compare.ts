/** Sets a run of the benchmarks beside an older one. */
import { InputError } from '../../errors.js';
import type { BenchResult, Change, BenchmarkRun } from './result.js';

/** A smaller change of the median is taken for noise. */
const LEAST_RATIO = 1.1;

const isTime = (value: unknown): boolean => typeof value === 'number' && value > 0;

export function parseBaseline(text: string, source: string): BenchResult {
  const refusal = new InputError(
    'this is not a result of fsaem bench',
    { source },
    'Make one with: fsaem bench --json > old.json',
  );
  let old: BenchResult | null;
  try {
    old = JSON.parse(text) as typeof old;
  } catch {
    throw refusal;
  }
  const isTimed = (row: BenchmarkRun | null): boolean =>
    isTime(row?.medianSeconds) && Array.isArray(row?.seconds) && row.seconds.length > 0 && row.seconds.every(isTime);
  if (old?.format !== 1 || !Array.isArray(old.results) || !old.results.every(isTimed)) throw refusal;
  return old;
}

/** Beyond the noise: the medians differ enough, and no run of one overlaps a run of the other. */
const isSlower = (a: BenchmarkRun, b: BenchmarkRun): boolean =>
  a.medianSeconds > LEAST_RATIO * b.medianSeconds && Math.min(...a.seconds) > Math.max(...b.seconds);

export function compare(now: BenchResult, old: BenchResult): BenchResult {
  const comparison = now.results.flatMap((row): Change[] => {
    const { benchmark, backend } = row;
    const before = old.results.find((other) => other.benchmark === benchmark && other.backend === backend);
    if (!before) return [];
    const verdict = isSlower(row, before) ? 'slower' : isSlower(before, row) ? 'faster' : 'same';
    return [{ benchmark, backend, ratio: row.medianSeconds / before.medianSeconds, verdict }];
  });
  const differences: string[] = (['processor', 'browser', 'threads', 'subjects', 'seed'] as const)
    .filter((key) => now[key] !== old[key])
    .map((key) => `${key} (${old[key]})`);
  for (const device of now.backends) {
    const before = Array.isArray(old.backends) ? old.backends.find((other) => other?.name === device.name) : undefined;
    if (device.available && before?.available && before.device !== device.device)
      differences.push(`${device.name} device (${before.device})`);
  }
  const warnings =
    differences.length > 0
      ? [`The old run differs in its ${differences.join(', ')}, which alone may change the times.`]
      : [];
  return { ...now, comparison, warnings: [...now.warnings, ...warnings] };
}
