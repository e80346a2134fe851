import type { DataTable } from '../../data/types.js';
import type { Engine } from '../../runtime/engine.js';
import type { Plan } from './plan.js';
import type { Replicate } from './replicate.js';

export interface Listener {
  onEnd(replicate: number, fits: Pick<Replicate, 'fit' | 'rival'>): Promise<void>;
  /** `gain` is how much more of one replicate's work is done, as a share of it. */
  onAdvance(gain: number): void;
}

/** A listener that is also told where each replicate ran. */
export interface BackendListener extends Pick<Listener, 'onAdvance'> {
  onEnd(replicate: number, outcome: Pick<Replicate, 'fit' | 'rival' | 'backend'>): Promise<void>;
}

export const listenerOn = (engine: Engine, { onEnd, onAdvance }: BackendListener): Listener => ({
  onAdvance,
  onEnd: (replicate, fits) => onEnd(replicate, { ...fits, backend: engine.info }),
});

/** Computes these replicates, each with this many subjects, as one batch. */
export type BatchRunner = (subjects: number, replicates: readonly number[], listener: Listener) => Promise<void>;

/** What an experiment was planned from, as plain data that another thread can plan it from again. */
export interface Recipe {
  readonly kind: Plan['kind'];
  readonly model: { readonly text: string; readonly source: string; readonly parameters: readonly string[] };
  readonly data: DataTable;
  readonly options: object;
}

/** A study or bootstrap whose inputs have been checked. */
export interface Experiment {
  readonly plan: Plan;
  readonly recipe: Recipe;
  readonly warnings: readonly string[];
  /** The memory that a replicate takes for each of its subjects. */
  readonly bytesPerSubject: number;
  /** The work of fitting one, in entries of a closed form. */
  readonly workPerSubject: number;
  /** A bootstrap's fit of the data themselves. */
  fitOriginal?(backend: Plan['backend']): Promise<Replicate>;
  runner(engine: Engine, original?: Replicate): BatchRunner;
}
