import { join } from 'node:path';
import type { Command } from 'commander';
import { printable } from '../../../errors.js';
import type { VpcOptions } from '../../../workflows/vpc/types.js';
import { jsonText, tableLines } from '../file-text.js';
import { commonOptions, numberFlag, withCommonFlags, type CommonFlags } from '../flags.js';
import { REPORT } from '../folders/outputs.js';
import { inputsOf, withInputs } from '../inputs.js';
import { withProgress } from '../progress.js';
import { listFlag, plotOptions, withPlotFlags, type PlotFlags } from '../reports/flags.js';
import { printWarnings } from '../summary.js';
import { withResultFolder } from '../with-folder.js';
import { addExplore } from './explore.js';

type Flags = CommonFlags &
  PlotFlags &
  Pick<VpcOptions, 'by' | 'x' | 'logX' | 'bins' | 'corrected' | 'percentiles' | 'replicates'>;

const numbersFlag = (text: string): number[] => text.split(',').map(numberFlag);

/** A rule is passed on as it is, and the library checks it. */
const binsFlag = (text: string): string | number | number[] =>
  /^\p{L}/u.test(text) ? text : text.includes(',') ? numbersFlag(text) : numberFlag(text);

export function addVpc(program: Command): void {
  const command = withInputs(
    program.command('vpc').description('check a model against data simulated from it, at given estimates'),
  )
    .optionsGroup('Check:')
    .option('--by <columns>', 'strata: columns or lastdose, as in sex,study. wt:60:80 cuts numbers', listFlag)
    .option('--x <name>', 'the x axis: time, tad (time after dose), pred or a column (default: time)')
    .option(
      '--bins <bins>',
      'a number, edges as in 0,2,6,24, or a rule: auto, count, width or each (default: auto)',
      binsFlag,
    )
    .option('--corrected', "prediction-correct: bring each value to its bin's median PRED")
    .option('--percentiles <list>', 'the percentiles to check (default: 10,50,90)', numbersFlag)
    .option('--replicates <n>', 'data sets to simulate (default: 999, or fewer where they are costly)', numberFlag);
  withPlotFlags(command).option('--log-x', 'give the x axis a log scale');
  withCommonFlags(command, 'write result.json, vpc.csv and report.html here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem vpc warfarin.model warfarin.csv --estimates run1/result.json --by sex --out check1\n  fsaem vpc phenobarbital.mod --estimates run2/result.json --x tad --corrected --bins 6 --out check2',
    )
    .action(async (_model: string, _data: string, flags: Flags) => {
      const { model, inputs, data: readData } = inputsOf(command);
      const { by, x, logX, bins, corrected, percentiles, replicates, out } = flags;
      const options = {
        ...commonOptions(flags),
        ...plotOptions(flags),
        by,
        x,
        logX,
        bins,
        corrected,
        percentiles,
        replicates,
      };
      const { vpc, vpcReport, vpcTable } = await import('../../../api/checks.js');
      const { vpcText } = await import('../vpc-text.js');
      await withResultFolder('vpc', { ...flags, inputs, named: ['result.json', 'vpc.csv', REPORT] }, async (folder) => {
        const data = await readData();
        const result = await withProgress((onProgress) => vpc(model, data, { ...options, onProgress }));
        process.stdout.write(flags.json ? jsonText(result) : vpcText(result));
        printWarnings(result);
        folder?.write('result.json', [jsonText(result)]);
        folder?.write('vpc.csv', tableLines(vpcTable(result)));
        folder?.write(REPORT, [await vpcReport(result)]);
      });
      if (out !== undefined) console.error(`Report:  ${printable(join(out, REPORT))}`);
    });
  addExplore(program);
}
