/** The flags that `study` and `bootstrap` share. */
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { MethodOptions } from '../../../workflows/fit/fit.js';
import type { Shard } from '../../../workflows/replicates/replicate.js';
import type { SelectionOptions } from '../../../workflows/search/options.js';
import { numberFlag, withCommonFlags, withMethodFlags, type CommonFlags } from '../flags.js';
import { withSearchFlags } from '../search-flags.js';

export interface SlurmFlags {
  readonly slurm?: number;
  readonly partition?: string;
  readonly time?: string;
  readonly gpus?: string;
  readonly throttle?: number;
  readonly sbatch?: readonly string[];
}

export interface BatchFlags extends CommonFlags, MethodOptions, SelectionOptions, SlurmFlags {
  readonly replicates?: number;
  readonly shard?: Shard;
  readonly merge?: boolean;
}

/** The flags that mean something only with --slurm. */
export const FOR_SBATCH = ['partition', 'time', 'gpus', 'throttle', 'sbatch'] as const;

function shardFlag(text: string): Shard {
  const [, index, count] = /^(\d+)\/(\d+)$/.exec(text.trim()) ?? [];
  if (!index) throw new InvalidArgumentError('Write it like 2/8.');
  return { index: Number(index), count: Number(count) };
}

export const numbersFlag = (text: string, before: readonly number[] = []): number[] => [
  ...before,
  ...text.split(',').map((part) => {
    // Otherwise 1,000 would be read as the two numbers 1 and 0.
    if (/^\s*0\d/.test(part)) throw new InvalidArgumentError('Commas separate numbers here: write 1000, not 1,000.');
    return numberFlag(part);
  }),
];

function sbatchFlag(text: string, before: readonly string[] = []): string[] {
  if (!/^--[a-z]/.test(text)) throw new InvalidArgumentError('Write it like --sbatch=--mem=4G.');
  return [...before, text];
}

export const withReplicatesFlag = (command: Command): Command =>
  command.optionsGroup('Replicates:').option('--replicates <n>', 'how many (default: 1000)', numberFlag);

export function withBatchFlags(command: Command): Command {
  withSearchFlags(command, 'A search in each replicate (see the search command):');
  return withCommonFlags(withMethodFlags(command), 'save replicates here as they end; the same command carries on')
    .optionsGroup('Several machines (these need --out):')
    .option('--shard <i/n>', 'compute only part i of n', shardFlag)
    .addOption(new Option('--merge', 'compute nothing, and summarise what the folder holds').conflicts('shard'))
    .addOption(
      new Option('--slurm <jobs>', 'submit what is missing as a Slurm array of this many tasks')
        .argParser(numberFlag)
        .conflicts(['shard', 'merge']),
    )
    .option('--partition <name>', "Slurm's partition")
    .option('--time <limit>', 'time limit of each job, as in 2:00:00')
    .option('--gpus <n>', 'GPUs for each task, as in 1 or a100:1')
    .option('--throttle <n>', 'run at most this many tasks at once', numberFlag)
    .option('--sbatch <option>', 'any other option of sbatch, as in --sbatch=--mem=4G (repeatable)', sbatchFlag);
}
