/** From the files of a result folder to the text of its report. */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../errors.js';
import { comparePage } from '../../../report/compare.js';
import { explorePage } from '../../../report/explore/page.js';
import { exposurePage } from '../../../report/exposure.js';
import { fitPage } from '../../../report/fit/page.js';
import { profilePage } from '../../../report/profile.js';
import { samplePage } from '../../../report/sample.js';
import { searchPage } from '../../../report/search.js';
import { bootstrapPage } from '../../../report/studies/bootstrap.js';
import { studyPage } from '../../../report/studies/study.js';
import { vpcPage } from '../../../report/vpc.js';
import type { BootstrapSummary } from '../../../workflows/bootstrap/summary.js';
import { DIAGNOSTICS_FORMAT, type Diagnostics } from '../../../workflows/diagnostics/types.js';
import type { FitResult } from '../../../workflows/fit/fit.js';
import type { Plan } from '../../../workflows/replicates/plan.js';
import type { SampleResult } from '../../../workflows/sample.js';
import type { StudySummary } from '../../../workflows/study/summary.js';
import { fileError } from '../data-file.js';
import { readChains, readReplicateEstimates } from './tables.js';

type Result = FitResult | SampleResult | StudySummary | BootstrapSummary;

/** The kinds of result whose result.json holds all that their page shows. */
const PAGES = new Map<unknown, (result: never) => string>([
  ['compare', comparePage],
  ['explore', explorePage],
  ['exposure', exposurePage],
  ['profile', profilePage],
  ['search', searchPage],
  ['vpc', vpcPage],
]);

const RESULT_FORMAT = 1;
const WHICH = 'Give the folder that a command wrote with --out.';
const AGAIN = 'Run the command that wrote the folder again.';

function fileText(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw fileError(error, path);
  }
}

function parsed<T>(text: string, source: string, format: number): T {
  let content: { format?: unknown } | null;
  try {
    content = JSON.parse(text) as typeof content;
  } catch {
    throw new InputError('this file is damaged: it is not JSON', { source }, AGAIN);
  }
  if (typeof content?.format !== 'number') throw new InputError('fsaem did not write this file', { source }, WHICH);
  if (content.format !== format) {
    const reason = `this file has format ${content.format}, and this version of fsaem reads format ${format}`;
    throw new InputError(reason, { source }, 'Use the version that wrote it.');
  }
  return content as T;
}

function ifPresent<T>(folder: string, name: string, format: number): T | undefined {
  const path = join(folder, name);
  return existsSync(path) ? parsed<T>(fileText(path), path, format) : undefined;
}

export function resultText(folder: string): string {
  const place = { source: folder };
  if (!existsSync(folder)) throw new InputError('there is no such folder', place, WHICH);
  if (!statSync(folder).isDirectory()) throw new InputError('this is a file, not a folder', place, WHICH);
  if (existsSync(join(folder, 'result.json'))) return fileText(join(folder, 'result.json'));
  const isStudy = existsSync(join(folder, 'study.json'));
  const hint = isStudy ? 'Wait for the study to end, or run its command with --merge.' : WHICH;
  throw new InputError('this folder has no result.json', place, hint);
}

async function draw(folder: string, result: Result): Promise<string> {
  const pageFor = 'kind' in result && PAGES.get(result.kind);
  if (pageFor) return pageFor(result as never);
  if ('estimates' in result)
    return fitPage(result, ifPresent<Diagnostics>(folder, 'diagnostics.json', DIAGNOSTICS_FORMAT));
  if ('sampler' in result) return samplePage(result, await readChains(folder, result));
  const plan = ifPresent<Plan>(folder, 'study.json', RESULT_FORMAT);
  const estimates = await readReplicateEstimates(folder, Object.keys(result.parameters), result.subjects);
  return result.kind === 'bootstrap' ? bootstrapPage(result, estimates, plan) : studyPage(result, estimates, plan);
}

/** `text` is that of the folder's result.json. */
export async function pageOf(folder: string, text: string): Promise<string> {
  const result = parsed<Result>(text, join(folder, 'result.json'), RESULT_FORMAT);
  try {
    return await draw(folder, result);
  } catch (error) {
    // This is how a field shows that is missing, or of the wrong type.
    if (!(error instanceof TypeError)) throw error;
    throw new InputError(`the results here are incomplete or damaged (${error.message})`, { source: folder }, AGAIN);
  }
}
