/** The marks that the reports share, and their keys in a legend. */
import * as Plot from '@observablehq/plot';
import { binsOf, isNumber, meanOf, quantile, range, sorted } from '../math/statistics.js';
import type { Series } from '../workflows/diagnostics/types.js';
import { markup, type Markup } from './markup.js';
import { COLOUR } from './style.js';

export type PlotPoint = [x: number, y: number];

/** The points at which both are numbers. */
export const pointsOf = (x: Series, y: Series, keeps: (index: number) => boolean = () => true): PlotPoint[] =>
  x.flatMap((value, k): PlotPoint[] => (isNumber(value) && isNumber(y[k]) && keeps(k) ? [[value, y[k]]] : []));

export function extent(values: Iterable<number | null | undefined>): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!isNumber(value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  if (low > high) return [0, 1];
  // A range that is only rounding has no ticks.
  const margin = high - low > 1e-7 * Math.abs(high) ? 0 : Math.abs(high) / 10 || 1;
  return [low - margin, high + margin];
}

/** A reset can start time again, and a line must not run back to it. */
export function stretches(points: PlotPoint[]): PlotPoint[][] {
  const parts: PlotPoint[][] = [];
  points.forEach((point, k) =>
    k === 0 || point[0] < points[k - 1][0] ? parts.push([point]) : parts.at(-1)!.push(point),
  );
  return parts;
}

export const DASH = '5,4';

export const cloud = (points: PlotPoint[]): Plot.Markish =>
  Plot.dot(points, {
    fill: COLOUR.model,
    ...(points.length > 500 ? { r: 1.6, fillOpacity: 0.35 } : { r: 2.2, fillOpacity: 0.5 }),
  });

export const dots = (points: PlotPoint[], fill: string = COLOUR.data): Plot.Markish =>
  Plot.dot(points, { fill, r: 2.6 });

export const rings = (points: PlotPoint[], r: number = 2.8): Plot.Markish =>
  Plot.dot(points, { stroke: COLOUR.accent, strokeWidth: 1.3, r });

export const line = (points: PlotPoint[], stroke: string, options: Plot.LineOptions = {}): Plot.Markish =>
  Plot.line(points, { stroke, strokeWidth: 1.6, ...options });

export const level = (values: Series, isDashed: boolean = false): Plot.Markish =>
  Plot.ruleY(values.filter(isNumber), { stroke: COLOUR.guide, strokeDasharray: isDashed ? DASH : undefined });

export function band(
  x: Series,
  low: Series,
  high: Series,
  fill: string,
  curve?: Plot.CurveName,
  opacity: number = 0.3,
): Plot.Markish {
  const rows = range(x.length).filter((k) => [x[k], low[k], high[k]].every(isNumber));
  const channels = { x: (k: number) => x[k], y1: (k: number) => low[k], y2: (k: number) => high[k] };
  return rows.length === 1
    ? Plot.ruleX(rows, { ...channels, stroke: fill, strokeOpacity: opacity, strokeWidth: 40 })
    : Plot.areaY(rows, { ...channels, fill, fillOpacity: opacity, curve });
}

/** The means of up to twelve groups of like size. On a logarithmic axis they are geometric means, of the positive values. */
export function trend(all: PlotPoint[], areLog: readonly [x: boolean, y: boolean] = [false, false]): Plot.Markish {
  const points = all.filter((point) => point.every((value, axis) => value > 0 || !areLog[axis]));
  const most = Math.min(12, Math.floor(points.length / 15), 8 + Math.floor(points.length / 250));
  const x = points.map(([value]) => value);
  const centre = (bin: number[], axis: number): number =>
    areLog[axis]
      ? Math.exp(meanOf(bin.map((k) => Math.log(points[k][axis]))))
      : meanOf(bin.map((k) => points[k][axis]));
  const means = most < 2 ? [] : binsOf(x, most).map((bin): PlotPoint => [centre(bin, 0), centre(bin, 1)]);
  return line(means, COLOUR.accent, { strokeWidth: 2 });
}

