import type { Command } from 'commander';
import { withBatchFlags, withReplicatesFlag } from '../studies/flags.js';
import { withInputs } from '../inputs.js';

export function addBootstrap(program: Command): void {
  const command = withInputs(
    program.command('bootstrap').description('resample the subjects many times and refit: percentile intervals'),
  );
  withReplicatesFlag(command).option('--stratify <column>', 'resample within the levels of this column');
  withBatchFlags(command)
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem bootstrap warfarin.model warfarin.csv --replicates 500\n  fsaem bootstrap warfarin.model warfarin.csv --stratify sex --out boot',
    )
    .action(async () => (await import('../studies/run.js')).runBootstrap(command));
}
