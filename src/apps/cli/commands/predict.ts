import type { Command } from 'commander';
import { csvLine } from '../../../data/write.js';
import { predict, type Prediction, type PredictOptions } from '../../../workflows/predict.js';
import { regimenOptions, withRegimenFlags, type RegimenFlags } from '../design-flags.js';
import { commonOptions, numberFlag, withCommonFlags, withOutputFlag, type CommonFlags } from '../flags.js';
import { designInputsOf, withInputs } from '../inputs.js';
import { jsonText, tidy, writeJoined } from '../file-text.js';
import { withProgress } from '../progress.js';
import { withResultFolder } from '../with-folder.js';
import { printWarnings } from '../summary.js';

type PredictFlags = CommonFlags & RegimenFlags & Pick<PredictOptions, 'individual' | 'allRows' | 'output' | 'draws'>;

const cellsOf = ({ output = {}, ...own }: Prediction): [string, string | number | null][] => [
  ...Object.entries(own),
  ...Object.entries(output),
];

function* predictionLines(rows: readonly Prediction[]): Generator<string> {
  yield csvLine(cellsOf(rows[0]).map(([name]) => name));
  for (const row of rows) yield csvLine(cellsOf(row).map(([, value]) => value && tidy(value)));
}

export function addPredict(program: Command): void {
  const command = withInputs(
    program.command('predict').description("print the typical subject's predictions, or each subject's own, as CSV"),
  )
    .option('--individual', "add ipred, given the subject's observations, and its 90% interval")
    .option('--all-rows', 'also predict the rows with a blank value, MDV 1 or EVID 2')
    .option('--draws <n>', "draws for each subject's interval (default: 4000)", numberFlag);
  withOutputFlag(command, 'at the mode with --individual');
  withCommonFlags(withRegimenFlags(command), 'also write predictions.csv here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem predict warfarin.model warfarin.csv --set k_pop=0.02\n  fsaem predict warfarin.model warfarin.csv --estimates run1/result.json --individual --times 96,144\n  fsaem predict turnover.model --dose 25,100 --every 24 --doses 7 --times 0:168:6',
    )
    .action(async (_model: string, _data: string, flags: PredictFlags) => {
      const { model, inputs, data: readData } = designInputsOf(command);
      const { individual, allRows, output, draws } = flags;
      const options = { ...commonOptions(flags), ...regimenOptions(flags), individual, allRows, output, draws };
      await withResultFolder('predict', { ...flags, inputs }, async (folder) => {
        const data = await readData();
        const result = await (individual
          ? withProgress((onProgress) => predict(model, data, { ...options, onProgress }))
          : predict(model, data, options));
        writeJoined(flags.json ? [jsonText(result)] : predictionLines(result.predictions), (text) =>
          process.stdout.write(text),
        );
        printWarnings(result);
        folder?.write('predictions.csv', predictionLines(result.predictions));
      });
    });
}
