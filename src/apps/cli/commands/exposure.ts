import type { Command } from 'commander';
import { printable } from '../../../errors.js';
import { exposureTables, regimenText } from '../../../report/exposure-tables.js';
import { exposure, type ExposureOptions, type ExposureResult } from '../../../workflows/exposure/exposure.js';
import { regimenOptions, withRegimenFlags, withUncertaintyFlag, type RegimenFlags } from '../design-flags.js';
import { jsonText, tableLines } from '../file-text.js';
import { commonOptions, numberFlag, withCommonFlags, type CommonFlags } from '../flags.js';
import { REPORT } from '../folders/outputs.js';
import { designInputsOf, withInputs } from '../inputs.js';
import { withProgress } from '../progress.js';
import { describeBackend, printWarnings } from '../summary.js';
import { textTable } from '../text-table.js';
import { withResultFolder } from '../with-folder.js';

type ExposureFlags = CommonFlags &
  RegimenFlags &
  Pick<ExposureOptions, 'of' | 'from' | 'to' | 'by' | 'subjects' | 'replicates'> & { readonly report: boolean };

function exposureText(result: ExposureResult): string {
  const { of, from, to, design, backend, seed } = result;
  return [
    printable(`${of} from time ${from} to ${to}${design.regimen ? `, with ${regimenText(design.regimen)}` : ''}.`),
    ...exposureTables(result).flatMap(({ caption, head, rows }) => ['', caption, '', textTable([head, ...rows])]),
    '',
    `Ran on ${describeBackend(backend)}, seed ${seed}.`,
    '',
  ].join('\n');
}

export function addExposure(program: Command): void {
  const command = withInputs(
    program.command('exposure').description('AUC, Cmax, Tmax and Cmin of simulated subjects under a regimen'),
    'design',
    'data file with the doses and covariates',
  )
    .requiredOption('--of <name>', "the definition, state or control stream's variable to follow")
    .requiredOption('--from <t>', 'start of the window', numberFlag)
    .requiredOption('--to <t>', 'end of the window', numberFlag)
    .option('--by <column>', 'one group for each level of this column (default: each --dose)')
    .option(
      '--subjects <n>',
      "cycle through the design's subjects until there are this many (default: 2000 a group)",
      numberFlag,
    );
  withUncertaintyFlag(command).option(
    '--replicates <n>',
    'with --uncertainty, how many draws (default: 200)',
    numberFlag,
  );
  withCommonFlags(withRegimenFlags(command, false), "write result.json, report.html and each subject's figures here")
    .option('--no-report', 'with --out, write no report.html')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem exposure turnover.model --dose 25,50,100 --every 24 --steady-state --of conc --from 0 --to 24\n  fsaem exposure drug.model arms.csv --of conc --from 0 --to 12 --by arm --uncertainty run1 --out doses',
    )
    .action(async (_model: string, _design: string, flags: ExposureFlags) => {
      const { model, inputs, data } = designInputsOf(command);
      const { of, from, to, by, subjects, replicates, out } = flags;
      const own = { of, from, to, by, subjects, replicates, details: out !== undefined };
      const options = { ...commonOptions(flags), ...regimenOptions(flags), ...own };
      await withResultFolder('exposure', { ...flags, inputs }, async (folder) => {
        const design = await data();
        const { details, ...result } = await withProgress((onProgress) =>
          exposure(model, design, { ...options, onProgress }),
        );
        process.stdout.write(flags.json ? jsonText(result) : exposureText(result));
        printWarnings(result);
        if (!folder) return;
        folder.write('exposure.csv', tableLines(details!.subjects));
        folder.write('result.json', [jsonText(result)]);
        if (flags.report) folder.write(REPORT, [(await import('../../../report/exposure.js')).exposurePage(result)]);
      });
    });
}
