import { join } from 'node:path';
import type { Command } from 'commander';
import { InputError, printable } from '../../../errors.js';
import { counted } from '../../../text/wording.js';
import type { ExploreOptions, ExploreResult } from '../../../workflows/explore/types.js';
import { readDataFile } from '../data-file.js';
import { jsonText } from '../file-text.js';
import { commonOptions, withCommonFlags, type CommonFlags } from '../flags.js';
import { REPORT } from '../folders/outputs.js';
import { inputsOf, type Inputs } from '../inputs.js';
import { withProgress } from '../progress.js';
import { listFlag, plotOptions, withPlotFlags, type PlotFlags } from '../reports/flags.js';
import { printWarnings } from '../summary.js';
import { textTable } from '../text-table.js';
import { withResultFolder } from '../with-folder.js';

type Flags = CommonFlags & PlotFlags & Pick<ExploreOptions, 'by' | 'observed'>;

/** Nothing is computed from a model here. */
const UNUSED = ['--estimates', '--set', '--covariates', '--backend', '--threads'];

/** A file on its own is the data, unless it is named as a model is. */
function filesOf(command: Command): Omit<Inputs, 'model'> & Partial<Inputs> {
  const [path, second] = command.args;
  if (second !== undefined || /\.(model|mod|ctl|nmctl)$/i.test(path)) return inputsOf(command);
  return { inputs: [path], data: () => readDataFile(path) };
}

async function exploreText(result: ExploreResult): Promise<string> {
  const { covariateRows, doseRows, outcomeRows } = await import('../../../report/explore/tables.js');
  const tables = [outcomeRows(result), result.doses ? doseRows(result.doses) : [], covariateRows(result)];
  const lead = `${counted(result.subjects, 'subject')}. Tables give the median, and the range in brackets.`;
  return `${[lead, ...tables.filter(({ length }) => length > 1).map(textTable)].join('\n\n')}\n`;
}

export function addExplore(program: Command): void {
  const command = program
    .command('explore')
    .description('look at data before any fit: profiles, doses and covariates')
    .usage('[options] [model] <data>')
    .argument('<model>', 'optional: a model or control stream, which says how to read the rows')
    .argument('[data]', 'data file; a control stream names its own')
    .optionsGroup('Profiles:')
    .option(
      '--observed <columns>',
      'without a model, the observed columns (default: dv, or the only likely one)',
      listFlag,
    )
    .option('--by <columns>', 'strata: columns or lastdose, as in sex,study. wt:60:80 cuts numbers', listFlag);
  withCommonFlags(withPlotFlags(command), 'write result.json and report.html here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem explore warfarin.csv --out look\n  fsaem explore warfarin.csv --by sex --log --out look\n  fsaem explore lung.model lung.csv --by sex --out look',
    )
    .action(async (_first: string, _second: string, flags: Flags) => {
      if (flags.estimates !== undefined || flags.set !== undefined)
        throw new InputError(
          'explore takes no values of parameters',
          undefined,
          'To see a model beside the data, use vpc.',
        );
      const { model, inputs, data: readData } = filesOf(command);
      const { by, observed, out } = flags;
      const options = { ...commonOptions(flags), ...plotOptions(flags), model, by, observed };
      const { explore, exploreReport } = await import('../../../api/checks.js');
      await withResultFolder('explore', { ...flags, inputs, named: ['result.json', REPORT] }, async (folder) => {
        const data = await readData();
        const result = await withProgress((onProgress) => explore(data, { ...options, onProgress }));
        process.stdout.write(flags.json ? jsonText(result) : await exploreText(result));
        printWarnings(result);
        folder?.write('result.json', [jsonText(result)]);
        folder?.write(REPORT, [await exploreReport(result)]);
      });
      if (out !== undefined) console.error(`Report:  ${printable(join(out, REPORT))}`);
    });
  for (const option of command.options) if (UNUSED.includes(option.long!)) option.hideHelp();
}
