// What --slurm hands to sbatch, seen by a stand-in that keeps its arguments and its script. slurm.test.js uses the real one.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI } from '../../scripts/setup.js';
import { folderWith, fsaem } from '../support/command.js';
import { layoutData, layoutModel, textOf } from './support.js';

const SBATCH = `#!/bin/sh
n=1; while [ -e job$n.sh ]; do n=$((n + 1)); done
printf '%s\\n' "$@" >job$n.args; env >job$n.env; cat >job$n.sh; echo "$n;east"`;
const MODEL = `-it's "a" $HOME \`b\`.model`;

const SQUEUE = `#!/bin/sh
for word; do case $word in --clusters=*) exec cat "queue-\${word#*=}";; esac; done; cat queue`;

function cluster(sbatch = SBATCH, variables = {}) {
  const bin = folderWith({ sbatch, squeue: SQUEUE });
  for (const program of ['sbatch', 'squeue']) chmodSync(join(bin, program), 0o755);
  const cwd = folderWith({ [MODEL]: layoutModel(), 'a.csv': layoutData(8), queue: '' });
  const command = (...flags) => ['study', '--replicates=8', '--json', ...flags, '--', MODEL, 'a.csv'];
  const env = { ...process.env, ...variables, PATH: bin + delimiter + process.env.PATH };
  const submit = (...flags) => spawnSync(process.execPath, [CLI, ...command(...flags)], { cwd, env, encoding: 'utf8' });
  const runJob = (job, task) =>
    spawnSync('sh', [join(cwd, `job${job}.sh`)], { env: { ...env, SLURM_ARRAY_TASK_ID: task, SLURM_JOB_ID: job } })
      .status;
  const argsOf = (job) => textOf(cwd, `job${job}.args`).trim().split('\n');
  const nameOf = (job) => /^--job-name=(.*)$/m.exec(argsOf(job).join('\n'))[1];
  return { cwd, command, submit, runJob, argsOf, nameOf };
}

