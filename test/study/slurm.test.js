// Needs a running Slurm, which .ci/slurm provides.
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { savedIn, textOf, until } from './support.js';

const partition = process.env.FSAEM_TEST_PARTITION;
const slurm = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' }).trim();

test.runIf(partition)('a study through Slurm, with one task cancelled, equals a local run', async () => {
  const cwd = join(folderWith(), `the lab's "runs"`);
  const [model, data, out] = [`it's a "model".model`, 'my $data; 1.csv', `"out" 100%j of 'it'`];
  mkdirSync(cwd);
  copyFileSync(join(EXAMPLES, 'warfarin.model'), join(cwd, model));
  copyFileSync(join(EXAMPLES, 'warfarin.csv'), join(cwd, data));
  const study = (...flags) => {
    const { status, stdout, stderr } = fsaem(
      ['study', model, data, '--replicates=30', '--set=omega_V=0.3', '--json', ...flags],
      cwd,
    );
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout);
  };
  const submit = (...flags) => study('--out', out, '--slurm=3', '--partition', partition, '--time=5', ...flags);
  const ended = ({ mergeJob }) =>
    until(() => !slurm('squeue', '--me', '--noheader', '--format=%i').split('\n').includes(mergeJob), 200);
  const folder = join(cwd, out);

  // Held jobs cannot end before one is cancelled.
  const first = submit('--sbatch=--hold', '--throttle=1');
  expect(first).toMatchObject({ tasks: [1, 2, 3], missing: 30 });
  expect(slurm('squeue', '--noheader', `--jobs=${first.job}`, '--format=%P %l')).toBe(`${partition} 5:00`);
  expect(slurm('scontrol', 'show', 'job', first.job)).toContain('ArrayTaskThrottle=1');
  expect(submit()).toMatchObject({ tasks: [], queued: 3, job: null });
  slurm('scancel', `${first.job}_2`);
  slurm('scontrol', 'release', `${first.job}_1,${first.job}_3,${first.mergeJob}`);
  await ended(first);
  expect(JSON.parse(textOf(folder, 'result.json'))).toMatchObject({ replicates: 30, missing: 10 });

  const second = submit();
  expect(second).toMatchObject({ tasks: [2], missing: 10 });
  await ended(second);
  expect(textOf(folder, 'slurm', `merge-${second.mergeJob}.log`)).toContain('30 of 30 replicates converged');
  expect(readdirSync(join(folder, 'slurm'))).toHaveLength(5);
  expect(savedIn(folder)).toBe(30);

  const local = study('--out', 'local');
  for (const file of ['replicates.csv', 'result.json']) expect(textOf(folder, file)).toBe(textOf(cwd, 'local', file));
  expect(submit()).toEqual(local);
});

test.runIf(partition)('a requeued task counts as queued, and too large an array is explained', async () => {
  const cwd = folderWith();
  const inputs = ['warfarin.model', 'warfarin.csv'].map((file) => join(EXAMPLES, file));
  const submit = (tasks) =>
    fsaem(
      [
        'study',
        ...inputs,
        '--replicates=100000',
        '--out=out',
        '--json',
        `--partition=${partition}`,
        `--slurm=${tasks}`,
      ],
      cwd,
    );
  expect(submit(1001)).toMatchObject({ status: 2, stderr: expect.stringContaining('MaxArraySize') });

  const { job, mergeJob } = JSON.parse(submit(1).stdout);
  onTestFinished(() => slurm('scancel', mergeJob, job));
  const reaches = (state) => until(() => slurm('squeue', '--noheader', `--jobs=${job}`, '--format=%T') === state, 200);
  await reaches('RUNNING');
  slurm('scontrol', 'requeuehold', 'State=SpecialExit', `${job}_1`);
  await reaches('SPECIAL_EXIT');
  expect(JSON.parse(submit(1).stdout)).toMatchObject({ tasks: [], queued: 1 });
});
