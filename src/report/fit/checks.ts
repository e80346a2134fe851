/** The visual predictive checks of a fit. */
import type { OutcomeDiagnostics } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import type { Content } from '../markup.js';
import { checkLegend, checkPanels } from '../predictive.js';
import { crowdsEarly } from '../scales.js';
import type { Axes } from './axes.js';

/** Fewer can be told apart on any axis. */
const CROWDED_BINS = 6;

export function checks(charts: Charts, { checks: all, points, kind }: OutcomeDiagnostics, { log }: Axes): Content {
  if (all.length === 0) return undefined;
  const plain = all.flatMap((check) => checkPanels([check], { log }));
  // Early bins that a linear axis crowds together are drawn once more, spread out.
  const spread = all
    .filter(
      ({ x, points: own }) => own && x.length >= CROWDED_BINS && crowdsEarly(x) && own.x.every((value) => value! > 0),
    )
    .flatMap((check) => checkPanels([check], { log, logX: true }))
    .map((panel): Panel => ({ ...panel, remark: 'on a log x axis' }));
  return [
    checkLegend(all, !!points?.censored.includes(1)),
    charts.panels(kind === 'continuous' ? 'tall' : all.length > 2 ? 'medium' : 'large', [...plain, ...spread]),
  ];
}