describe.skipIf(process.platform === 'win32')('--slurm', () => {
  test('passes on the options, with GPUs for the tasks alone', () => {
    const { cwd, submit, argsOf } = cluster();
    const { stdout } = submit(
      '--out=100%',
      '--slurm=3',
      '--partition=gpu',
      '--time=1:00',
      '--gpus=a100:1',
      '--threads=4',
      '--sbatch=--mem=4G',
    );
    expect(JSON.parse(stdout)).toMatchObject({ format: 1, missing: 8, tasks: [1, 2, 3], job: '1', mergeJob: '2' });
    const shared = ['--partition=gpu', '--time=1:00', '--mem=4G'];
    expect(argsOf(1)).toEqual(expect.arrayContaining([...shared, '--array=1-3', '--gpus=a100:1', '--cpus-per-task=4']));
    expect(argsOf(1).join()).toContain('100%%/slurm/task-%j.log');
    expect(argsOf(2)).toEqual(expect.arrayContaining([...shared, '--dependency=afterany:1']));
    expect(argsOf(2).join()).not.toContain('--gpus');
    expect(JSON.parse(textOf(cwd, '100%', 'study.json')).backend).toBe('webgpu');
  });

  test('submits only what is neither done nor queued, and its jobs run the same study', () => {
    const { cwd, command, submit, runJob, argsOf, nameOf } = cluster();
    const out = `a\\b 'c'`;
    const study = [
      '--set=a=0.5',
      '--set=level_pop=3',
      '--subjects=6,12',
      '--filter=t < 3 and arm != "x y"',
      '--seed=9',
    ];
    const again = () => JSON.parse(submit(...study, `--out=${out}`, '--slurm=3').stdout);
    again();
    expect(runJob(1, 2)).toBe(0);
    expect(existsSync(join(cwd, out, 'slurm', 'task-1.log'))).toBe(true);
    const queue = [`1 1 TIMEOUT ${nameOf(1)}`, `1 3 REQUEUE_HOLD ${nameOf(1)}`, '77 1 RUNNING another job'];
    writeFileSync(join(cwd, 'queue'), queue.join('\n'));
    expect(again()).toMatchObject({ missing: 10, queued: 1, tasks: [1], job: '3' });
    expect(argsOf(4)).toContain('--dependency=afterany:3:1');
    expect([runJob(3, 1), runJob(1, 3), runJob(4)]).toEqual([0, 0, 0]);
    expect(again()).toMatchObject({ kind: 'study', missing: 0 });
    fsaem(command(...study, '--out=local'), cwd);
    expect(textOf(cwd, out, 'replicates.csv')).toBe(textOf(cwd, 'local', 'replicates.csv'));
  });

  test('keeps GPU and array options from the merge job, however they are given', () => {
    const variables = {
      SBATCH_GRES: 'tmp:1,gpu:2',
      SBATCH_ARRAY_INX: '1-9',
      SBATCH_QOS: 'low',
      SLURM_MEM_PER_NODE: '9000',
    };
    // Neither the login node nor the merge job needs a driver.
    const { cwd, submit, runJob, argsOf } = cluster(SBATCH, { ...variables, VK_DRIVER_FILES: 'none.json' });
    const forTasks = ['--gres-flags=enforce-binding', '--mem-per-gpu=2G', '--gpu-bind=closest', '--exclusive'];
    const given = [...forTasks, '--array=1-2', '--account=lab'].map((option) => `--sbatch=${option}`);
    const { warnings } = JSON.parse(submit('--out=out', '--slurm=3', '--throttle=2', ...given).stdout);
    expect(warnings).toEqual([expect.stringContaining('--sbatch=--array is ignored')]);
    expect(argsOf(1)).toEqual(expect.arrayContaining(forTasks));
    expect(argsOf(1).filter((arg) => arg.startsWith('--array'))).toEqual(['--array=1-3%2']);
    expect(argsOf(2).filter((arg) => /^--(\S*gpu|gres|array|exclusive|account)/.test(arg))).toEqual(['--account=lab']);
    const seenBy = (job) => Object.keys(variables).filter((name) => textOf(cwd, `job${job}.env`).includes(`${name}=`));
    expect([seenBy(1), seenBy(2)]).toEqual([['SBATCH_GRES', 'SBATCH_QOS'], ['SBATCH_QOS']]);
    expect(JSON.parse(textOf(cwd, 'out', 'study.json')).backend).toBe('webgpu');
    expect(runJob(2)).toBe(0);
  });

  test.each([
    [['--sbatch=--gpus-per-node=1'], 'webgpu', undefined],
    [['--sbatch=--tres-per-task=cpu=2,gres/gpu:1'], 'webgpu', undefined],
    [['--sbatch=--gres=gpu:0,gpufs:1'], 'cpu', undefined],
    [['--gpus=1', '--backend=cpu'], 'cpu', 'will not use'],
    [['--backend=webgpu'], 'webgpu', 'ask for no GPU'],
  ])('%s runs on %s', (flags, backend, warning) => {
    const { cwd, submit } = cluster();
    const { warnings } = JSON.parse(submit('--out=out', '--slurm=2', ...flags).stdout);
    expect(JSON.parse(textOf(cwd, 'out', 'study.json')).backend).toBe(backend);
    expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
  });

  test.each([
    [['--sbatch=--clusters=east,west'], { SBATCH_CLUSTERS: 'north' }],
    [[], { SBATCH_CLUSTERS: 'east,west' }],
  ])('reads the queues of the clusters named, and merges where the tasks went: %s', (flags, variables) => {
    const { cwd, submit, argsOf, nameOf } = cluster(SBATCH, variables);
    const again = (east, west) => {
      writeFileSync(join(cwd, 'queue-east'), `CLUSTER: east\n${east}\n`);
      writeFileSync(join(cwd, 'queue-east,west'), `CLUSTER: east\n${east}\n\nCLUSTER: west\n${west}\n`);
      return JSON.parse(submit('--out=out', '--slurm=3', ...flags).stdout);
    };
    again('', '');
    expect(again(`1 1 RUNNING ${nameOf(1)}`, `50 2 COMPLETING ${nameOf(1)}`)).toMatchObject({ queued: 2, tasks: [3] });
    expect(argsOf(4)).toContain('--dependency=afterany:3:1');
    expect(argsOf(4).findLast((arg) => arg.startsWith('--clusters'))).toBe('--clusters=east');
  });

  test("shows sbatch's reason for refusing a job", () => {
    const { submit } = cluster('#!/bin/sh\ncat >/dev/null; echo "invalid partition" >&2; exit 1');
    expect(submit('--out=out', '--slurm=2')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('invalid partition'),
    });
  });

  test('refuses a throttle that lets nothing run', () => {
    const { status, stderr } = cluster().submit('--out=out', '--slurm=2', '--throttle=0');
    expect([status, stderr]).toEqual([2, expect.stringContaining('--throttle must be')]);
  });

  test('says when there is no Slurm', () => {
    const { cwd, command } = cluster();
    const args = [CLI, ...command('--out=out', '--slurm=2')];
    const { status, stderr } = spawnSync(process.execPath, args, { cwd, env: { PATH: cwd }, encoding: 'utf8' });
    expect([status, stderr]).toEqual([2, expect.stringContaining('not on the PATH')]);
  });
});
