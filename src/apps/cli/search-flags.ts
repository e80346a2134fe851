/** The flags of a selection, which `search`, `study` and `bootstrap` share. */
import type { Command } from 'commander';
import { CRITERIA, MISSING_RULES } from '../../workflows/search/options.js';
import { choice, numberFlag } from './flags.js';

const namesFlag = (text: string, before: readonly string[] = []): string[] => [
  ...before,
  ...text
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean),
];

export const withSearchFlags = (command: Command, heading: string): Command =>
  command
    .optionsGroup(heading)
    .option('--parameters <a,b>', 'the parameters that covariates may act on', namesFlag)
    .option('--candidates <x,y>', 'the data columns to try on each of them', namesFlag)
    .option(
      '--forms <list>',
      'for continuous columns, any of power, exponential and linear (default: power if positive, else exponential)',
      namesFlag,
    )
    .option('--categorical <x,y>', 'candidates whose numbers are codes of levels', namesFlag)
    .option('--force <V:wt,...>', 'relations that every model has', namesFlag)
    .option('--forbid <ka:sex,...>', 'relations that are not tried', namesFlag)
    .option('--effects <a,b>', 'parameters that may gain or lose a random effect', namesFlag)
    .option('--correlations <a,b>', 'parameters whose random effects may become correlated', namesFlag)
    .addOption(choice('--criterion <name>', 'select by likelihood-ratio tests or by BIC (default: lrt)', CRITERIA))
    .option('--forward <p>', 'a relation enters below this p-value (default: 0.01)', numberFlag)
    .option('--backward <p>', 'and stays below this one (default: 0.001)', numberFlag)
    .addOption(
      choice(
        '--missing <rule>',
        'where a candidate is missing: fill it in, drop the subject, or keep codes such as -99 as numbers',
        MISSING_RULES,
      ),
    )
    .option('--exhaustive', 'fit every candidate, also those that a score test rules out');
