import { spawn } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { CLI } from '../../scripts/setup.js';
import { EXAMPLES } from '../support/command.js';

/** Four subjects, and a forcing so quick that the solver takes a thousand steps between samples. */
export const SLOW = {
  'm.model': `
individual V ~ lognormal(8, 0.3)
individual k ~ lognormal(0.1, 0.3)
individual ka ~ lognormal(1, 0.3)
population a = positive(1)
population w = positive(30)
d/dt(depot) = -ka * depot
d/dt(central) = ka * depot - k * central * (1 + 0.9 * sin(w * t))
observe dv ~ normal(central / V, a)
`,
  'd.csv': readFileSync(join(EXAMPLES, 'warfarin-ode.csv'), 'utf8')
    .split('\n')
    .filter((line) => /^(ID|[1-4]),/.test(line))
    .join('\n'),
};

/** The flags of a fit that only a signal ends. */
export const ENDLESS = ['--schedule', 'paper', '--iterations', '1000000'];

/** Starts the command, after a line of shell. Its `stdout` and `stderr` grow, and `ended` gives its status or signal. */
export function begin(args, cwd, shell) {
  const words = [process.execPath, CLI, ...args];
  const [program, ...rest] = shell ? ['sh', '-c', `${shell} && exec "$@"`, 'sh', ...words] : words;
  const child = spawn(program, rest, { cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  const run = { child, stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (run[stream] += text));
  run.ended = new Promise((resolve) => child.on('close', (status, signal) => resolve(signal ?? status)));
  return run;
}

/** The text of every file below a folder. */
export const contentsOf = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true }).map((file) => [
      file,
      statSync(join(folder, file)).isFile() && readFileSync(join(folder, file), 'utf8'),
    ]),
  );
