/** Talks to Slurm through sbatch and squeue. */
import { spawnSync } from 'node:child_process';
import { DeviceError, InputError, printable } from '../../../errors.js';

/** One word of a POSIX shell, whatever it holds. */
export const shellWord = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

function call(program: 'sbatch' | 'squeue', args: readonly string[], input?: string): string {
  // The SQUEUE_ variables would filter or reshape the list.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('SQUEUE_')));
  const { error, status, stdout, stderr } = spawnSync(program, args, {
    input,
    env,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'ENOENT')
    throw new InputError(
      `--slurm needs ${program}, which is not on the PATH`,
      undefined,
      "Run this on the cluster's login node, or use --shard with another scheduler.",
    );
  if (status === 0) return stdout;
  const said = (stderr?.trim() || error?.message || `status ${status}`).split('\n').map(printable).join('\n');
  if (program === 'squeue' || /unable to contact|timed out/i.test(said))
    throw new DeviceError(`${program} failed:\n${said}`);
  throw new InputError(`Slurm refused the job:\n${said}`);
}

export interface QueuedJob {
  readonly name: string;
  /** Of the whole array, for one of its tasks. */
  readonly job: string;
  /** NaN outside an array. */
  readonly task: number;
}

/** The user's jobs that are running or will run. */
export function queuedJobs(): QueuedJob[] {
  const states = '--states=PENDING,CONFIGURING,RUNNING,SUSPENDED';
  return call('squeue', ['--me', '--all', '--array', '--noheader', states, '--format=%F %K %j'])
    .split('\n')
    .filter(Boolean)
    .map((line) => line.trim().split(' '))
    .map(([job, task, ...name]) => ({ job, task: Number(task), name: name.join(' ') }));
}

export interface SlurmJob {
  readonly options: readonly string[];
  /** A line of shell. */
  readonly command: string;
  /** Output goes to this path, followed by the job's number and `.log`. */
  readonly log: string;
}

/** Returns the job's number. */
export function submit({ options, command, log }: SlurmJob): string {
  // Slurm reads % in a file's name as a pattern, and has no way to write a backslash there. The shell then opens the log.
  const isSpellable = !log.includes('\\');
  const output = isSpellable ? `${log.replaceAll('%', '%%')}%j.log` : '/dev/null';
  const redirection = isSpellable ? [] : [`exec >${shellWord(log)}"$SLURM_JOB_ID".log 2>&1`];
  const script = ['#!/bin/sh', ...redirection, `cd ${shellWord(process.cwd())} || exit 1`, `exec ${command}`, ''];
  const printed = call('sbatch', ['--parsable', `--output=${output}`, ...options], script.join('\n'));
  const job = /^(\d+)(;.*)?$/m.exec(printed)?.[1];
  if (!job) throw new DeviceError(`sbatch gave no job number. It printed: ${printable(printed.trim())}`);
  return job;
}

/** Rising numbers as --array takes them, such as 1-3,7. */
export function arrayRanges(tasks: readonly number[]): string {
  const firsts = tasks.filter((task, k) => tasks[k - 1] !== task - 1);
  const lasts = tasks.filter((task, k) => tasks[k + 1] !== task + 1);
  return firsts.map((first, k) => (first === lasts[k] ? first : `${first}-${lasts[k]}`)).join(',');
}
