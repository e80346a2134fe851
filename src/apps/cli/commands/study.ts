import type { Command } from 'commander';
import { withRegimenFlags, withUncertaintyFlag } from '../design-flags.js';
import { numberFlag, withDesignFlags } from '../flags.js';
import { numbersFlag, withBatchFlags, withReplicatesFlag } from '../studies/flags.js';
import { withInputs } from '../inputs.js';

export function addStudy(program: Command): void {
  const command = withInputs(
    program
      .command('study')
      .description('simulate a trial many times and refit it: bias, precision, coverage and power'),
    'design',
    'data file whose rows are the design',
  );
  withUncertaintyFlag(withReplicatesFlag(command))
    .option('--fit <model>', 'also fit this rival to each replicate, for a likelihood-ratio test')
    .option('--alpha <level>', 'level of that test (default: 0.05)', numberFlag);
  withDesignFlags(command).option(
    '--subjects <n,...>',
    "cycle through the design's subjects until there are this many; several numbers give a power curve",
    numbersFlag,
  );
  withBatchFlags(withRegimenFlags(command))
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem study warfarin.model warfarin.csv --replicates 200\n  fsaem study full.model design.csv --fit reduced.model --subjects 20,40,80 --out power\n  fsaem study warfarin.model --dose 100 --times 1,4,24,72 --subjects 40 --uncertainty run1\n  fsaem study warfarin.model warfarin.csv --out big --slurm 20 --partition short --time 30',
    )
    .action(async () => (await import('../studies/run.js')).runStudy(command));
}
