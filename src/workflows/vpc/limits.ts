/** The checks on the options of a predictive check, and on its size. */
import { InputError } from '../../errors.js';
import type { CheckedModel } from '../../model/model.js';
import type { Problem } from '../../problem/problem.js';
import { requireMemory } from '../engine.js';
import { requireWhole } from '../options.js';
import type { VpcOptions } from './types.js';

/** With fewer, no two of the simulations hold a further one between them 95% of the time. */
const FEWEST_REPLICATES = 39;
const MOST = { replicates: 99_999, percentiles: 5, values: 2 ** 28 };
/** Each is one less than a multiple of 40, which makes the level of a 95% band exact. */
const DEFAULT = { replicates: [999, 399, 199], values: 2 ** 25 };
/** Four for each value, and up to eight more while its bin is sorted. */
const BYTES_PER_VALUE = 12;

export function checkOptions(model: CheckedModel, { replicates, percentiles, corrected }: VpcOptions): void {
  requireWhole('replicates', replicates, FEWEST_REPLICATES, MOST.replicates);
  const isInOrder = (own: readonly number[]): boolean =>
    own.every((percent, k) => Number.isFinite(percent) && percent > (own[k - 1] ?? 0) && percent < 100);
  if (
    percentiles !== undefined &&
    !(
      Array.isArray(percentiles) &&
      percentiles.length > 0 &&
      percentiles.length <= MOST.percentiles &&
      isInOrder(percentiles)
    )
  )
    throw new InputError(
      `percentiles must be 1 to ${MOST.percentiles} numbers that increase, between 0 and 100`,
      undefined,
      'Write them like 5,50,95.',
    );
  const opaque = model.outcomes.find(({ family }) => family.kind === 'opaque');
  if (opaque)
    throw new InputError(
      'a predictive check needs simulated data, and this outcome is only a likelihood',
      opaque.column.place,
      model.stream
        ? 'Write the outcome with a named distribution, in the model that convert prints.'
        : 'Use one of the named distributions.',
    );
  if (corrected && !model.outcomes.some(({ family }) => family.kind === 'continuous'))
    throw new InputError(
      'only a continuous outcome can be prediction-corrected, and the model has none',
      { source: model.source },
      'Leave out --corrected. Strata allow for doses and covariates too.',
    );
}

/** How many data sets to simulate. An event whose hazard must be integrated is slow to draw. */
export function replicateCount({ model, timeline }: Problem, { replicates }: VpcOptions): number {
  const entries = timeline.action.length;
  const isSlow = model.outcomes.some(({ family, cumulative }) => family.kind === 'events' && !cumulative);
  const fitting = DEFAULT.replicates.find((own) => !isSlow && own * entries <= DEFAULT.values);
  const count = replicates ?? fitting ?? DEFAULT.replicates.at(-1)!;
  const advice = 'Give fewer --replicates, or keep some of the data with --filter.';
  if (count * entries > MOST.values)
    throw new InputError(
      `${count} data sets of ${entries} records are more than the limit of ${MOST.values} simulated values`,
      undefined,
      advice,
    );
  requireMemory(count * entries * BYTES_PER_VALUE, advice);
  return count;
}
