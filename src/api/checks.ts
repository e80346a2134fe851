import type { ExploreResult } from '../workflows/explore/types.js';
import type { VpcResult } from '../workflows/vpc/types.js';

export type { PredictiveCheck } from '../workflows/diagnostics/types.js';
export { explore } from '../workflows/explore/explore.js';
export type { ExploreOptions, ExploreResult } from '../workflows/explore/types.js';
export { vpcTable } from '../workflows/vpc/table.js';
export type { VpcOptions, VpcResult } from '../workflows/vpc/types.js';
export { vpc } from '../workflows/vpc/vpc.js';

/** The text of the report.html of `vpc`: one page with no script. The plotting code is loaded on the first call. */
export const vpcReport = async (result: VpcResult): Promise<string> =>
  (await import('../report/vpc.js')).vpcPage(result);

/** The text of the report.html of `explore`. */
export const exploreReport = async (result: ExploreResult): Promise<string> =>
  (await import('../report/explore/page.js')).explorePage(result);
