import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Command } from 'commander';
import { csvLine } from '../../../data/write.js';
import { criterionText, selectionText, stepRows } from '../../../report/search-tables.js';
import { checked, parseModel, withDataFile } from '../../../workflows/model.js';
import { selectionOf, type SelectionOptions } from '../../../workflows/search/options.js';
import type { SearchResult } from '../../../workflows/search/search.js';
import { dataLines } from '../../../workflows/simulate.js';
import { jsonText, tidy } from '../file-text.js';
import { fitText } from '../fit-text.js';
import { commonOptions, numberFlag, withCommonFlags, type CommonFlags } from '../flags.js';
import { REPORT } from '../folders/outputs.js';
import { inputsOf, readText, withInputs } from '../inputs.js';
import { withProgress } from '../progress.js';
import { withSearchFlags } from '../search-flags.js';
import { printWarnings } from '../summary.js';
import { textTable } from '../text-table.js';
import { withResultFolder } from '../with-folder.js';

const NOT_CONVERGED = 3;
/** It is there only while the search is unfinished. */
const PROGRESS = 'unfinished-search.json';
const MENDED = 'final-data.csv';

function* stepLines({ steps }: SearchResult): Generator<string> {
  yield csvLine(['step', 'direction', 'relation', 'chosen', 'df', 'score', 'statistic', 'se', 'p', 'bic', 'failure']);
  for (const [k, { direction, chosen, trials }] of steps.entries())
    for (const { relation, df, score, statistic, se, p, bic, failure = '' } of trials)
      yield csvLine([
        k + 1,
        direction,
        relation,
        +(relation === chosen),
        df,
        ...[score, statistic, se, p, bic].map((value) => tidy(value ?? NaN)),
        failure,
      ]);
}

export function addSearch(program: Command): void {
  const command = withInputs(
    program.command('search').description('select covariate effects, random effects and correlations stepwise'),
  );
  withSearchFlags(command, 'Search:').option(
    '--iterations <n>',
    'the most iterations of each fit (default: 300)',
    numberFlag,
  );
  withCommonFlags(
    command,
    'write the final model, its fit, steps.csv and report.html here; the same command carries on',
  )
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem search base.model data.csv --parameters V,Cl --candidates wt,age,sex --out scm\n  fsaem search run1.mod --parameters CL,V --candidates WT,RACE --categorical RACE --force V:WT\n  fsaem search base.model data.csv --effects ka,Q --correlations V,Cl,Q --criterion bic',
    )
    .action(
      async (
        _model: string,
        _data: string,
        flags: CommonFlags & SelectionOptions & { readonly iterations?: number },
      ) => {
        const { model, inputs, data: readData } = inputsOf(command);
        const options = { ...commonOptions(flags), ...selectionOf(flags), iterations: flags.iterations };
        const modelFile = model.dataFile === undefined ? 'final.model' : 'final.mod';
        const named = ['result.json', 'fit.json', 'steps.csv', modelFile, MENDED, PROGRESS, REPORT];
        await withResultFolder('search', { ...flags, inputs, named }, async (folder) => {
          const [{ search }, given] = [await import('../../../workflows/search/search.js'), await readData()];
          const saved = folder && join(folder.path, PROGRESS);
          const checkpoint = folder && {
            saved: existsSync(saved!) ? readText(saved!) : undefined,
            save: (text: string) => folder.replace(PROGRESS, text),
          };
          const { data, ...result } = await withProgress((onProgress) =>
            search(model, given, { ...options, checkpoint, onProgress }),
          );
          if (data)
            result.warnings = [
              ...result.warnings,
              `The final model was fitted to those changed data, which --out writes as ${MENDED}.`,
            ];
          if (!result.fit.converged) process.exitCode = NOT_CONVERGED;
          const finalFit = (): string => fitText(checked(parseModel(result.model), data ?? given, options), result.fit);
          process.stdout.write(
            flags.json
              ? jsonText(result)
              : [
                  '',
                  criterionText(result),
                  '',
                  textTable(stepRows(result.steps)),
                  '',
                  selectionText(result),
                  '',
                  result.model.trimEnd(),
                  finalFit(),
                ].join('\n'),
          );
          printWarnings({ warnings: [...result.warnings, ...result.fit.warnings] });
          if (!folder) return;
          folder.write(modelFile, [withDataFile(result.model, data ? MENDED : relative(folder.path, inputs[1]))]);
          folder.write('fit.json', [jsonText(result.fit)]);
          folder.write('steps.csv', stepLines(result));
          if (data) folder.write(MENDED, dataLines(data));
          folder.write('result.json', [jsonText(result)]);
          folder.write(REPORT, [(await import('../../../report/search.js')).searchPage(result)]);
        });
      },
    );
}
