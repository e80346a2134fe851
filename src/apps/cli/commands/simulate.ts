import type { Command } from 'commander';
import { dataLines, simulate, writeData, type SimulateOptions } from '../../../workflows/simulate.js';
import { commonOptions, numberFlag, withCommonFlags, withDesignFlags, type CommonFlags } from '../flags.js';
import { inputsOf, withInputs } from '../inputs.js';
import { jsonText, writeJoined } from '../file-text.js';
import { withResultFolder } from '../with-folder.js';
import { printWarnings } from '../summary.js';

export function addSimulate(program: Command): void {
  const command = withInputs(
    program.command('simulate').description("print new data from a model, in a design's layout"),
    'design',
    'data file whose rows are the design',
  );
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
        _model: string,
        _data: string,
        flags: CommonFlags & Pick<SimulateOptions, 'subjects' | 'lloq' | 'followUp'>,
      ) => {
        const { model, inputs, data: readData } = inputsOf(command);
        const { subjects, lloq, followUp } = flags;
        const options = { ...commonOptions(flags), subjects, lloq, followUp };
        await withResultFolder('simulate', { ...flags, inputs }, async (folder) => {
          const result = await simulate(model, await readData(), options);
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
