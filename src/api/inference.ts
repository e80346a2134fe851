import type { CompareResult } from '../workflows/compare/compare.js';

export { compare, type ComparedFit, type CompareResult, type NamedFit } from '../workflows/compare/compare.js';

/** The text of a comparison's report.html: one page with no script, which opens offline. */
export async function compareReport(result: CompareResult): Promise<string> {
  return (await import('../report/compare.js')).comparePage(result);
}
