/** Puts report.html in a result folder, after the results are safely there. */
import { randomBytes } from 'node:crypto';
import { existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { DataTable } from '../../../data/types.js';
import { printable } from '../../../errors.js';
import type { FitResult } from '../../../workflows/fit/fit.js';
import type { Model } from '../../../workflows/model.js';
import type { CommonOptions } from '../../../workflows/options.js';
import { withProgress } from '../progress.js';
import { pageOf, resultText } from './read.js';

/** A reader sees the old file or the new one, whoever else is writing. */
function replaceFile(folder: string, name: string, text: string): string {
  const [draft, path] = [join(folder, `.${name}.${randomBytes(8).toString('hex')}`), join(folder, name)];
  try {
    writeFileSync(draft, text, { flag: 'wx' });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
  return path;
}

/** Returns the report's path. A shard may publish more results meanwhile, so it draws until they stand still. */
export async function rebuildReport(folder: string): Promise<string> {
  for (;;) {
    const text = resultText(folder);
    const path = replaceFile(folder, 'report.html', await pageOf(folder, text));
    if (resultText(folder) === text) return path;
  }
}

/** The results stand without a report, so its failure is only a warning. */
async function orWarn(failure: string, task: () => Promise<void>): Promise<void> {
  try {
    await task();
  } catch (error) {
    const reason = error instanceof Error ? error.message.split('\n')[0] : String(error);
    console.error(`warning: The results are written, but ${failure}: ${printable(reason)}`);
  }
}

/** A study that was only submitted has no results yet, and gets no report. */
export async function reportFolder(folder: string): Promise<void> {
  if (!existsSync(join(folder, 'result.json'))) return;
  await orWarn('report.html is not', async () => console.error(`Report:  ${printable(await rebuildReport(folder))}`));
}

export async function reportFit(
  folder: string,
  model: Model,
  data: DataTable,
  result: FitResult,
  options: CommonOptions,
): Promise<void> {
  await orWarn('the report has no plots', async () => {
    const { diagnose } = await import('../../../workflows/diagnostics/diagnose.js');
    const diagnostics = await withProgress((onProgress) => diagnose(model, data, result, { ...options, onProgress }));
    replaceFile(folder, 'diagnostics.json', `${JSON.stringify(diagnostics)}\n`);
  });
  await reportFolder(folder);
}
