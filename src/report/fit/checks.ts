/** Visual predictive checks. */
import { isNumber, range } from '../../math/statistics.js';
import type { CheckedStatistic, OutcomeDiagnostics, PredictiveCheck } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { band, DASH, dots, extent, legend, line, pointsOf, rings } from '../marks.js';
import type { Content } from '../markup.js';
import { note } from '../page.js';
import { COLOUR } from '../style.js';

function isOutside({ observed, low, high }: CheckedStatistic, k: number): boolean {
  const [value, least, most] = [observed[k], low[k], high[k]];
  return isNumber(value) && isNumber(least) && isNumber(most) && (value < least || value > most);
}

function panelOf({ title, xLabel, yLabel, form, x, statistics }: PredictiveCheck): Panel {
  const curve = form === 'steps' ? 'step-after' : 'linear';
  const isCentral = (k: number): boolean => 2 * k === statistics.length - 1;
  const colourOf = (k: number): string => (isCentral(k) ? COLOUR.model : COLOUR.tails);
  const outside = statistics.flatMap((statistic) => range(x.length).filter((k) => isOutside(statistic, k))).length;
  const values = statistics.flatMap(({ observed, low, high }) => [...observed, ...low, ...high]);
  const remark =
    form === 'steps'
      ? `outside the band for ${Math.round((100 * outside) / x.length)}% of the time`
      : `${outside} of ${x.length * statistics.length} outside their bands`;
  return {
    title,
    remark,
    xLabel,
    yLabel,
    x: { domain: extent(x) },
    y: { domain: extent([...values, ...(yLabel.startsWith('Proportion') ? [0] : [])]), nice: true },
    marks: [
      statistics.map(({ low, high }, k) => band(x, low, high, colourOf(k), curve)),
      statistics.map(({ median }, k) =>
        line(pointsOf(x, median), colourOf(k), { strokeDasharray: DASH, strokeWidth: 1 }),
      ),
      statistics.map((statistic, k) => {
        const points = pointsOf(x, statistic.observed);
        const missed = pointsOf(x, statistic.observed, (point) => isOutside(statistic, point));
        const path = line(points, COLOUR.data, { curve, strokeWidth: isCentral(k) ? 1.8 : 1 });
        return form === 'steps' ? path : [path, dots(points), rings(missed, 5.5)];
      }),
    ],
  };
}

export function checks(charts: Charts, { checks: all, points }: OutcomeDiagnostics): Content {
  if (all.length === 0) return undefined;
  const hasPercentiles = all.some(({ statistics }) => statistics.length > 1);
  return [
    points?.censored.includes(1) &&
      note('Values beyond a limit count as the limit, in the data and in the simulations alike.'),
    legend(
      ['line', COLOUR.data, 'Data'],
      ['dash', COLOUR.model, 'Median of the simulations'],
      [
        'area',
        COLOUR.model,
        all.every(({ statistics }) => statistics.length > 1) ? '95% band of the median' : '95% band',
      ],
      hasPercentiles && ['area', COLOUR.tails, '95% bands of the 10th and 90th percentiles'],
      all[0].form === 'bins' && ['ring', COLOUR.accent, 'Outside its band'],
    ),
    charts.panels(all.length > 2 ? 'medium' : 'large', all.map(panelOf)),
  ];
}
