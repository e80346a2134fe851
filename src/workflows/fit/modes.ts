/** The subjects' modes, from a batch that has run, for predictions at them. */
import type { Population } from '../../conditional/population.js';
import type { FitBatch } from '../../estimation/e-step/fit-batch.js';
import { congruence } from '../../math/symmetric.js';
import { occasionFactorOf } from '../../model/parameters.js';
import { sharedArray, sharedCopy } from '../../platform/shared-memory.js';
import { partOf } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';
import type { GivenEffects, PredictionSpec } from '../../simulation/prediction/job.js';

export type Modes = NonNullable<PredictionSpec['modes']>;

/** A prediction with these fills them in. With `hasResiduals`, it gives one for each exact observation. */
export function modesIn(batch: FitBatch, replicate: number, population: Population, hasResiduals: boolean): Modes {
  const { problem, subjectModel, packed } = batch.prepared;
  const { model, ids, timeline, occasions } = problem;
  const residuals = sharedArray(Float64Array, timeline.action.length);
  if (hasResiduals) timeline.action.forEach((action, entry) => (residuals[entry] = +(partOf(action) === 'exact')));
  const factor = occasionFactorOf(model, population.parameters, 0);
  const identity = factor.map((row, j) => row.map((_, k) => +(j === k)));
  return {
    model: subjectModel,
    packed,
    residuals,
    phi: sharedArray(Float64Array, ids.length * model.effects.length),
    occasions: occasions && {
      segment: sharedCopy(occasions.segment),
      effects: model.occasionEffects.map(({ effect }) => effect),
      covariance: occasions.carriesOver ? undefined : congruence(identity, factor),
      kappa: sharedArray(Float64Array, timeline.action.length * factor.length),
    },
    memory: batch.memoryOf(replicate),
    slots: sharedCopy(Int32Array.from(ids, (_, subject) => batch.slotOf(replicate, subject))),
  };
}

/** Modes that have been filled in, with kappa by segment. */
export function effectsAt({ model, ids, timeline, occasions }: Problem, modes: Modes): GivenEffects {
  const [q, most] = [model.occasionEffects.length, occasions?.most ?? 0];
  const kappa = sharedArray(Float64Array, ids.length * most * q);
  for (let subject = 0; occasions && subject < ids.length; subject++)
    for (let entry = timeline.starts[subject]; entry < timeline.starts[subject + 1]; entry++)
      kappa.set(
        modes.occasions!.kappa.subarray(entry * q, (entry + 1) * q),
        (subject * most + occasions.segment[entry]) * q,
      );
  return { phi: modes.phi, kappa };
}
