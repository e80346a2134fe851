/** A predictive check as the terminal shows it. */
import { printable } from '../../errors.js';
import { range, spaced } from '../../math/statistics.js';
import { counted } from '../../text/wording.js';
import { isOutside } from '../../workflows/diagnostics/band.js';
import type { PredictiveCheck } from '../../workflows/diagnostics/types.js';
import type { VpcResult } from '../../workflows/vpc/types.js';
import { figure, textTable } from './text-table.js';

/** Of an event curve. */
const TIMES_SHOWN = 7;

function checkTable({ form, xLabel, x, bins, statistics }: PredictiveCheck): string {
  const points = form === 'steps' ? spaced(x.length, TIMES_SHOWN) : range(x.length);
  const head = [xLabel, ...(bins ? ['n'] : []), ...statistics.flatMap(({ name }) => [`${name} `, 'band'])];
  const rows = points.map((k) => [
    ...[figure(x[k], 3), ...(bins ? [String(bins.count[k])] : [])],
    ...statistics.flatMap((own) => [
      figure(own.observed[k], 3) + (isOutside(own, k) ? '*' : ' '),
      `${figure(own.low[k], 3)} to ${figure(own.high[k], 3)}`,
    ]),
  ]);
  return textTable([head, ...rows]);
}

export function vpcText({ outcomes, replicates, level, seed }: VpcResult): string {
  const tables = outcomes.flatMap(({ name, strata }) =>
    strata.flatMap((stratum) =>
      stratum.checks.map((check) => {
        const heading = `${[name, stratum.name].filter(Boolean).join(', ')}: ${check.title} (${counted(stratum.subjects, 'subject')})`;
        return `${printable(heading)}\n${checkTable(check)}\n\n`;
      }),
    ),
  );
  return `\n${tables.join('')}* Outside the band that holds ${100 * level}% of ${replicates} simulated data sets, with seed ${seed}.\n`;
}
