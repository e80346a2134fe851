import type { Command } from 'commander';
import type { Effect } from '../../../model/model.js';
import { counted, fixedText } from '../../../text/wording.js';
import { fit, type FitOptions, type FitResult, type MethodOptions } from '../../../workflows/fit/fit.js';
import { checked, type Model } from '../../../workflows/model.js';
import type { Table } from '../../../workflows/table.js';
import { readDataFile } from '../data-file.js';
import {
  commonOptions,
  methodOptions,
  numberFlag,
  withCommonFlags,
  withMethodFlags,
  type CommonFlags,
} from '../flags.js';
import { OCCASIONS } from '../folders/outputs.js';
import { readModel } from '../inputs.js';
import { withLastEstimates } from '../last-estimates.js';
import { jsonText, tableLines, withResultFolder } from '../result-folder.js';
import { withStopping } from '../stopping.js';
import { describeBackend, printWarnings } from '../summary.js';
import { figure, percent, textTable } from '../text-table.js';

const NOT_CONVERGED = 3;

function fitText(model: Model, result: FitResult): string {
  const { estimates, logLikelihood, aic, bic, shrinkage, iterations, converged, starts, backend, seed } = result;
  const { effects: all, occasionEffects } = checked(model);
  const effects = new Map<string, Effect>([
    ...all.map((effect) => [`omega_${effect.name}`, effect] as const),
    ...occasionEffects.map(({ effect }) => [`gamma_${all[effect].name}`, all[effect]] as const),
  ]);
  const rows = Object.entries(estimates).map(([name, { value, se, interval }]) => {
    const effect = effects.get(name);
    const spread = effect
      ? [
          effect.link === 'log' ? percent(Math.sqrt(Math.expm1(value ** 2))) : '',
          name.startsWith('omega') ? percent(shrinkage[effect.name]) : '',
        ]
      : ['', ''];
    return [
      name,
      figure(value),
      figure(se, 3),
      percent(se === null ? null : se / Math.abs(value)),
      interval ? interval.map((end) => figure(end)).join(' to ') : '-',
      ...spread,
    ];
  });
  const table =
    rows.length > 0
      ? [textTable([['Parameter', 'Estimate', 'SE', 'RSE %', '95% interval', 'CV %', 'Shrinkage %'], ...rows]), '']
      : [];
  const outcome =
    rows.length === 0
      ? 'Nothing to estimate. Evaluated'
      : result.evaluated
        ? `These values are ${converged ? '' : 'not '}the maximum. Evaluated`
        : `${converged ? 'Converged' : 'NOT CONVERGED'} after ${counted(iterations, 'iteration')}`;
  return [
    '',
    ...table,
    ...(fixedText(result.fixed) ? [`Fixed: ${fixedText(result.fixed)}`] : []),
    `Log-likelihood ${logLikelihood.value.toFixed(2)} (Monte Carlo error ${logLikelihood.se.toFixed(2)})`,
    `-2 log-likelihood ${(-2 * logLikelihood.value).toFixed(2)}, AIC ${aic.toFixed(2)}, BIC ${bic.toFixed(2)}`,
    ...(result.logPrior === undefined ? [] : [`Log prior ${result.logPrior.toFixed(2)}, which those leave out`]),
    ...result.method.map(({ algorithm, iterations: count }) => `${algorithm}: ${counted(count, 'iteration')}`),
    ...(starts ? [`${starts.found} of ${starts.tried} starts found this maximum.`] : []),
    `${outcome} on ${describeBackend(backend)}, seed ${seed}.`,
    '',
  ].join('\n');
}

export function addFit(program: Command): void {
  const command = program
    .command('fit')
    .description('estimate a model: estimates, standard errors and log-likelihood')
    .argument('<model>', 'model file')
    .argument('<data>', 'data file');
  withMethodFlags(command)
    .option('--starts <n>', 'fit from this many dispersed starting values, and keep the best', numberFlag)
    .option('--evaluate', 'estimate nothing: give the likelihood, the individuals and the report at the given values');
  withCommonFlags(
    command,
    'write result.json, report.html and the tables of individuals, occasions, predictions, covariance and trace here',
  )
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem fit warfarin.model warfarin.csv\n  fsaem fit warfarin.model warfarin.csv --out run1 --starts 8\n  fsaem fit warfarin.model warfarin.csv --schedule paper --sampler imh',
    )
    .action(
      async (
        modelPath: string,
        dataPath: string,
        flags: CommonFlags & MethodOptions & Pick<FitOptions, 'starts' | 'evaluate'>,
      ) => {
        const model = readModel(modelPath);
        const options = {
          ...commonOptions(flags),
          ...methodOptions(flags),
          starts: flags.starts,
          evaluate: flags.evaluate,
          details: flags.out !== undefined,
        };
        const optional = flags.out !== undefined && checked(model).occasionEffects.length > 0 ? [OCCASIONS] : [];
        await withResultFolder('fit', { ...flags, inputs: command.args, optional }, async (folder) => {
          const data = await readDataFile(dataPath);
          const { details, ...result } = await withLastEstimates(folder, flags.starts ?? 1, (onProgress) =>
            fit(model, data, { ...options, onProgress }),
          );
          if (!result.converged && !result.evaluated) process.exitCode = NOT_CONVERGED;
          if (!flags.json) process.stdout.write(fitText(model, result));
          printWarnings(result);
          // The diagnostics may add warnings, so the JSON waits for them. It is printed even if they never end.
          const printJson = (): void => void (flags.json && process.stdout.write(jsonText(result)));
          if (!folder) return printJson();
          await withStopping(printJson, async () => {
            try {
              for (const [name, table] of Object.entries<Table>({ ...details! }))
                folder.write(`${name}.csv`, tableLines(table));
              folder.write('result.json', [jsonText(result)]);
              folder.commit();
              const { writeDiagnostics } = await import('../reports/write.js');
              result.warnings = await writeDiagnostics(folder, model, data, { ...result, details }, options);
            } finally {
              printJson();
            }
          });
        });
      },
    );
}