/** A histogram of area 1. Values outside the domain count towards the area but are not drawn. */
export function histogram(values: readonly number[], [low, high]: readonly number[]): Plot.Markish {
  const count = Math.max(6, Math.min(36, Math.round(Math.sqrt(values.length))));
  const width = (high - low) / count;
  const heights = new Array<number>(count).fill(0);
  for (const value of values)
    if (value >= low && value <= high)
      heights[Math.min(count - 1, Math.floor((value - low) / width))] += 1 / (values.length * width);
  return Plot.rect(range(count), {
    x1: (k: number) => low + k * width,
    x2: (k: number) => low + (k + 1) * width,
    y1: 0,
    y2: (k: number) => heights[k],
    fill: COLOUR.outer,
    fillOpacity: 0.7,
    insetLeft: 0.5,
  });
}

/** A normal density, or a Student one of the same SD. */
export function density(centre: number, sd: number, [low, high]: readonly number[], df?: number): Plot.Markish {
  const shape = (z: number): number =>
    df === undefined ? Math.exp((-z * z) / 2) : (1 + (z * z) / (df - 2)) ** (-(df + 1) / 2);
  // The integral over z = tan(angle), by the midpoint rule.
  const angles = range(400).map((k) => Math.PI * ((k + 0.5) / 400 - 0.5));
  const area = Math.PI * meanOf(angles.map((angle) => shape(Math.tan(angle)) / Math.cos(angle) ** 2));
  const x = range(121).map((k) => low + ((high - low) * k) / 120);
  const y = x.map((value) => shape((value - centre) / sd) / (area * sd));
  return line(pointsOf(x, y), COLOUR.data);
}

/** The quartiles and median of each group, with whiskers to its 5th and 95th percentiles. */
export function boxes(groups: readonly (readonly number[])[]): Plot.Markish {
  const ordered = groups.map(sorted);
  const rows = range(groups.length).filter((k) => ordered[k].length > 0);
  const at = (share: number) => (k: number) => quantile(ordered[k], share);
  const x = (k: number): number => k;
  return [
    Plot.ruleX(rows, { x, y1: at(0.05), y2: at(0.95), stroke: COLOUR.model }),
    Plot.barY(rows, { x, y1: at(0.25), y2: at(0.75), fill: '#c4daec', stroke: COLOUR.model }),
    Plot.tickY(rows, { x, y: at(0.5), stroke: COLOUR.accent, strokeWidth: 2 }),
  ];
}

const SWATCHES = {
  dot: (colour: string) => markup`<circle cx="11" cy="6" r="3" fill="${colour}"/>`,
  ring: (colour: string) => markup`<circle cx="11" cy="6" r="4" fill="none" stroke="${colour}" stroke-width="1.3"/>`,
  triangle: (colour: string) => markup`<path d="M7 10H15L11 3Z" fill="${colour}"/>`,
  line: (colour: string) => markup`<path d="M0 6H22" stroke="${colour}" stroke-width="2"/>`,
  dash: (colour: string) =>
    markup`<path d="M0 6H22" stroke="${colour}" stroke-width="1.6" stroke-dasharray="${DASH}"/>`,
  area: (colour: string) => markup`<rect width="22" height="12" fill="${colour}" fill-opacity="0.4"/>`,
};

export type Key = readonly [shape: keyof typeof SWATCHES, colour: string, text: string];

export function legend(...keys: readonly (Key | false)[]): Markup {
  const items = keys
    .filter((key) => !!key)
    .map(
      ([shape, colour, text]) =>
        markup`<span><svg width="22" height="12" aria-hidden="true">${SWATCHES[shape](colour)}</svg>${text}</span>`,
    );
  return markup`<p class="legend">${items}</p>`;
}
