/** Plots that have a covariate on their x axis. */
import { correlation, meanOf } from '../math/statistics.js';
import type { Panel } from './charts.js';
import { boxes, cloud, extent, legend, line, pointsOf, type PlotPoint } from './marks.js';
import { clipped, type Markup } from './markup.js';
import { decimals } from './numbers.js';
import { COLOUR } from './style.js';

/** `strength` is the size of its correlation. */
export type Relation = Panel & { readonly strength: number };

/** With the least-squares line. */
export function scatter(title: string, xLabel: string, yLabel: string, points: PlotPoint[]): Relation {
  const [x, y] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [r, xMean, yMean] = [correlation(x, y), meanOf(x), meanOf(y)];
  const spread = (values: number[], mean: number): number => Math.hypot(...values.map((value) => value - mean));
  const slope = r && (r * spread(y, yMean)) / spread(x, xMean);
  const ends = extent(x);
  const fitted = pointsOf(
    ends,
    ends.map((end) => yMean + slope * (end - xMean)),
  );
  return {
    title,
    xLabel,
    yLabel,
    remark: `r = ${decimals(r)}`,
    strength: Math.abs(r),
    marks: [cloud(points), line(fitted, COLOUR.accent, { strokeWidth: 2 })],
  };
}

/** The x axis of boxes or bars, one for each level. */
export function levelAxis(levels: readonly string[]): Pick<Panel, 'x' | 'layout'> {
  const room = Math.floor(32 / levels.length);
  const isCrowded = levels.length > 4 && levels.some(({ length }) => length >= room);
  const tickFormat = (k: number): string => clipped(levels[k], isCrowded ? 9 : room);
  return {
    x: { type: 'band', domain: levels.map((_, k) => k), tickFormat, padding: 0.4, tickRotate: isCrowded ? -45 : 0 },
    layout: isCrowded ? { marginBottom: 64 } : {},
  };
}

/** A box for each level. The x of a point is the index of its level. */
export function grouped(
  title: string,
  xLabel: string,
  yLabel: string,
  levels: readonly string[],
  points: PlotPoint[],
): Relation {
  const groups = levels.map((_, k) => points.filter(([x]) => x === k).map(([, y]) => y));
  const means = groups.map(meanOf);
  // The correlation with the means of the groups, which for two groups is the usual r.
  const strength = correlation(
    points.map(([x]) => means[x]),
    points.map(([, y]) => y),
  );
  return {
    title,
    xLabel,
    yLabel,
    strength,
    remark: `|r| = ${decimals(strength)}`,
    ...levelAxis(levels),
    marks: [boxes(groups)],
  };
}

export function relationLegend(relations: readonly Panel[]): Markup {
  const hasBoxes = relations.some(({ x }) => x?.type === 'band');
  return legend(
    ['line', COLOUR.accent, hasBoxes ? 'Least-squares line, or median' : 'Least-squares line'],
    hasBoxes && ['area', COLOUR.outer, 'Quartiles, with whiskers to the 5th and 95th percentiles'],
  );
}
