import type { Command } from 'commander';
import { csvLine } from '../../../data/write.js';
import { predict, type Prediction } from '../../../workflows/predict.js';
import { readDataFile } from '../data-file.js';
import { commonOptions, withCommonFlags, type CommonFlags } from '../flags.js';
import { readModel } from '../inputs.js';
import { jsonText, tidy, withResultFolder, writeJoined } from '../result-folder.js';
import { printWarnings } from '../summary.js';

function* predictionLines(rows: readonly Prediction[]): Generator<string> {
  yield csvLine(Object.keys(rows[0]));
  for (const row of rows) yield csvLine(Object.values(row).map(tidy));
}

export function addPredict(program: Command): void {
  const command = program
    .command('predict')
    .description("print the typical subject's prediction of each observation, as CSV")
    .argument('<model>', 'model file')
    .argument('<data>', 'data file');
  withCommonFlags(command, 'also write predictions.csv here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem predict warfarin.model warfarin.csv --set k_pop=0.02\n  fsaem predict warfarin.model warfarin.csv --estimates run1/result.json',
    )
    .action(async (modelPath: string, dataPath: string, flags: CommonFlags) => {
      const [model, options] = [readModel(modelPath), commonOptions(flags)];
      await withResultFolder('predict', { ...flags, inputs: command.args }, async (folder) => {
        const result = await predict(model, await readDataFile(dataPath), options);
        writeJoined(flags.json ? [jsonText(result)] : predictionLines(result.predictions), (text) =>
          process.stdout.write(text),
        );
        printWarnings(result);
        folder?.write('predictions.csv', predictionLines(result.predictions));
      });
    });
}
