/** The flags that commands share, and their translation into the library's options. */
import { InvalidArgumentError, Option, type Command } from 'commander';
import { SAMPLERS } from '../../conditional/mcmc/samplers.js';
import { PROPOSALS } from '../../conditional/modes/routines.js';
import { DATE_RULES, RESTART_RULES } from '../../data/types.js';
import { SCHEDULES } from '../../estimation/schedules.js';
import { plainText } from '../../text/look-alikes.js';
import type { MethodOptions } from '../../workflows/fit/fit.js';
import { BACKENDS, type CommonOptions } from '../../workflows/options.js';
import { readEstimates } from './inputs.js';
import { printSummary } from './summary.js';

export function numberFlag(written: string): number {
  const text = plainText(written);
  if (text.trim() === '' || !Number.isFinite(Number(text))) throw new InvalidArgumentError('Give a number.');
  return Number(text);
}

/** Collects a repeatable flag of the form name=value. */
export function pairs<T>(
  example: string,
  read: (text: string) => T,
): (text: string, before?: Record<string, T>) => Record<string, T> {
  return (text, before) => {
    const at = text.indexOf('=');
    if (at < 1) throw new InvalidArgumentError(`Write it like ${example}.`);
    return { ...before, [text.slice(0, at).trim()]: read(text.slice(at + 1).trim()) };
  };
}

/** A comma inside brackets, as in OMEGA(2,1), is part of a name. */
export const withOutputFlag = (command: Command, when: string): Command =>
  command.option(
    '--output <name,...>',
    `more columns: definitions, individual parameters, states or columns of the data, ${when}`,
    (text: string, before: readonly string[] = []) => {
      const names = text.split(/,(?![^(]*\))/).map((name) => name.trim());
      if (names.includes('')) throw new InvalidArgumentError('Write it like Cl,conc.');
      return [...before, ...names];
    },
  );

export const choice = (flags: string, description: string, choices: readonly string[]): Option =>
  new Option(flags, description).choices(choices);

export interface CommonFlags extends Pick<
  CommonOptions,
  'backend' | 'threads' | 'seed' | 'set' | 'filter' | 'ids' | 'restarts' | 'dates' | 'covariates'
> {
  readonly estimates?: string;
  readonly column?: Record<string, string>;
  readonly out?: string;
  readonly json?: boolean;
}

export function withCommonFlags(command: Command, out: string): Command {
  return command
    .optionsGroup('Values:')
    .option(
      '--estimates <file>',
      "take theta from a fit's result.json or an .ext file, apart from what the model fixes",
    )
    .option(
      '--set <name=value>',
      'set one parameter, even a fixed one, after --estimates (repeatable)',
      pairs('V_pop=8', numberFlag),
    )
    .optionsGroup('Data:')
    .option(
      '--column <role=name>',
      'name the column of a role, as in id=patient (repeatable)',
      pairs('id=patient', String),
    )
    .option('--filter <condition>', "keep only some rows, as in 'study == 2 and t <= 72'")
    .addOption(
      choice('--ids <rule>', 'an ID that returns with its time starting again is one subject, or a new one', [
        'merge',
        'split',
      ]),
    )
    .addOption(
      choice('--restarts <rule>', 'time that starts again with a dose is a reset, or is sorted', RESTART_RULES),
    )
    .addOption(choice('--dates <order>', 'the order of month, day and year, or to leave DATE out', DATE_RULES))
    .addOption(
      choice('--covariates <rule>', "between records, a column has its previous value, or NONMEM's next", [
        'previous',
        'next',
      ]),
    )
    .optionsGroup('Run:')
    .addOption(choice('--backend <name>', 'where the kernels run (default: auto)', BACKENDS))
    .option('--threads <n>', 'CPU threads (default: all cores)', numberFlag)
    .option('--seed <n>', 'seed of the random numbers (default: 1)', numberFlag)
    .option('--out <dir>', out)
    .option('--json', 'print the result as JSON');
}

export const samplerFlag = (): Option =>
  choice('--sampler <name>', 'how individual parameters are drawn (default: auto)', SAMPLERS);
export const proposalFlag = (): Option =>
  choice('--proposal <form>', 'covariance of the proposal for Gaussian data (default: linearised)', PROPOSALS);

export function withMethodFlags(command: Command): Command {
  return command
    .optionsGroup('Method:')
    .addOption(samplerFlag())
    .addOption(proposalFlag())
    .addOption(
      choice(
        '--schedule <name>',
        'auto: f-SAEM, then Newton steps on weighted draws until the maximum is reached; paper: f-SAEM alone, for a fixed length (default: auto)',
        SCHEDULES,
      ),
    )
    .option('--transitions <n>', 'transitions of each chain in an iteration', numberFlag)
    .option('--chains <n>', 'chains for each subject', numberFlag)
    .option(
      '--iterations <n>',
      "the most iterations (default: 300), or the length of the paper's schedule (default: 200)",
      numberFlag,
    );
}

export function commonOptions({
  backend,
  threads,
  seed,
  set,
  filter,
  ids,
  restarts,
  dates,
  covariates,
  estimates,
  column,
}: CommonFlags): CommonOptions {
  const columns =
    column && Object.fromEntries(Object.entries(column).map(([role, name]) => [role.toLowerCase(), name]));
  return {
    backend,
    threads,
    seed,
    set,
    filter,
    ids,
    restarts,
    dates,
    covariates,
    columns,
    estimates: estimates === undefined ? undefined : readEstimates(estimates),
    onData: printSummary,
  };
}

export const methodOptions = ({
  sampler,
  proposal,
  schedule,
  transitions,
  chains,
  iterations,
}: MethodOptions): MethodOptions => ({ sampler, proposal, schedule, transitions, chains, iterations });

export function withDesignFlags(command: Command): Command {
  return command
    .optionsGroup('Design:')
    .option('--lloq <x>', 'censor continuous values below this', numberFlag)
    .option('--follow-up <t>', 'end follow-up for events at this time', numberFlag);
}
