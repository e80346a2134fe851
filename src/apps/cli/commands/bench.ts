import type { Command } from 'commander';
import { DeviceError } from '../../../errors.js';
import { counted } from '../../../text/wording.js';
import { DEFAULT_SEED, requireWhole } from '../../../workflows/options.js';
import { compare, parseBaseline } from '../../bench/compare.js';
import type { BenchResult, BenchmarkRun } from '../../bench/result.js';
import type { BenchOptions } from '../../bench/run.js';
import { choice, numberFlag } from '../flags.js';
import { readText } from '../inputs.js';
import { jsonText } from '../file-text.js';
import { withResultFolder } from '../with-folder.js';
import { describeBackend, printWarnings } from '../summary.js';
import { figure, textTable } from '../text-table.js';

const DEFAULTS = { repeats: 3, subjects: 500 };

interface BenchFlags extends Partial<Omit<BenchOptions, 'onStart'>> {
  readonly compare?: string;
  readonly out?: string;
  readonly json?: boolean;
}

function benchText({
  browser,
  processor,
  backends,
  results,
  comparison,
  repeats,
  subjects,
  threads,
}: BenchResult): string {
  const changeOf = ({ benchmark, backend }: BenchmarkRun): string => {
    const change = comparison!.find((other) => other.benchmark === benchmark && other.backend === backend);
    return change ? `x${change.ratio.toFixed(2)} ${change.verdict === 'slower' ? 'SLOWER' : change.verdict}` : 'new';
  };
  const milliseconds = (seconds: number): string => figure(1000 * seconds, 3);
  const rows = results.map((row) => [
    row.benchmark,
    row.backend,
    milliseconds(row.warmUpSeconds),
    milliseconds(row.medianSeconds),
    [Math.min(...row.seconds), Math.max(...row.seconds)].map(milliseconds).join(' to '),
    figure(row.draws && row.draws / row.medianSeconds / 1e6, 3),
    !row.agrees ? 'NO' : row.backend === 'cpu' ? '-' : 'yes',
    ...(comparison ? [changeOf(row)] : []),
  ]);
  const heading = ['Benchmark', 'Back end', 'Warm-up ms', 'Median ms', 'Range ms', 'M draws/s', 'Agrees'];
  const slower = comparison?.filter(({ verdict }) => verdict === 'slower').length;
  return [
    `${browser} on ${processor}, ${counted(threads!, 'thread')}`,
    ...backends.map(
      (found) => `  ${found.available ? describeBackend(found) : `${found.name} is not available. ${found.advice}`}`,
    ),
    '',
    textTable([comparison ? [...heading, 'Time / old'] : heading, ...rows]),
    '',
    `${counted(repeats, 'repeat')} after a warm-up. Simulated data have ${counted(subjects, 'subject')}. Results are checked against the CPU's.`,
    ...(slower === undefined
      ? []
      : [`${counted(slower, 'regression')} in ${counted(comparison!.length, 'comparison')}.`]),
    '',
  ].join('\n');
}

async function bench(flags: BenchFlags): Promise<void> {
  const { repeats = DEFAULTS.repeats, seed = DEFAULT_SEED, threads, backend, browser } = flags;
  const old = flags.compare === undefined ? undefined : parseBaseline(readText(flags.compare), flags.compare);
  const subjects = flags.subjects ?? old?.subjects ?? DEFAULTS.subjects;
  requireWhole('repeats', repeats, 1, 1000);
  requireWhole('subjects', subjects, 10, 1_000_000);
  requireWhole('threads', threads, 1, 1024);
  requireWhole('seed', seed, 0, 2 ** 32 - 1);
  const { runBench } = await import('../../bench/run.js');
  const onStart = (benchmark: string, name: string): void => console.error(`Running ${benchmark} on ${name}`);

  let wrong: BenchmarkRun[] = [];
  await withResultFolder('bench', flags, async (folder) => {
    const now = await runBench({ repeats, subjects, seed, threads, backend, browser, onStart });
    const result = old ? compare(now, old) : now;
    process.stdout.write(flags.json ? jsonText(result) : benchText(result));
    printWarnings(result);
    folder?.write('bench.json', [jsonText(result)]);
    wrong = result.results.filter(({ agrees }) => !agrees);
  });
  if (wrong.length > 0)
    throw new DeviceError(
      `these fell back to the CPU or disagree with it: ${wrong.map((row) => `${row.benchmark} on ${row.backend}`).join(', ')}`,
    );
}

export function addBench(program: Command): void {
  program
    .command('bench')
    .description('time kernels, whole fits and a study on each back end of a headless browser')
    .addOption(choice('--backend <name>', 'only this one, beside the CPU (default: all)', ['cpu', 'webgpu', 'webgl']))
    .option('--repeats <n>', `timed runs after the warm-up (default: ${DEFAULTS.repeats})`, numberFlag)
    .option(
      '--subjects <n>',
      `size of the simulated data (default: ${DEFAULTS.subjects}, or that of --compare)`,
      numberFlag,
    )
    .option('--threads <n>', 'CPU threads (default: all cores)', numberFlag)
    .option('--seed <n>', 'seed of the random numbers (default: 1)', numberFlag)
    .option('--browser <name>', 'chromium, firefox, or the path of one (default: $CHROME_PATH, or the first one found)')
    .option('--compare <file>', 'show regressions against an older result of --json')
    .option('--out <dir>', 'write bench.json here')
    .option('--json', 'print the result as JSON')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem bench --json > old.json\n  fsaem bench --compare old.json\n  fsaem bench --browser firefox',
    )
    .action(bench);
}
