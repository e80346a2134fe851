import type { Command } from 'commander';
import { convert } from '../../../workflows/nonmem/convert.js';
import { dataLines } from '../../../workflows/simulate.js';
import { inputsOf } from '../inputs.js';
import { jsonText } from '../file-text.js';
import { withResultFolder } from '../with-folder.js';
import { printWarnings } from '../summary.js';

export function addConvert(program: Command): void {
  const command = program
    .command('convert')
    .description("print a NONMEM control stream in fsaem's own language")
    .argument('<stream>', 'NONMEM control stream')
    .argument('[data]', 'data file, in place of the one that $DATA names')
    .option('--filter <condition>', "keep only some rows, as in 'STUDY == 2'")
    .option('--out <dir>', 'write converted.model, and converted.csv with the data that it needs, here')
    .option('--json', 'print the result as JSON')
    .addHelpText(
      'after',
      '\nExamples:\n  fsaem convert run1.mod\n  fsaem convert run1.mod --out own && fsaem fit own/converted.model own/converted.csv',
    )
    .action(async (_stream: string, _data: string, flags: { filter?: string; out?: string; json?: boolean }) => {
      const { model, inputs, data: readData } = inputsOf(command);
      await withResultFolder('convert', { ...flags, inputs }, async (folder) => {
        const { data, ...result } = convert(model, await readData(), flags);
        process.stdout.write(flags.json ? jsonText(result) : result.model);
        printWarnings(result);
        folder?.write('converted.model', [result.model]);
        folder?.write('converted.csv', dataLines(data));
      });
    });
}
