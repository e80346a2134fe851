import type { Diagnostics, OutcomeDiagnostics } from '../../workflows/diagnostics/types.js';
import { spansDecades } from '../scales.js';

/** What all plots of one outcome share: the labels of its values, of time and of the time after dose, and its scale. */
export interface Axes {
  readonly value: string;
  readonly time: string;
  readonly tad: string;
  readonly log: boolean;
}

export function axesOf({ axes }: Diagnostics, { name, column, kind, points }: OutcomeDiagnostics): Axes {
  const { time = 'Time', tad = 'Time after dose', log } = axes ?? {};
  return {
    value: name ?? column,
    time,
    tad,
    log: kind === 'continuous' && (log ?? spansDecades(points?.observed ?? [])),
  };
}
