/** Submits the missing part of a study to Slurm: an array of shards, and a job that merges them. */
import { createHash } from 'node:crypto';
import { mkdirSync, realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { counted } from '../../../text/wording.js';
import type { Plan } from '../../../workflows/replicates/plan.js';
import { missingOf, shardOf } from '../../../workflows/replicates/replicate.js';
import { FOR_SBATCH, type BatchFlags } from './flags.js';
import { asksForGpu, clustersOf, mergeRequest, namesArray, optionsFrom, taskRequest } from './sbatch-options.js';
import { arrayRanges, queuedJobs, shellWord, submit } from './slurm.js';
import type { StudyFolder } from './study-folder.js';

export interface Submission {
  readonly format: 1;
  readonly kind: 'submission';
  /** Replicates that the folder lacks. */
  readonly missing: number;
  /** The shards submitted now, and their array's number. */
  readonly tasks: readonly number[];
  readonly job: string | null;
  readonly mergeJob: string | null;
  /** Tasks of earlier submissions that are running or waiting. */
  readonly queued: number;
  readonly warnings: readonly string[];
}

const NOT_PASSED_ON: readonly string[] = ['slurm', 'json', 'backend', ...FOR_SBATCH];

/** The command as the user gave it, less what concerns Slurm. `extra` is shell text. */
function commandLine(command: Command, { backend }: Plan, extra: string): string {
  const flags = command.options.flatMap((option) => {
    const value: unknown = command.getOptionValue(option.attributeName());
    if (
      NOT_PASSED_ON.includes(option.attributeName()) ||
      command.getOptionValueSource(option.attributeName()) !== 'cli'
    )
      return [];
    if (typeof value === 'boolean') return [option.long!];
    const isPairs = typeof value === 'object' && !Array.isArray(value);
    const texts = isPairs ? Object.entries(value!).map((pair) => pair.join('=')) : [String(value)];
    return texts.map((text) => `${option.long}=${text}`);
  });
  const start = [process.execPath, realpathSync(process.argv[1]), command.name(), ...flags, `--backend=${backend}`];
  return [...start.map(shellWord), extra, '--', ...command.args.map(shellWord)].join(' ');
}

function requestWarnings(flags: BatchFlags, { backend }: Plan): string[] {
  const hasGpu = asksForGpu(flags);
  return [
    namesArray(flags) &&
      '--sbatch=--array is ignored. --slurm sets the number of tasks, and --throttle how many run at once.',
    hasGpu && backend === 'cpu' && "The tasks hold GPUs that they will not use, since this folder's back end is cpu.",
    !hasGpu &&
      backend === 'webgpu' &&
      "This folder's back end is webgpu, but the tasks ask for no GPU. Unless the partition gives them one, add --gpus 1.",
  ].filter((warning) => warning !== false);
}

/** Undefined if nothing is missing. */
export function submitMissing(
  command: Command,
  folder: StudyFolder,
  plan: Plan,
  replicates: number,
): Submission | undefined {
  const flags = command.opts<BatchFlags>();
  const { threads, throttle } = flags;
  const [count, clusters] = [flags.slurm!, clustersOf(flags)];
  // A job's name says which folder it fills and into how many shards it cuts it, so the queue is the only record needed.
  const digest = createHash('sha256').update(realpathSync(folder.name)).update(folder.digest).digest('hex');
  const stem = `fsaem-${digest.slice(0, 8)}`;
  const queuedOn = (where?: string): { job: string; task: number; shards: number; total: number }[] =>
    queuedJobs(where).flatMap(({ name, job, task }) => {
      const [, shards, total] = new RegExp(`^${stem}-(\\d+)-(\\d+)$`).exec(name) ?? [];
      return shards ? [{ job, task, shards: Number(shards), total: Number(total) }] : [];
    });
  // The queue is read before the folder: a task that ends in between is then seen in one or the other.
  const queued = queuedOn(clusters);
  const done = folder.load();
  const missing = plan.subjects.flatMap((subjects) => missingOf(done, subjects, replicates));
  if (missing.length === 0) return undefined;
  const unclaimed = missing.filter(
    (replicate) => !queued.some(({ task, shards, total }) => replicate <= total && shardOf(replicate, shards) === task),
  );
  const tasks = [...new Set(unclaimed.map((replicate) => shardOf(replicate, count)))].sort((a, b) => a - b);
  const state = { format: 1, kind: 'submission', missing: missing.length, tasks, queued: queued.length } as const;
  if (tasks.length === 0) return { ...state, job: null, mergeJob: null, warnings: [] };

  const logs = resolve(folder.name, 'slurm');
  mkdirSync(logs, { recursive: true });
  const [forTasks, forMerge, warnings] = [taskRequest(flags), mergeRequest(flags), requestWarnings(flags, plan)];
  const cores = threads === undefined ? ' --threads="${SLURM_CPUS_ON_NODE:-1}"' : '';
  const array = arrayRanges(tasks) + (throttle === undefined ? '' : `%${throttle}`);
  const own = { 'cpus-per-task': threads, 'job-name': `${stem}-${count}-${replicates}`, array };
  const { job, cluster } = submit({
    env: forTasks.env,
    options: [...forTasks.options, ...optionsFrom(own)],
    command: commandLine(command, plan, `--shard="$SLURM_ARRAY_TASK_ID/${count}"${cores}`),
    log: join(logs, 'task-'),
  });
  try {
    // Each cluster numbers its own jobs, so the merge job goes where the tasks went, and waits only for jobs there.
    const home = clusters && cluster;
    const earlier = home === clusters ? queued : queuedOn(home);
    const dependency = ['afterany', ...new Set([job, ...earlier.map((task) => task.job)])].join(':');
    const { job: mergeJob } = submit({
      env: forMerge.env,
      options: [...forMerge.options, ...optionsFrom({ clusters: home, 'job-name': `${stem}-merge`, dependency })],
      command: commandLine(command, plan, '--merge'),
      log: join(logs, 'merge-'),
    });
    return { ...state, job, mergeJob, warnings };
  } catch (error) {
    const warning = `The tasks are submitted, but the merge job is not. Run the same command once they end. ${(error as Error).message}`;
    return { ...state, job, mergeJob: null, warnings: [...warnings, warning] };
  }
}

export function submissionText({ missing, tasks, job, mergeJob, queued }: Submission, folder: string): string {
  return [
    `${counted(missing, 'replicate')} to do.`,
    ...(queued > 0 ? [`Already in the queue: ${counted(queued, 'task')}.`] : []),
    ...(job ? [`Submitted job ${job}, with ${tasks.length === 1 ? 'task' : 'tasks'} ${arrayRanges(tasks)}.`] : []),
    ...(mergeJob ? [`Job ${mergeJob} then writes ${join(folder, 'result.json')}.`] : []),
    `The logs are in ${join(folder, 'slurm')}. The same command submits what is still missing, or prints the result.`,
    '',
  ].join('\n');
}
