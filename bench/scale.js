import { fit } from '../src/index.ts';
import { eightSamples, WARFARIN } from './lib/cases.js';
import { runCommand, settingFlags, withSubjects } from './lib/process.js';
import { medianSeconds, printTable } from './lib/timing.js';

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

export async function benchThreads() {
  const { model, data } = await eightSamples(100_000);
  const fitOn = (threads) => () => fit(model, data, { backend: 'cpu', threads });
  const [one, two] = await medianSeconds([fitOn(1), fitOn(2)], { repeats: 7, warmUps: 0 });
  printTable('A fit of 100,000 subjects on the CPU', [
    ['1 thread, s', '2 threads, s', 'ratio'],
    [one, two, one / two],
  ]);
}
