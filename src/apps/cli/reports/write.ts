/** Puts report.html in a result folder, after the results are safely there. */
import { randomBytes } from 'node:crypto';
import { existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { DataTable } from '../../../data/types.js';
import { InputError, printable } from '../../../errors.js';
import { fitWarnings } from '../../../report/fit/warnings.js';
import type { Diagnostics } from '../../../workflows/diagnostics/types.js';
import type { FitResult } from '../../../workflows/fit/fit.js';
import type { Model } from '../../../workflows/model.js';
import type { CommonOptions } from '../../../workflows/options.js';
import { holderOf, REPORT } from '../folders/outputs.js';
import { requireReplaceable } from '../folders/ownership.js';
import { withProgress } from '../progress.js';
import { jsonText } from '../file-text.js';
import type { ResultFolder } from '../result-folder.js';
import { withResultFolder } from '../with-folder.js';
import { printWarnings } from '../summary.js';
import { fitReportOptions } from './flags.js';
import { pageOf, resultText } from './read.js';

/** Shards share a study's folder, so none claims it. A reader sees the old report or the new one. */
function replaceInStudy(folder: string, page: string): void {
  requireReplaceable({ folder, command: 'study', inputs: [] }, REPORT);
  const draft = join(folder, `.${REPORT}.${randomBytes(8).toString('hex')}`);
  try {
    writeFileSync(draft, page, { flag: 'wx' });
    renameSync(draft, join(folder, REPORT));
  } finally {
    rmSync(draft, { force: true });
  }
}

/**
 * Returns the report's path. Drawing never pauses, so it is done with no claim on the folder, when a signal ends the
 * process at once. Another run may publish results meanwhile, so it draws until they stand still.
 */
export async function rebuildReport(folder: string): Promise<string> {
  for (;;) {
    const text = resultText(folder);
    const page = await pageOf(folder, text);
    if (holderOf(folder) === 'study') replaceInStudy(folder, page);
    else await withResultFolder('report', { out: folder }, async (own) => own!.replace(REPORT, page));
    if (resultText(folder) === text) return join(folder, REPORT);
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

/** A misspelt ID or label must not cost a finished fit its plots, so they are then drawn without those flags. */
async function diagnosticsOf(
  model: Model,
  data: DataTable,
  result: FitResult,
  options: CommonOptions,
): Promise<Diagnostics> {
  const { diagnose } = await import('../../../workflows/diagnostics/diagnose.js');
  const run = (chosen: ReturnType<typeof fitReportOptions>): Promise<Diagnostics> =>
    withProgress((onProgress) => diagnose(model, data, result, { ...options, ...chosen, onProgress }));
  const { log, ...named } = fitReportOptions();
  try {
    return await run({ log, ...named });
  } catch (error) {
    if (!(error instanceof InputError) || Object.values(named).every((value) => value === undefined)) throw error;
    const diagnostics = await run({ log });
    const warning = `The report passes over --label, --show and --worst: ${error.reason}. ${error.hint ?? ''}`.trim();
    printWarnings({ warnings: [warning] });
    return { ...diagnostics, notes: [...diagnostics.notes, warning] };
  }
}

/** Adds the diagnostics' warnings to result.json and prints them. Returns all the warnings that the file then has. */
export async function writeDiagnostics(
  folder: ResultFolder,
  model: Model,
  data: DataTable,
  result: FitResult,
  options: CommonOptions,
): Promise<readonly string[]> {
  let { warnings } = result;
  await orWarn('the report has no plots', async () => {
    const diagnostics = await diagnosticsOf(model, data, result, options);
    const all = fitWarnings(result, diagnostics);
    if (all.length > warnings.length)
      folder.replace('result.json', jsonText({ ...result, warnings: all, details: undefined }));
    printWarnings({ warnings: all.slice(warnings.length) });
    warnings = all;
    folder.replace('diagnostics.json', `${JSON.stringify(diagnostics)}\n`);
  });
  return warnings;
}
