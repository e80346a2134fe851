/** The flags that say how plots are drawn. */
import { InvalidArgumentError, type Command } from 'commander';
import type { PlotOptions } from '../../../workflows/diagnostics/labels.js';
import type { SubjectOptions } from '../../../workflows/diagnostics/worst-fits.js';
import { numberFlag } from '../flags.js';

export interface PlotFlags extends Pick<PlotOptions, 'log'> {
  readonly label?: Record<string, string>;
}

/** Collects a repeatable flag whose values may also be separated by commas. */
export function listFlag(text: string, before: readonly string[] = []): string[] {
  const items = text.split(',').map((item) => item.trim());
  if (items.includes('')) throw new InvalidArgumentError('Give one or more, with commas between them.');
  return [...before, ...items];
}

function labelFlag(text: string, before?: Record<string, string>): Record<string, string> {
  const at = text.indexOf('=');
  const [name, label] = [text.slice(0, at).trim(), text.slice(at + 1).trim()];
  if (at < 1 || label === '') throw new InvalidArgumentError('Write it like "dv=Warfarin (mg/L)".');
  return { ...before, [name]: label };
}

export const withPlotFlags = (command: Command): Command =>
  command
    .optionsGroup('Plots:')
    .option(
      '--label <name=text>',
      'name t, a column or outcome 1, 2, ... as in "dv=Warfarin (mg/L)" (repeatable)',
      labelFlag,
    )
    .option('--log', 'put continuous outcomes on a log axis (default: those that span decades)')
    .option('--no-log', 'keep them on a linear axis');

export const plotOptions = ({ label, log }: PlotFlags): PlotOptions => ({ labels: label, log });

let fitCommand: Command | undefined;

export function withFitReportFlags(command: Command): void {
  fitCommand = withPlotFlags(command)
    .option('--show <ids>', 'draw the individual fits of these subjects, as in 3,17,42', listFlag)
    .option('--worst <n>', 'draw this many of the worst individual fits (default: 8, and 4 others)', numberFlag);
}

/** What the command line asks of a fit's report. */
export function fitReportOptions(): PlotOptions & SubjectOptions {
  const { show, worst, ...flags } = fitCommand?.opts<PlotFlags & SubjectOptions>() ?? {};
  return { ...plotOptions(flags), show, worst };
}
