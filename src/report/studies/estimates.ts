/** What the reports of a study and of a bootstrap share. */
import * as Plot from '@observablehq/plot';
import { isNumber, quantile, sorted } from '../../math/statistics.js';
import type { BackendInfo } from '../../runtime/engine.js';
import { counted } from '../../text/wording.js';
import type { Series } from '../../workflows/diagnostics/types.js';
import type { Plan } from '../../workflows/replicates/plan.js';
import type { Versions } from '../../workflows/replicates/versions.js';
import type { Tally } from '../../workflows/replicates/tally.js';
import type { Panel } from '../charts.js';
import { DASH, extent, histogram } from '../marks.js';
import { clipped } from '../markup.js';
import { figure } from '../numbers.js';
import { code, deviceText, facts, subheading, type Section } from '../page.js';
import { COLOUR } from '../style.js';

/** Each parameter's estimates in the replicates that converged. */
export type Estimates = ReadonlyMap<string, readonly number[]>;

export const MOST_PARAMETERS = 60;

export const withError = (value: number | null, error: number | null, format = figure): string =>
  isNumber(value) ? `${format(value, 3)} (${format(error, 2)})` : '-';

export const tallyText = ({ replicates, converged, failed, missing }: Tally): string =>
  `${converged} of ${counted(replicates, 'replicate')} converged` +
  (failed > 0 ? `, ${failed} failed` : '') +
  (missing > 0 ? `, ${missing} not yet run` : '');

/** One wild estimate must not squeeze the rest into a single bar, so those far beyond the quartiles are only counted. */
export function histogramPanel(
  name: string,
  values: readonly number[],
  solid: number | null,
  dashed: Series,
): Panel | undefined {
  if (values.length === 0) return undefined;
  const ordered = sorted(values);
  const [lower, upper] = [quantile(ordered, 0.25), quantile(ordered, 0.75)];
  const near = values.filter((value) => Math.max(lower - value, value - upper) <= 6 * (upper - lower));
  const domain = extent([...near, solid, ...dashed]);
  const beyond = values.filter((value) => value < domain[0] || value > domain[1]).length;
  return {
    title: name,
    remark: beyond > 0 ? `${beyond} off the scale` : undefined,
    xLabel: 'Estimate',
    yLabel: 'Density',
    x: { domain },
    marks: [
      histogram(values, domain),
      Plot.ruleX([solid].filter(isNumber), { stroke: COLOUR.data, strokeWidth: 2 }),
      Plot.ruleX(dashed.filter(isNumber), { stroke: COLOUR.accent, strokeWidth: 1.6, strokeDasharray: DASH }),
    ],
  };
}

export interface Row {
  readonly name: string;
  readonly value: number | null | undefined;
  readonly ends: Series | null;
}

/** One row a parameter: a value and its interval, against a line at `reference`. */
export function forestPanel(title: string, xLabel: string, all: readonly Row[], reference: number): Panel | undefined {
  const rows = all.filter(({ value }) => isNumber(value)).slice(0, MOST_PARAMETERS);
  if (rows.length === 0) return undefined;
  const indexed = rows.map((row, index) => ({ ...row, index }));
  const bounded = indexed.filter(({ ends }) => ends?.every(isNumber));
  const labels = rows.map(({ name }) => clipped(name, 20));
  const end = (k: number) => (row: Row) => row.ends![k];
  return {
    title,
    xLabel,
    x: { domain: extent([reference, ...rows.flatMap(({ value, ends }) => [value, ...(ends ?? [])])]), nice: true },
    y: { type: 'point', domain: indexed.map(({ index }) => index), tickFormat: (k: number) => labels[k] },
    layout: { height: 60 + 24 * rows.length, marginLeft: 16 + 7.5 * Math.max(...labels.map(({ length }) => length)) },
    marks: [
      Plot.ruleX([reference], { stroke: COLOUR.guide }),
      Plot.ruleY(bounded, { y: 'index', x1: end(0), x2: end(1), stroke: COLOUR.model, strokeWidth: 2 }),
      Plot.dot(indexed, { y: 'index', x: 'value', fill: COLOUR.data, r: 3.2 }),
    ],
  };
}

export function runSection(
  { seed, backend, versions }: Versions & { seed: number; backend: BackendInfo },
  plan?: Plan,
): Section {
  const version = versions?.join(', ') ?? plan?.version;
  const settings = Object.entries(plan?.settings ?? {})
    .map(([name, value]) => `${name} = ${typeof value === 'string' ? value : JSON.stringify(value)}`)
    .filter((setting) => !setting.endsWith('= {}'));
  return {
    title: 'Model and run',
    body: [
      plan && code(plan.model.text),
      plan?.rival && [subheading('The rival'), code(plan.rival.text)],
      facts({
        Settings: settings.length > 0 && settings.join(', '),
        Seed: seed,
        Version: version && `fsaem ${version}`,
        Device: deviceText(backend),
      }),
    ],
  };
}
