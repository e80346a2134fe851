import type { Command } from 'commander';
import { InputError } from '../../../errors.js';
import { formatTable, TABLE_FORMATS, type TableFormat } from '../../../report/table/formats.js';
import { requireFit } from '../../../workflows/compare/stored.js';
import { fitTable, type TableIntervals } from '../../../workflows/fit-table.js';
import type { FitResult } from '../../../workflows/fit/fit.js';
import { jsonText } from '../file-text.js';
import { choice } from '../flags.js';
import { REPORT } from '../folders/outputs.js';
import { readResult, resultFileOf } from '../stored-results.js';
import { printWarnings } from '../summary.js';
import { withResultFolder } from '../with-folder.js';

const FILES: Readonly<Record<TableFormat, string>> = {
  markdown: 'table.md',
  csv: 'table.csv',
  latex: 'table.tex',
  html: 'table.html',
};

/** Each file says what it is, so they may come in any order. A profile brings a fit of its own. */
function readParts(files: readonly string[]): TableIntervals & { fit: FitResult } {
  const parts: Record<string, unknown> = {};
  for (const source of files) {
    const result = readResult(source);
    const kind = result.kind === 'bootstrap' || result.kind === 'profile' ? result.kind : 'fit';
    if (kind === 'fit') requireFit(result, source);
    if (parts[kind])
      throw new InputError(
        `this is a second ${kind}`,
        { source },
        'A table has one fit, one bootstrap and one profile. To set fits side by side, use compare.',
      );
    parts[kind] = result;
  }
  const { bootstrap, profile } = parts as TableIntervals;
  const fit = (parts.fit as FitResult | undefined) ?? profile?.fit;
  if (!fit) throw new InputError('a table needs a fit', undefined, 'Give the folder of the fit as well.');
  return { fit, bootstrap, profile };
}

export function addTable(program: Command): void {
  program
    .command('table')
    .description('one table of a fit with its bootstrap and profile intervals, to copy into a document')
    .argument('<dirs...>', 'the --out folder of a fit, and those of its bootstrap and its profile if there are any')
    .addOption(choice('--format <name>', 'what is printed (default: markdown)', TABLE_FORMATS))
    .option('--out <dir>', `write ${Object.values(FILES).join(', ')}, result.json and report.html here`)
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nExamples:\n  fsaem table run1\n  fsaem table run1 boot1 profile1 --format latex')
    .action(async (paths: string[], { format, out, json }: { format?: TableFormat; out?: string; json?: boolean }) => {
      const inputs = paths.map(resultFileOf);
      const { fit, ...intervals } = readParts(inputs);
      const table = fitTable(fit, intervals);
      const named = ['result.json', REPORT, ...Object.values(FILES)];
      await withResultFolder('table', { out, inputs, named }, async (folder) => {
        process.stdout.write(json ? jsonText(table) : formatTable(table, format));
        printWarnings(table);
        if (!folder) return;
        for (const own of TABLE_FORMATS) folder.write(FILES[own], [formatTable(table, own)]);
        folder.write('result.json', [jsonText(table)]);
        folder.write(REPORT, [(await import('../../../report/table/page.js')).tablePage(table)]);
      });
    });
}
