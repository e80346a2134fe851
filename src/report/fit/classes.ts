/** The classes of a mixture: their sizes, and how sure the assignments are. */
import { isNumber } from '../../math/statistics.js';
import { SURE, type Classes } from '../../workflows/diagnostics/types.js';
import type { Charts } from '../charts.js';
import { histogram } from '../marks.js';
import { decimals, percent } from '../numbers.js';
import { facts, note, table, type Section } from '../page.js';

export function classesSection(charts: Charts, mixture: Classes | undefined): Section | undefined {
  if (!mixture) return undefined;
  const { name, classes, separation, highest } = mixture;
  const subjects = classes.reduce((total, { assigned }) => total + assigned, 0);
  const rows = classes.map(({ expected, assigned, meanProbability, sure }, k) => [
    ...[`${name} = ${k + 1}`, decimals(expected, 1), percent(expected / subjects)],
    ...[String(assigned), decimals(meanProbability, 3), String(sure)],
  ]);
  // The likeliest of K classes has a probability of 1 / K at the least.
  const domain = [1 / classes.length, 1];
  const values = highest.filter(isNumber).map((value) => Math.min(1, Math.max(domain[0], value)));
  return {
    title: 'Classes',
    body: [
      note(
        "A class's expected size adds up every subject's probability of it. Each subject is assigned to its likeliest class, in which its predictions and residuals are made. Where classes overlap, a small one is assigned too few.",
      ),
      table(['Class', 'Expected size', 'Share %', 'Assigned', 'Their mean probability', `At ${SURE} or more`], rows),
      facts({
        'Relative entropy': `${decimals(separation)} (1 if every assignment is certain, 0 if all are even odds)`,
      }),
      charts.panels('medium', [
        {
          title: 'How sure the assignments are',
          xLabel: 'Probability of the class',
          yLabel: 'Density',
          x: { domain },
          marks: [histogram(values, domain)],
        },
      ]),
    ],
  };
}
