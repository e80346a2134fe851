import type { Command } from 'commander';
import { jsonText } from '../file-text.js';
import { withFitReportFlags } from '../reports/flags.js';

/** Their reports are drawn from their folders alone, once they have ended. */
const REPORTED = ['fit', 'sample', 'study', 'bootstrap'];

export function addReport(program: Command): void {
  program
    .command('report')
    .description('rebuild the HTML report of a result folder')
    .argument('<dir>', 'a folder that a command wrote with --out')
    .option('--json', "print the report's path as JSON")
    .addHelpText('after', '\nExamples:\n  fsaem fit warfarin.model warfarin.csv --out run1\n  fsaem report run1')
    .action(async (folder: string, { json }: { json?: boolean }) => {
      const report = await (await import('../reports/write.js')).rebuildReport(folder);
      process.stdout.write(json ? jsonText({ format: 1, report }) : `${report}\n`);
    });
  for (const command of program.commands.filter((own) => REPORTED.includes(own.name())))
    command.optionsGroup('Run:').option('--no-report', 'with --out, write no report.html and compute nothing for it');
  withFitReportFlags(program.commands.find((own) => own.name() === 'fit')!);
  program.hook('postAction', async (_, command) => {
    const { out, report } = command.opts<{ out?: string; report?: boolean }>();
    if (out !== undefined && report !== false && REPORTED.includes(command.name()))
      await (await import('../reports/write.js')).reportFolder(out);
  });
}
