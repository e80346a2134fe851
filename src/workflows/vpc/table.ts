import type { Table } from '../table.js';
import { isOutside } from '../diagnostics/band.js';
import type { VpcResult } from './types.js';

/** One row for each statistic at each bin, or at each time of an event curve. */
export function vpcTable({ outcomes }: VpcResult): Table {
  const rows = outcomes.flatMap(({ name: outcome, strata }) =>
    strata.flatMap(({ name: stratum, checks }) =>
      checks.flatMap(({ title: plot, x, bins, statistics }) =>
        statistics.flatMap((own) =>
          x.map((_, k) => ({
            texts: { outcome, stratum, plot, statistic: own.name },
            numbers: {
              x: x[k],
              from: bins?.from[k],
              to: bins?.to[k],
              count: bins?.count[k],
              observed: own.observed[k],
              low: own.low[k],
              median: own.median[k],
              high: own.high[k],
              outside: +isOutside(own, k),
            },
          })),
        ),
      ),
    ),
  );
  const namesOf = <T extends object>(cells: T): (keyof T & string)[] => Object.keys(cells) as (keyof T & string)[];
  return [
    ...namesOf(rows[0].texts).map((name) => ({ name, values: rows.map(({ texts }) => texts[name]) })),
    ...namesOf(rows[0].numbers).map((name) => ({
      name,
      values: Float64Array.from(rows, ({ numbers }) => numbers[name] ?? NaN),
    })),
  ];
}
