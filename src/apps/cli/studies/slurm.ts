/** Talks to Slurm through sbatch and squeue. */
import { spawnSync } from 'node:child_process';
import { DeviceError, InputError, printable } from '../../../errors.js';
import { optionsFrom, type JobRequest } from './sbatch-options.js';

/** One word of a POSIX shell, whatever it holds. */
export const shellWord = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/** Slurm's own message names neither the limit nor its value. */
const ARRAY_HINT =
  "The number given to --slurm must be below the cluster's MaxArraySize, which is 1001 unless its administrator changed it. To see it: scontrol show config | grep -i array\nFewer tasks compute the same replicates.";

function call(program: 'sbatch' | 'squeue', args: readonly string[], env: NodeJS.ProcessEnv, input?: string): string {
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
  throw new InputError(
    `Slurm refused the job:\n${said}`,
    undefined,
    /invalid job array/i.test(said) ? ARRAY_HINT : undefined,
  );
}

export interface QueuedJob {
  readonly name: string;
  /** Of the whole array, for one of its tasks. */
  readonly job: string;
  /** NaN outside an array. */
  readonly task: number;
}

/** A job in any other state may yet run. One that is being requeued passes through COMPLETING and several more. */
const ENDED = /^(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|REVOKED|TIMEOUT)$/;

/** The user's jobs that are running or will run, on these clusters or else the local one. */
export function queuedJobs(clusters?: string): QueuedJob[] {
  // The SQUEUE_ variables would filter or reshape the list.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('SQUEUE_')));
  const options = optionsFrom({ clusters, states: 'all', format: '%F %K %T %j' });
  const printed = call('squeue', ['--me', '--all', '--array', '--noheader', ...options], env);
  // With --clusters, a heading may come before each cluster's jobs.
  return [...printed.matchAll(/^ *(\d+) (\S+) (\S+) (.*?) *$/gm)].flatMap(([, job, task, state, name]) =>
    ENDED.test(state) ? [] : [{ job, task: Number(task), name }],
  );
}

export interface SlurmJob extends JobRequest {
  /** A line of shell. */
  readonly command: string;
  /** Output goes to this path, followed by the job's number and `.log`. */
  readonly log: string;
}

/** Returns the job's number, and with --clusters the one that took it. */
export function submit({ options, env, command, log }: SlurmJob): { job: string; cluster?: string } {
  // Slurm reads % in a file's name as a pattern, and has no way to write a backslash there. The shell then opens the log.
  const isSpellable = !log.includes('\\');
  const output = isSpellable ? `${log.replaceAll('%', '%%')}%j.log` : '/dev/null';
  const redirection = isSpellable ? [] : [`exec >>${shellWord(log)}"$SLURM_JOB_ID".log 2>&1`];
  const script = ['#!/bin/sh', ...redirection, `cd ${shellWord(process.cwd())} || exit 1`, `exec ${command}`, ''];
  // A requeued job would otherwise wipe the log of its first run.
  const args = ['--parsable', `--output=${output}`, '--open-mode=append', ...options];
  const printed = call('sbatch', args, env, script.join('\n'));
  const [, job, cluster] = /^(\d+)(?:;(.+))?$/m.exec(printed) ?? [];
  if (!job) throw new DeviceError(`sbatch gave no job number. It printed: ${printable(printed.trim())}`);
  return { job, cluster };
}

/** Rising numbers as --array takes them, such as 1-3,7. */
export function arrayRanges(tasks: readonly number[]): string {
  const firsts = tasks.filter((task, k) => tasks[k - 1] !== task - 1);
  const lasts = tasks.filter((task, k) => tasks[k + 1] !== task + 1);
  return firsts.map((first, k) => (first === lasts[k] ? first : `${first}-${lasts[k]}`)).join(',');
}
