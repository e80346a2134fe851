/** The values of a parameter at which the likelihood has a corner or a jump: where a threshold or a lag meets the data. */
import { subjectMean } from '../../conditional/population.js';
import type { Node } from '../../ir/graph.js';
import { add, sub } from '../../ir/ops.js';
import { evaluate, symbolsOf } from '../../ir/template.js';
import { spaced } from '../../math/statistics.js';
import { kinkedVariables } from '../../model/kinks.js';
import { toGaussian, toNatural } from '../../model/links.js';
import { Action, isObservation } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';
import type { Theta, ThetaSpace } from '../theta.js';

/** The subjects that are looked at, and the steps of the secant method. One is enough for a threshold, and the rest show if it is one. */
const [SUBJECTS, SECANT_STEPS] = [400, 4];

/** Templates that are 0 at a kink. */
function gapsOf({ model, symbols: { atEntry, data }, timeline }: Problem): Node[] {
  const ofOperations = kinkedVariables(model).operations.map(({ args: [a, b] }) =>
    b ? sub(atEntry(a), atEntry(b)) : atEntry(a),
  );
  const afterDose = data.define((entry, subject) => {
    const dose = timeline.action.subarray(timeline.starts[subject], entry).lastIndexOf(Action.dose);
    return dose < 0 ? NaN : data.timeOf(entry) - data.timeOf(timeline.starts[subject] + dose);
  });
  const ofDoses = model.dosing.flatMap(({ lag, duration }) => {
    const start = lag ? sub(atEntry(lag), afterDose) : sub(0, afterDose);
    return duration ? [start, add(start, atEntry(duration))] : [start];
  });
  return [...ofOperations, ...ofDoses];
}

/** In rising order, on the scale of the entry of theta, with every other parameter where it is and the effects at 0. */
export function breakpointsOf(
  problem: Problem,
  space: ThetaSpace,
  subjects: ArrayLike<number>,
  theta: Theta,
  entry: number,
): number[] {
  const { model, symbols, timeline, covariates } = problem;
  const [{ kind, indices, link }, population] = [space.parameters[entry], space.population(theta)];
  const moved = (kind === 'typical' ? symbols.phi : symbols.population)[indices[0]];
  const cases = spaced(subjects.length, SUBJECTS).flatMap((k) => {
    const [subject, mean] = [subjects[k], new Float64Array(model.effects.length)];
    subjectMean({ termEffects: model.terms.map(({ effect }) => effect), covariates }, population, subject, mean);
    const entries = [...timeline.action.subarray(timeline.starts[subject], timeline.starts[subject + 1]).entries()];
    return entries.flatMap(([place, action]) =>
      isObservation(action) ? [{ subject, mean, entry: timeline.starts[subject] + place }] : [],
    );
  });
  const gapAt = (gap: Node, values: Float64Array): Float64Array =>
    evaluate([gap], cases.length, (node) =>
      Float64Array.from(cases, ({ subject, mean, entry: own }, k) => {
        const value = mean[symbols.phi.indexOf(node)] ?? population.parameters[symbols.population.indexOf(node)];
        if (node === moved) return value + toGaussian[link](values[k]) - theta[entry];
        return value ?? symbols.data.sources.get(node)?.read(own, subject) ?? 0;
      }),
    )[0];

  const roots = gapsOf(problem)
    .filter((gap) => symbolsOf([gap]).includes(moved))
    .flatMap((gap) => {
      let [before, now] = [0, link === 'identity' ? 1 : 0.1].map((shift) =>
        new Float64Array(cases.length).fill(toNatural[link](theta[entry] + shift)),
      );
      for (let step = 0; step < SECANT_STEPS; step++) {
        const [a, b] = [gapAt(gap, before), gapAt(gap, now)];
        const next = now.map((value, k) =>
          b[k] === a[k] ? value : value - (b[k] * (value - before[k])) / (b[k] - a[k]),
        );
        [before, now] = [now, next];
      }
      const left = gapAt(gap, now);
      return [...now]
        .filter((value, k) => Math.abs(left[k]) < 1e-8 * (1 + Math.abs(value)))
        .map((value) => Number(value.toPrecision(10)));
    });
  return [...new Set(roots)]
    .map(toGaussian[link])
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
}
