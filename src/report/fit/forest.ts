/** The forest plot of a fit's covariate effects. */
import * as Plot from '@observablehq/plot';
import type { CovariateEffect } from '../../workflows/fit/covariate-effects.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import { Charts, type Panel } from '../charts.js';
import { extent, legend } from '../marks.js';
import { clipped, type Content } from '../markup.js';
import { figure, span } from '../numbers.js';
import { note, subheading, table } from '../page.js';
import { forestPanel, MOST_PARAMETERS } from '../studies/estimates.js';
import { COLOUR } from '../style.js';

/** The range within which a ratio is usually taken not to matter. */
const EQUIVALENCE = [0.8, 1.25];
const MOST_PANELS = 16;

const shown = (at: string | number): string => (typeof at === 'number' ? String(Number(at.toPrecision(4))) : at);

const isRatio = ({ scale }: CovariateEffect): boolean => scale.endsWith('ratio');

/** Ticks at ratios that are evenly spread on a log scale. */
function ratioTicks([low, high]: readonly number[]): number[] {
  const octaves = Math.log2(high / low);
  if (octaves < 1.5) return [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 1.75, 2];
  if (octaves < 3.5) return [0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10];
  if (octaves < 9) return [0.002, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 500];
  const step = Math.ceil(Math.log10(high / low) / 4);
  return [-4, -3, -2, -1, 0, 1, 2, 3, 4].map((k) => 10 ** (k * step));
}

/** One parameter's effects on one scale. All panels of ratios share `domain`. */
function panelOf(effects: readonly CovariateEffect[], title: string, domain: readonly number[]): Panel | undefined {
  const [{ scale }] = effects;
  const rows = effects.map(({ column, at, value, interval }) => ({
    name: `${clipped(column, 10)} = ${shown(at)}`,
    value,
    ends: interval,
  }));
  const panel = forestPanel(title, `${scale[0].toUpperCase()}${scale.slice(1)}`, rows, +isRatio(effects[0]));
  if (!panel || !isRatio(effects[0])) return panel;
  const ticks = ratioTicks(domain).filter((tick) => tick >= domain[0] && tick <= domain[1]);
  const band =
    scale === 'ratio'
      ? [Plot.rectX([0], { x1: EQUIVALENCE[0], x2: EQUIVALENCE[1], fill: COLOUR.outer, fillOpacity: 0.2 })]
      : [];
  return { ...panel, x: { type: 'log', domain, ticks }, marks: [...band, ...panel.marks] };
}

export function forestBlock({ covariateEffects: effects = [], labels = {} }: FitResult): Content {
  if (effects.length === 0) return undefined;
  const named = (name: string): string => (Object.hasOwn(labels, name) ? `${name} ${labels[name]}` : name);
  const groups = new Map<string, CovariateEffect[]>();
  for (const effect of effects) {
    const key = `${effect.parameter} ${effect.scale}`;
    groups.set(key, [...(groups.get(key) ?? []), effect]);
  }
  const ratios = effects.filter(isRatio).flatMap(({ value, interval }) => [value, ...(interval ?? [])]);
  const [low, high] = extent([...EQUIVALENCE, ...ratios.filter((ratio) => ratio > 0)]);
  const panels = [...groups.values()]
    .slice(0, MOST_PANELS)
    .map((own) => panelOf(own, named(own[0].parameter), [low / 1.05, high * 1.05]));
  const isCut = groups.size > MOST_PANELS || [...groups.values()].some(({ length }) => length > MOST_PARAMETERS);
  const rows = effects.map(({ parameter, column, at, percentile, reference, scale, value, interval }) => [
    named(parameter),
    column,
    `${shown(at)}${percentile === undefined ? '' : ` (${percentile}th percentile)`}`,
    shown(reference),
    scale,
    figure(value),
    span(interval),
  ]);
  return [
    subheading('Covariate effects'),
    note(
      'The change in each parameter when one covariate leaves its reference, which is its median or its commonest level. The intervals show the uncertainty of the estimates, not the spread between subjects.',
    ),
    legend(
      ['line', COLOUR.model, '95% interval'],
      ['line', COLOUR.guide, 'No effect'],
      effects.some(({ scale }) => scale === 'ratio') && ['area', COLOUR.outer, 'Ratios from 0.8 to 1.25'],
    ),
    new Charts().panels('large', panels),
    isCut && note('The plots leave out some of the effects in this table.'),
    table(['Parameter', 'Covariate', 'At', 'Reference', 'Scale', 'Change', '95% interval'], rows),
  ];
}
