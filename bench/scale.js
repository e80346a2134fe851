import { closeSync, openSync, writeFileSync } from 'node:fs';
import { writeJoined } from '../src/apps/cli/file-text.ts';
import { ExpectationJob } from '../src/estimation/e-step/job.ts';
import { fit } from '../src/index.ts';
import { dataLines } from '../src/workflows/simulate.ts';
import { eightSamples, WARFARIN } from './lib/cases.js';
import { runCommand, settingFlags, withFiles } from './lib/process.js';
import { median, medianSeconds, printTable, seconds } from './lib/timing.js';

/** Calls `use` with the path of a data file of so many subjects, with eight samples each. */
function withSubjects(subjects, use) {
  return withFiles({ data: '' }, async (paths) => {
    const file = openSync(paths.data, 'w');
    writeJoined(dataLines((await eightSamples(subjects)).data), (text) => writeFileSync(file, text));
    closeSync(file);
    return use(paths.data);
  });
}

const fitFile = (path, backend) =>
  runCommand(['fit', 'examples/warfarin.model', path, '--backend', backend], { measuresMemory: true });
export const timeMillion = () => withSubjects(1_000_000, (path) => fitFile(path, 'cpu').seconds);

export async function benchScale({ backends }) {
  const rows = [];
  for (const subjects of [100_000, 1_000_000]) {
    await withSubjects(subjects, (path) => {
      for (const backend of backends) {
        const { seconds: taken, megabytes, result } = fitFile(path, backend);
        const worst = Math.max(
          ...Object.entries(result.estimates).map(([name, { value, se }]) => Math.abs(value - WARFARIN[name]) / se),
        );
        rows.push([`fit ${subjects}, ${result.backend.name}`, taken, megabytes, worst]);
      }
      if (subjects > 100_000) return;
      const { seconds: taken, megabytes } = runCommand(
        ['sample', 'examples/warfarin.model', path, '--draws', 250, '--backend', 'cpu', ...settingFlags(WARFARIN)],
        { measuresMemory: true },
      );
      rows.push([`sample ${subjects} x 1000 draws, cpu`, taken, megabytes, NaN]);
    });
  }
  printTable('From file to result, each as a whole process', [
    ['work', 'seconds', 'peak MB', 'worst error in SEs'],
    ...rows,
  ]);
}

/** The share of a task's time that goes to modes, proposals and adding up. It would stay on the CPU beside a GPU. */
async function hostShare(task) {
  const { prepare, collect } = ExpectationJob.prototype;
  let spent = 0;
  for (const [name, method] of Object.entries({ prepare, collect })) {
    ExpectationJob.prototype[name] = function timed(order, slot, inputs, results) {
      const started = performance.now();
      method.call(this, order, slot, inputs, results);
      spent += performance.now() - started;
    };
  }
  try {
    const total = await seconds(task);
    return spent / 1000 / total;
  } finally {
    Object.assign(ExpectationJob.prototype, { prepare, collect });
  }
}

export async function benchThreads() {
  const { model, data } = await eightSamples(100_000);
  const fitOn = (threads) => () => fit(model, data, { backend: 'cpu', threads });
  const [one, two] = await medianSeconds([fitOn(1), fitOn(2)], { repeats: 7, warmUps: 0 });
  const shares = [];
  while (shares.length < 3) shares.push(await hostShare(fitOn(1)));
  printTable('A fit of 100,000 subjects on the CPU', [
    ['1 thread, s', '2 threads, s', 'ratio', 'modes and aggregation, %'],
    [one, two, one / two, 100 * median(shares)],
  ]);
}
