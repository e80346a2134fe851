import { spaced } from '../../math/statistics.js';
import { columnOf, type Table } from '../table.js';
import type { Paths } from './types.js';

const MOST_ITERATIONS = 400;
const MOST_PHASES = 8;

/** A fit's trace, thinned. Its first three columns are the iteration, the phase and the log-likelihood. */
export function pathsOf(trace: Table): Paths {
  const phases = columnOf<readonly string[]>(trace, 'phase');
  const rows = spaced(phases.length, MOST_ITERATIONS);
  const thinned = (column: number): number[] => rows.map((row) => trace[column].values[row] as number);
  return {
    iteration: thinned(0),
    logLikelihood: thinned(2),
    parameters: trace.slice(3).map(({ name }, k) => ({ name, values: thinned(3 + k) })),
    phases: phases.flatMap((name, k) => (name === phases[k - 1] ? [] : [{ name, from: k + 1 }])).slice(0, MOST_PHASES),
  };
}
