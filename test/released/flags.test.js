import { expect, test } from 'vitest';
import { fsaem } from '../support/command.js';
import { releasedCopy } from './support.js';

// The flags of release 0.1. A flag with several values is given once with each.
const SAMPLER = 'sampler=auto|imh|imh-student|rwm|mala|nuts|advi proposal=linearised|laplace';
const METHOD = `${SAMPLER} schedule=auto|paper transitions=2 chains=2 iterations=50`;
const COMMON = `estimates=fit/result.json set=a=1 column=id=id filter=t>0 ids=merge|split covariates=previous|next
  backend=auto|webgpu|cpu threads=1 seed=2 out=new json`;
const DESIGN = 'lloq=1 follow-up=10';
const SLURM = 'slurm=2 partition=short time=1:00 gpus=a100:1 sbatch=--mem=4G';

test.each([
  ['fit', `${METHOD} ${COMMON} starts=2`],
  ['sample', `${SAMPLER} ${COMMON} chains=2 draws=10 warm-up=5 subject=1|2`],
  ['predict', COMMON],
  ['simulate', `${DESIGN} ${COMMON} subjects=4`],
  ['study', `${DESIGN} ${METHOD} ${COMMON} replicates=2 fit=null.model alpha=0.1 subjects=4,8`],
  ['bootstrap', `${METHOD} ${COMMON} replicates=2 stratify=arm`],
  ...['study', 'bootstrap'].flatMap((command) => ['shard=1/2', 'merge', SLURM].map((flags) => [command, flags])),
  ['report', 'json'],
  ['devices', 'json'],
  ['example', ''],
  ['serve', 'port=7236 out=site'],
  [
    'bench',
    'backend=cpu|webgpu|webgl repeats=1 subjects=8 threads=1 seed=2 browser=chrome compare=a.json out=new json',
  ],
])('%s parses its released flags (%#)', (command, flags) => {
  const args = (flags.match(/\S+/g) ?? []).flatMap((flag) => {
    const [, name, values] = /^([^=]+=?)(.*)$/.exec(flag);
    return values.split('|').map((value) => `--${name}${value}`);
  });
  // The parser names the first flag that it cannot take, and runs nothing. So this one shows that the rest were taken.
  const { status, stderr } = fsaem([command, ...args, '--last-of-all'], releasedCopy());
  expect(stderr).toMatch(/^error: unknown option '--last-of-all'/);
  expect(status).toBe(2);
});

test('the released commands are all there', () => {
  const { stdout } = fsaem(['--help']);
  for (const command of 'fit sample predict simulate study bootstrap report devices example serve bench'.split(' '))
    expect(stdout).toMatch(new RegExp(`^  ${command} `, 'm'));
});
