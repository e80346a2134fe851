import type { DataTable } from '../data/types.js';
import type { ReportOptions } from '../workflows/diagnostics/diagnose.js';
import type { FitResult } from '../workflows/fit/fit.js';
import type { Model } from '../workflows/model.js';

export type { ReportOptions };

/**
 * The text of report.html: one page with no script, which opens offline. `result` must come from a fit with
 * `details: true`, and `options` must read the data as the fit's did, so pass the same ones.
 * The diagnostics take the fit's seed and run on the CPU.
 */
export async function fitReport(
  model: Model,
  data: DataTable,
  result: FitResult,
  options: ReportOptions = {},
): Promise<string> {
  const [{ diagnose }, { fitPage }] = await Promise.all([
    import('../workflows/diagnostics/diagnose.js'),
    import('../report/fit/page.js'),
  ]);
  return fitPage(result, await diagnose(model, data, result, options));
}
