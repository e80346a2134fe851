/** The report of a comparison. */
import { Z_95 } from '../math/normal.js';
import { counted } from '../text/wording.js';
import type { CompareResult } from '../workflows/compare/compare.js';
import { Charts } from './charts.js';
import { estimateRows, runRows, RUNS_NOTE } from './compare-tables.js';
import { legend } from './marks.js';
import { note, notices, page, table } from './page.js';
import { forestPanel, type Row } from './studies/estimates.js';
import { COLOUR } from './style.js';

export function comparePage(result: CompareResult): string {
  const { fits, warnings } = result;
  const [[runHead, ...runs], [estimateHead, ...estimates]] = [runRows(result), estimateRows(result)];
  const panels = (['aic', 'bic'] as const).map((key) => {
    const rows = fits.flatMap(({ name, change }): Row[] =>
      change ? [{ name, value: change[key], ends: [-Z_95, Z_95].map((z) => change[key] + z * change.se) }] : [],
    );
    return rows.length > 1 && forestPanel(key.toUpperCase(), 'Change from the first fit', rows, 0);
  });
  return page(
    'Comparison of fits',
    [note(`${counted(fits.length, 'fit')}, against ${fits[0].name}.`), notices('warning', warnings)],
    [
      {
        title: 'Fits',
        body: [
          note(RUNS_NOTE),
          table(runHead, runs),
          panels.some(Boolean) &&
            legend(['line', COLOUR.model, '95% Monte Carlo interval'], ['line', COLOUR.guide, 'The first fit']),
          new Charts().panels('large', panels),
        ],
      },
      estimates.length > 0 && { title: 'Estimates', body: table(estimateHead, estimates) },
    ],
  );
}
