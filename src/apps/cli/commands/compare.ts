import type { Command } from 'commander';
import { estimateRows, runRows, RUNS_NOTE } from '../../../report/compare-tables.js';
import { compare, requireFitCount, type CompareResult, type NamedFit } from '../../../workflows/compare/compare.js';
import { requireFit } from '../../../workflows/compare/stored.js';
import { jsonText } from '../file-text.js';
import { REPORT } from '../folders/outputs.js';
import { readResult, resultFileOf, shortNames } from '../stored-results.js';
import { printWarnings } from '../summary.js';
import { textTable } from '../text-table.js';
import { withResultFolder } from '../with-folder.js';
import { addTable } from './table.js';

const compareText = (result: CompareResult): string =>
  ['', textTable(runRows(result)), '', RUNS_NOTE, '', textTable(estimateRows(result)), ''].join('\n');

export function addCompare(program: Command): void {
  program
    .command('compare')
    .description('compare fits with the first: likelihood-ratio tests, AIC, BIC and the estimates side by side')
    .argument('<dirs...>', 'the --out folders of two or more fits, or their result.json')
    .option('--out <dir>', 'write result.json and report.html here')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nExamples:\n  fsaem compare run1 run2\n  fsaem compare base run* --out comparison')
    .action(async (paths: string[], { out, json }: { out?: string; json?: boolean }) => {
      requireFitCount(paths.length);
      const inputs = paths.map(resultFileOf);
      const fits = shortNames(inputs).map((name, k): NamedFit => {
        const result = readResult(inputs[k]);
        requireFit(result, inputs[k]);
        return { name, result };
      });
      await withResultFolder('compare', { out, inputs, named: ['result.json', REPORT] }, async (folder) => {
        const result = compare(fits);
        process.stdout.write(json ? jsonText(result) : compareText(result));
        printWarnings(result);
        folder?.write('result.json', [jsonText(result)]);
        folder?.write(REPORT, [(await import('../../../report/compare.js')).comparePage(result)]);
      });
    });
  addTable(program);
}
