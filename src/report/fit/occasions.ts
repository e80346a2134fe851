/** The occasion effects at their modes: their shrinkage, their distribution, and each against its occasion. */
import { isNumber } from '../../math/statistics.js';
import type { OccasionEffect } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { levelAxis } from '../covariates.js';
import { boxes, cloud, density, extent, histogram, legend, level, pointsOf, trend } from '../marks.js';
import { figure, percent } from '../numbers.js';
import { note, table, type Section } from '../page.js';
import { COLOUR } from '../style.js';

function marginal({ name, gamma, kappa, occasions }: OccasionEffect): Panel {
  const values = kappa.filter(isNumber);
  const domain = extent([...values, -3 * gamma, 3 * gamma]);
  return {
    title: name,
    remark: kappa.length < occasions ? `a random ${kappa.length} occasions` : undefined,
    xLabel: `κ ${name}`,
    yLabel: 'Density',
    x: { domain },
    marks: [histogram(values, domain), density(0, gamma, domain)],
  };
}

function byOccasion({ name, kappa, occasion: { name: column, values, levels } }: OccasionEffect): Panel {
  const points = pointsOf(values, kappa);
  const labels = { title: `${name} by ${column}`, yLabel: `κ ${name}` };
  if (!levels)
    return { ...labels, xLabel: 'Occasion, counted in the subject', marks: [level([0]), cloud(points), trend(points)] };
  const groups = levels.map((_, k) => points.filter(([x]) => x === k).map(([, y]) => y));
  return { ...labels, xLabel: column, ...levelAxis(levels), marks: [level([0]), boxes(groups)] };
}

export function occasionsSection(charts: Charts, effects: readonly OccasionEffect[] = []): Section | undefined {
  if (effects.length === 0) return undefined;
  const rows = effects.map(({ name, occasion, occasions, gamma, sd }) => [
    ...[name, occasion.name, String(occasions)],
    ...[figure(gamma, 3), figure(sd, 3), percent(1 - sd / gamma)],
  ]);
  const hasBoxes = effects.map(({ occasion }) => occasion.levels !== undefined);
  return {
    title: 'Occasion effects',
    body: [
      note(
        "Each occasion's κ is at its mode, on the Gaussian scale. Modes shrink towards 0 where an occasion has few data, by 1 - SD(κ) / gamma. Every occasion should be centred on 0: a shift or a trend is a period effect that the model lacks.",
      ),
      table(['Parameter', 'Column', 'Occasions', 'Gamma', 'SD of κ', 'Shrinkage %'], rows),
      legend(
        ['area', COLOUR.outer, hasBoxes.includes(true) ? 'Modes. Boxes are quartiles, whiskers 5% to 95%' : 'Modes'],
        ['line', COLOUR.data, 'Fitted distribution'],
        hasBoxes.includes(true) && ['line', COLOUR.accent, 'Median'],
        hasBoxes.includes(false) && ['line', COLOUR.accent, 'Mean in bins'],
      ),
      charts.panels(
        'small',
        effects.flatMap((effect) => [marginal(effect), byOccasion(effect)]),
      ),
    ],
  };
}
