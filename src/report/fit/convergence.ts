import * as Plot from '@observablehq/plot';
import type { Paths, Series } from '../../workflows/diagnostics/types.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import type { Charts, Panel } from '../charts.js';
import { DASH, dots, extent, legend, line, pointsOf } from '../marks.js';
import { note, type Section } from '../page.js';
import { COLOUR } from '../style.js';

const MOST_PATHS = 60;

export function convergenceSection(charts: Charts, paths: Paths, { estimates }: FitResult): Section | undefined {
  const { iteration, logLikelihood, parameters, phases } = paths;
  if (parameters.length === 0 || iteration.length < 2) return undefined;
  const changes = phases.slice(1).map(({ from }) => from - 0.5);
  const panel = (title: string, values: Series, estimate?: number): Panel | undefined => {
    const points = pointsOf(iteration, values);
    if (points.length === 0) return undefined;
    return {
      title,
      xLabel: 'Iteration',
      y: { domain: extent([...values, estimate]) },
      x: { domain: extent(iteration), ticks: iteration.length < 6 ? iteration.map(Number) : 4 },
      marks: [
        Plot.ruleX(changes, { stroke: '#c5ccd4' }),
        Plot.ruleY(estimate === undefined ? [] : [estimate], { stroke: COLOUR.accent, strokeDasharray: DASH }),
        points.length > 1 ? line(points, COLOUR.model) : dots(points, COLOUR.model),
      ],
    };
  };
  const shown = parameters.slice(0, MOST_PATHS);
  return {
    title: 'Convergence',
    body: [
      note(
        `Each path shows where the iterations started, and should have settled near the estimate. Phases: ${phases.map(({ name, from }) => `${name} from iteration ${from}`).join(', ')}.` +
          (shown.length < parameters.length ? ` These are the first ${MOST_PATHS} parameters; trace.csv has all.` : ''),
      ),
      legend(
        ['line', COLOUR.model, 'Path'],
        ['dash', COLOUR.accent, 'Estimate'],
        changes.length > 0 && ['line', '#c5ccd4', 'Change of phase'],
      ),
      charts.panels('small', [
        ...shown.map(({ name, values }) => panel(name, values, estimates[name]?.value)),
        panel('Log-likelihood', logLikelihood),
      ]),
    ],
  };
}
