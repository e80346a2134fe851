/** Where rounding would spoil a fit: in f32, which then gives way to f64, and in f64. */
import { symbolsOf } from '../ir/template.js';
import { isObservation, outcomeOf } from '../problem/actions.js';
import type { Problem } from '../problem/problem.js';
import { scaleParameters } from '../problem/roles.js';

export const ROUNDING = {
  /** With a residual SD below this share of the data's size, f32 leaves errors of a hundredth of it. */
  single: 1e-4,
  /** Below this share, f32 biases its estimate. */
  spoilt: 3e-5,
  /** Below this share it is lost in rounding, or in the solver's error and that of the modes, and has collapsed. */
  collapsed: { f32: 1e-5, f64: 1e-9 },
  /** An f32 sum of this many log densities is off by about 0.01. */
  longestSubject: 4000,
};

const MEASURED_SUBJECTS = 1000;

/** For each outcome, its largest value in the first of these subjects. */
function sizesOf({ outcomes, timeline, observations, symbols }: Problem, subjects: ArrayLike<number>): number[] {
  const sizes = outcomes.map(() => 0);
  for (let k = 0; k < Math.min(subjects.length, MEASURED_SUBJECTS); k++) {
    for (let entry = timeline.starts[subjects[k]]; entry < timeline.starts[subjects[k] + 1]; entry++) {
      const outcome = outcomeOf(timeline.action[entry]);
      if (isObservation(timeline.action[entry]))
        sizes[outcome] = Math.max(
          sizes[outcome],
          Math.abs(observations.columns[outcome]!.numbers[symbols.data.rowOf(entry)]),
        );
    }
  }
  return sizes;
}

/** For each population parameter, the value at which it would make a residual error as large as the data of these subjects. */
export function errorUnits(problem: Problem, subjects: ArrayLike<number>): number[] {
  const [{ model, outcomes, symbols }, sizes] = [problem, sizesOf(problem, subjects)];
  return symbols.population.map((node) => {
    const additive = outcomes.findIndex(
      ({ distribution: { scale } }, k) =>
        scale?.op === 'exp' && scale.args[0] === node && model.outcomes[k].family.errorScale === 'identity',
    );
    return additive >= 0 ? sizes[additive] : Math.min(1, ...sizes);
  });
}

function hasLongSubject({ timeline: { starts, action } }: Problem): boolean {
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    if (starts[subject + 1] - starts[subject] < ROUNDING.longestSubject) continue;
    if (action.subarray(starts[subject], starts[subject + 1]).filter(isObservation).length >= ROUNDING.longestSubject)
      return true;
  }
  return false;
}

/** Tells whether f32 fails at the kernels' parameters: if a subject is very long, or all that scales some residual error is tiny. */
export function singleFails(problem: Problem): (parameters: Float64Array) => boolean {
  const { model, outcomes, symbols, ids } = problem;
  const subjects = Int32Array.from(ids.slice(0, MEASURED_SUBJECTS).keys());
  const [sizes, units, isScale] = [sizesOf(problem, subjects), errorUnits(problem, subjects), scaleParameters(problem)];
  const isTinyNumber = outcomes.some(
    ({ distribution: { scale } }, k) =>
      scale?.value !== undefined &&
      scale.value < ROUNDING.single * (model.outcomes[k].family.errorScale === 'identity' ? sizes[k] : 1),
  );
  if (isTinyNumber || hasLongSubject(problem)) return () => true;
  const scalesOf = outcomes.map(({ distribution: { scale } }) =>
    symbolsOf(scale ? [scale] : [])
      .map((node) => symbols.population.indexOf(node))
      .filter((k) => isScale[k]),
  );
  return (parameters) =>
    scalesOf.some((own) => own.length > 0 && own.every((k) => Math.exp(parameters[k]) < ROUNDING.single * units[k]));
}
