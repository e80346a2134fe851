import type { Command } from 'commander';
import { csvLine } from '../../../data/write.js';
import { predict, type Prediction } from '../../../workflows/predict.js';
import { commonOptions, withCommonFlags, type CommonFlags } from '../flags.js';
import { inputsOf, withInputs } from '../inputs.js';
import { jsonText, tidy, writeJoined } from '../file-text.js';
import { withResultFolder } from '../with-folder.js';
import { printWarnings } from '../summary.js';

function* predictionLines(rows: readonly Prediction[]): Generator<string> {
  yield csvLine(Object.keys(rows[0]));
  for (const row of rows) yield csvLine(Object.values(row).map(tidy));
}

export function addPredict(program: Command): void {
  const command = withInputs(
    program.command('predict').description("print the typical subject's prediction of each observation, as CSV"),
  );
  withCommonFlags(command, 'also write predictions.csv here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem predict warfarin.model warfarin.csv --set k_pop=0.02\n  fsaem predict warfarin.model warfarin.csv --estimates run1/result.json',
    )
    .action(async (_model: string, _data: string, flags: CommonFlags) => {
      const { model, inputs, data: readData } = inputsOf(command);
      const options = commonOptions(flags);
      await withResultFolder('predict', { ...flags, inputs }, async (folder) => {
        const result = await predict(model, await readData(), options);
        writeJoined(flags.json ? [jsonText(result)] : predictionLines(result.predictions), (text) =>
          process.stdout.write(text),
        );
        printWarnings(result);
        folder?.write('predictions.csv', predictionLines(result.predictions));
      });
    });
}
