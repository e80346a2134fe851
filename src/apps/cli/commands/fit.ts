import type { Command } from 'commander';
import { InputError } from '../../../errors.js';
import { fit, type FitOptions, type MethodOptions } from '../../../workflows/fit/fit.js';
import { NPDE_LIMIT } from '../../../workflows/fit/npde-column.js';
import { fileNamesOf, nonmemFiles } from '../../../workflows/nonmem/files.js';
import { checked, streamOf } from '../../../workflows/model.js';
import type { Table } from '../../../workflows/table.js';
import {
  commonOptions,
  methodOptions,
  numberFlag,
  withCommonFlags,
  withMethodFlags,
  withOutputFlag,
  type CommonFlags,
} from '../flags.js';
import { OCCASIONS } from '../folders/outputs.js';
import { inputsOf, withInputs } from '../inputs.js';
import { withLastEstimates } from '../last-estimates.js';
import { jsonText, tableLines } from '../file-text.js';
import type { ResultFolder } from '../result-folder.js';
import { withResultFolder } from '../with-folder.js';
import { withStopping } from '../stopping.js';
import { printWarnings } from '../summary.js';
import { fitText } from '../fit-text.js';

const NOT_CONVERGED = 3;

/** Returns their warnings. */
async function writeNonmemFiles(
  folder: ResultFolder,
  ...fitted: Parameters<typeof nonmemFiles>
): Promise<readonly string[]> {
  const { files, warnings } = await nonmemFiles(...fitted);
  for (const [name, lines] of files) folder.write(name, lines);
  printWarnings({ warnings });
  return warnings;
}

export function addFit(program: Command): void {
  const command = withInputs(
    program.command('fit').description('estimate a model: estimates, standard errors and log-likelihood'),
  );
  withMethodFlags(command)
    .option('--starts <n>', 'fit from this many dispersed starting values, and keep the best', numberFlag)
    .option('--evaluate', 'estimate nothing: give the likelihood, the individuals and the report at the given values')
    .option('--no-evaluate', 'estimate, though a control stream has MAXEVAL=0');
  withOutputFlag(command.optionsGroup('Columns of predictions.csv (these need --out):'), "at each subject's mode")
    .option('--npde', `compute the NPDE, also past ${NPDE_LIMIT} observations or with --no-report`)
    .option('--no-npde', 'leave the NPDE blank');
  withCommonFlags(
    command,
    'write result.json, report.html and the tables of individuals, occasions, predictions, covariance and trace here, and for a control stream its .ext, .phi, .cov and $TABLE files',
  )
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem fit warfarin.model warfarin.csv\n  fsaem fit warfarin.model warfarin.csv --out run1 --starts 8\n  fsaem fit warfarin.model warfarin.csv --schedule paper --sampler imh\n  fsaem fit run1.mod --out run1',
    )
    .action(
      async (
        _model: string,
        _data: string,
        flags: CommonFlags &
          MethodOptions &
          Pick<FitOptions, 'starts' | 'evaluate' | 'output' | 'npde'> & { readonly report: boolean },
      ) => {
        const { model, inputs, data: readData } = inputsOf(command);

        const options = {
          ...commonOptions(flags),
          ...methodOptions(flags),
          starts: flags.starts,
          evaluate: flags.evaluate,
          details: flags.out !== undefined,
          output: flags.output,
          npde: flags.npde ?? (flags.report ? undefined : false),
        };
        const stray = flags.output ? 'output' : flags.npde && 'npde';
        if (stray && flags.out === undefined)
          throw new InputError(`--${stray} needs --out`, undefined, 'Name the folder that predictions.csv goes into.');
        const data = await readData();
        const parsed = checked(model, data, options);
        const optional = parsed.occasionEffects.length > 0 ? [OCCASIONS] : [];
        const stream = streamOf(model);
        await withResultFolder(
          'fit',
          { ...flags, inputs, optional, named: stream && fileNamesOf(stream) },
          async (folder) => {
            const { details, ...result } = await withLastEstimates(folder, flags.starts ?? 1, (onProgress) =>
              fit(model, data, { ...options, onProgress }),
            );
            if (!result.converged && !result.evaluated) process.exitCode = NOT_CONVERGED;
            if (!flags.json) process.stdout.write(fitText(parsed, result));
            printWarnings(result);
            // The diagnostics may add warnings, so the JSON waits for them. It is printed even if they never end.
            const printJson = (): void => void (flags.json && process.stdout.write(jsonText(result)));
            if (!folder) return printJson();
            if (options.npde === undefined && result.observations > NPDE_LIMIT)
              console.error(`predictions.csv has no NPDE past ${NPDE_LIMIT} observations, unless --npde is given.`);
            await withStopping(printJson, async () => {
              try {
                for (const [name, table] of Object.entries<Table>({ ...details! }))
                  if (name !== 'etas') folder.write(`${name}.csv`, tableLines(table));
                if (stream)
                  result.warnings = [
                    ...result.warnings,
                    ...(await writeNonmemFiles(folder, model, data, { ...result, details }, options)),
                  ];
                folder.write('result.json', [jsonText(result)]);
                folder.commit();
                if (!flags.report) return;
                const { writeDiagnostics } = await import('../reports/write.js');
                result.warnings = await writeDiagnostics(folder, model, data, { ...result, details }, options);
              } finally {
                printJson();
              }
            });
          },
        );
      },
    );
}
