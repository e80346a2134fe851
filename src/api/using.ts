import type { ExposureResult } from '../workflows/exposure/exposure.js';

export type { Regimen } from '../workflows/design/regimen.js';
export { exposure, type ExposureOptions, type ExposureResult } from '../workflows/exposure/exposure.js';
export type { PredictOptions } from '../workflows/predict.js';
export type { Uncertainty } from '../workflows/uncertainty.js';

/** The text of report.html for what `exposure` returns: one page with no script, which opens offline. */
export const exposureReport = async (result: ExposureResult): Promise<string> =>
  (await import('../report/exposure.js')).exposurePage(result);
