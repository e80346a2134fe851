import type { Command } from 'commander';
import { csvLine } from '../../../data/write.js';
import { dataLines, simulate, writeData, type SimulateOptions } from '../../../workflows/simulate.js';
import { regimenOptions, withRegimenFlags, withUncertaintyFlag, type RegimenFlags } from '../design-flags.js';
import {
  commonOptions,
  numberFlag,
  withCommonFlags,
  withDesignFlags,
  withOutputFlag,
  type CommonFlags,
} from '../flags.js';
import { designInputsOf, withInputs } from '../inputs.js';
import { jsonText, tidy, writeJoined } from '../file-text.js';
import { withResultFolder } from '../with-folder.js';
import { printWarnings } from '../summary.js';

const PARAMETERS = 'parameters.csv';

const parameterLines = (draws: readonly Readonly<Record<string, number>>[]): string[] => [
  csvLine(['replicate', ...Object.keys(draws[0])]),
  ...draws.map((values, k) => csvLine([k + 1, ...Object.values(values).map(tidy)])),
];

export function addSimulate(program: Command): void {
  const command = withInputs(
    program.command('simulate').description("print new data from a model, in a design's layout"),
    'design',
    'data file whose rows are the design',
  );
  withOutputFlag(command, 'as drawn');
  withDesignFlags(command).option(
    '--subjects <n>',
    "cycle through the design's subjects until there are this many",
    numberFlag,
  );
  withUncertaintyFlag(
    command.option('--replicates <n>', 'simulate this many data sets, one after another', numberFlag),
  );
  withCommonFlags(withRegimenFlags(command), 'also write simulated.csv here, and with --uncertainty parameters.csv')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem simulate warfarin.model warfarin.csv --subjects 500 --set k_pop=0.02 > trial.csv\n  fsaem simulate lung.model lung.csv --follow-up 1000 --seed 7\n  fsaem simulate turnover.model --dose 25,100 --times 6:96:6 --subjects 200 --output conc,Cl',
    )
    .action(
      async (
        _model: string,
        _data: string,
        flags: CommonFlags &
          RegimenFlags &
          Pick<SimulateOptions, 'subjects' | 'lloq' | 'followUp' | 'output' | 'replicates'>,
      ) => {
        const { model, inputs, data: readData } = designInputsOf(command);
        const { subjects, lloq, followUp, output, replicates } = flags;
        const options = {
          ...commonOptions(flags),
          ...regimenOptions(flags),
          subjects,
          lloq,
          followUp,
          output,
          replicates,
        };
        await withResultFolder(
          'simulate',
          { ...flags, inputs, named: options.uncertainty && [PARAMETERS] },
          async (folder) => {
            const result = await simulate(model, await readData(), options);
            folder?.write('simulated.csv', dataLines(result.data));
            if (result.parameters) folder?.write(PARAMETERS, parameterLines(result.parameters));
            folder?.commit();
            writeJoined(
              flags.json ? [jsonText({ ...result, data: writeData(result.data) })] : dataLines(result.data),
              (text) => process.stdout.write(text),
            );
            printWarnings(result);
          },
        );
      },
    );
}
