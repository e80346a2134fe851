import type { CompareResult } from '../workflows/compare/compare.js';
import type { ProfileResult } from '../workflows/profile/profile.js';

export { formatTable, type TableFormat } from '../report/table/formats.js';
export { compare, type ComparedFit, type CompareResult, type NamedFit } from '../workflows/compare/compare.js';
export { fitTable, type FitTable, type TableIntervals } from '../workflows/fit-table.js';
export type { CovariateEffect } from '../workflows/fit/covariate-effects.js';
export { profile, type ProfileOptions, type ProfileResult } from '../workflows/profile/profile.js';

/** The text of a comparison's report.html: one page with no script, which opens offline. */
export async function compareReport(result: CompareResult): Promise<string> {
  return (await import('../report/compare.js')).comparePage(result);
}

/** The same for a profile. */
export async function profileReport(result: ProfileResult): Promise<string> {
  return (await import('../report/profile.js')).profilePage(result);
}
