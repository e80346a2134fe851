import type { Command } from 'commander';
import { dataLines, simulate, writeData, type SimulateOptions } from '../../../workflows/simulate.js';
import { readDataFile } from '../data-file.js';
import { commonOptions, numberFlag, withCommonFlags, withDesignFlags, type CommonFlags } from '../flags.js';
import { readModel } from '../inputs.js';
import { jsonText, withResultFolder, writeJoined } from '../result-folder.js';
import { printWarnings } from '../summary.js';

export function addSimulate(program: Command): void {
  const command = program
    .command('simulate')
    .description("print new data from a model, in a design's layout")
    .argument('<model>', 'model file')
    .argument('<design>', 'data file whose rows are the design');
  withDesignFlags(command).option(
    '--subjects <n>',
    "cycle through the design's subjects until there are this many",
    numberFlag,
  );
  withCommonFlags(command, 'also write simulated.csv here')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem simulate warfarin.model warfarin.csv --subjects 500 --set k_pop=0.02 > trial.csv\n  fsaem simulate lung.model lung.csv --follow-up 1000 --seed 7',
    )
    .action(
      async (
        modelPath: string,
        designPath: string,
        flags: CommonFlags & Pick<SimulateOptions, 'subjects' | 'lloq' | 'followUp'>,
      ) => {
        const [model, { subjects, lloq, followUp }] = [readModel(modelPath), flags];
        const options = { ...commonOptions(flags), subjects, lloq, followUp };
        await withResultFolder('simulate', { ...flags, inputs: command.args }, async (folder) => {
          const result = await simulate(model, await readDataFile(designPath), options);
          folder?.write('simulated.csv', dataLines(result.data));
          folder?.commit();
          writeJoined(
            flags.json ? [jsonText({ ...result, data: writeData(result.data) })] : dataLines(result.data),
            (text) => process.stdout.write(text),
          );
          printWarnings(result);
        });
      },
    );
}
