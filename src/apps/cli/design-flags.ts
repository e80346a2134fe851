/** The flags that describe a regimen, sampling times, covariates and the uncertainty of the parameters. */
import { InvalidArgumentError, type Command } from 'commander';
import { InputError } from '../../errors.js';
import { listOf } from '../../math/lists.js';
import { MOST, type Regimen, type RegimenOptions } from '../../workflows/design/regimen.js';
import type { UncertaintyOptions } from '../../workflows/uncertainty.js';
import { numberFlag, pairs } from './flags.js';
import { numbersFlag } from './studies/flags.js';
import { readUncertainty } from './uncertainty-folder.js';

export interface RegimenFlags extends Partial<Regimen>, Pick<RegimenOptions, 'times' | 'with'> {
  readonly uncertainty?: string;
}

/** Single times, and grids of the form from:to:step. */
function timesFlag(text: string, before: readonly number[] = []): number[] {
  const times = text.split(',').flatMap((part) => {
    if (!part.includes(':')) return numbersFlag(part);
    const [from, to, step, ...others] = part.split(':').map(numberFlag);
    if (!(step > 0 && to >= from) || others.length > 0)
      throw new InvalidArgumentError('Write a grid as from:to:step, as in 0:24:0.5.');
    if (step > to - from && to > from)
      throw new InvalidArgumentError(`A grid is from:to:step, and a step of ${step} is longer than ${from} to ${to}.`);
    const count = Math.floor((to - from) / step + 1e-9) + 1;
    if (count > MOST.times) throw new InvalidArgumentError(`That is more than the limit of ${MOST.times} times.`);
    return listOf(count, (k) => Number((from + k * step).toPrecision(12)));
  });
  return [...before, ...times];
}

export function withRegimenFlags(command: Command, hasTimes: boolean = true): Command {
  command
    .optionsGroup("Regimen (in place of the design's, which may then be left out):")
    .option('--dose <amount,...>', 'amount of each dose; several amounts make an arm each', numbersFlag)
    .option('--every <t>', 'time between doses', numberFlag)
    .option('--doses <n>', 'how many doses (default: 1)', numberFlag)
    .option('--steady-state', 'the first dose is at steady state')
    .option('--loading <amount>', 'amount of the first dose', numberFlag)
    .option('--infusion <t>', "infuse each dose for this long, or for the model's own duration with 'model'", (text) =>
      text === 'model' ? text : numberFlag(text),
    )
    .option('--into <compartment>', 'name or number of the compartment (default: the first)')
    .option('--start <t>', "time of the first dose; the design's earlier doses are kept", numberFlag);
  if (hasTimes) command.option('--times <list>', 'sampling times, as in 0.5,1,2:24:2 (from:to:step)', timesFlag);
  return command.option('--with <column=value>', 'one value for a covariate (repeatable)', pairs('wt=70', String));
}

export const withUncertaintyFlag = (command: Command): Command =>
  command.option(
    '--uncertainty <dir>',
    "draw each replicate's parameters from the covariance of this fit, or the replicates of this bootstrap",
  );

export function regimenOptions(flags: RegimenFlags): RegimenOptions & Pick<UncertaintyOptions, 'uncertainty'> {
  const { dose, every, doses, steadyState, loading, infusion, into, start, times, uncertainty } = flags;
  const others = { every, doses, steadyState, loading, infusion, into, start };
  const stray = Object.entries(others).find(([, value]) => value !== undefined)?.[0];
  if (dose === undefined && stray)
    throw new InputError(`--${stray.replace('State', '-state')} applies only with --dose`);
  return {
    regimen: dose === undefined ? undefined : { dose, ...others },
    times,
    with: flags.with,
    uncertainty: uncertainty === undefined ? undefined : readUncertainty(uncertainty),
  };
}
