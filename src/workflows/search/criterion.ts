/** How much a relation is worth. Above 0 it enters or stays, and the strongest enters first. */
import { chiSquareTail } from '../../math/chi-square.js';
import { DEFAULT_LEVELS, type SelectionOptions } from './options.js';
import type { Relation } from './relations.js';

export type Direction = 'forward' | 'backward';

/** `statistic` is the fall in -2 log-likelihood. */
export type Strength = (relation: Relation, statistic: number, df: number) => number;

/** An omega of 0 is on a boundary, where the statistic is 0 half the time and otherwise chi-square. */
export const pValueOf = ({ kind }: Relation, statistic: number, df: number): number =>
  chiSquareTail(statistic, df) / (kind === 'effect' && statistic > 0 ? 2 : 1);

export function strengthOf(options: SelectionOptions, direction: Direction, subjects: number): Strength {
  if (options.criterion === 'bic') return (_, statistic, df) => statistic - df * Math.log(subjects);
  const level = options[direction] ?? DEFAULT_LEVELS[direction];
  // A level of 1 lets everything pass. Where the p-value underflows, the first term of its expansion still ranks it.
  return (relation, statistic, df) => {
    const p = pValueOf(relation, statistic, df);
    const logP = p > 1e-300 ? Math.log(p) : (df / 2 - 1) * Math.log(statistic / 2) - statistic / 2;
    return Math.log(level) - logP + (level === 1 ? Number.EPSILON : 0);
  };
}
