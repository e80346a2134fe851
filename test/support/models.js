// Evaluates a model's likelihood on each target, below the level of a fit.
import { TOLERANCE } from '../../src/conditional/target.ts';
import { readData } from '../../src/data/read.ts';
import { checkModel } from '../../src/frontends/native/check.ts';
import { jacobian, secondOrder } from '../../src/ir/derivative.ts';
import { variable } from '../../src/ir/ops.ts';
import { toGaussian } from '../../src/model/links.ts';
import { DataFields } from '../../src/problem/fields.ts';
import { arrangeFor, bindProblem } from '../../src/problem/problem.ts';
import { requireSupport } from '../../src/problem/support.ts';
import { logLikelihood } from '../../src/problem/walk.ts';
import { runOnSubjects, TARGETS } from './kernels.js';

/** `data` is anything that `readData` takes. */
export function problemOf(modelText, data, options = {}) {
  const model = checkModel(modelText, 'model');
  const problem = bindProblem(model, arrangeFor(model, readData(data), options), options);
  requireSupport(problem);
  problem.shares?.require(Float64Array.from(startOf(problem).slice(model.effects.length)), problem.ids);
  return problem;
}

/** The same problem with its linear states left to the solver. */
export const stepped = (problem) => ({
  ...problem,
  dynamics: { ...problem.dynamics, law: { equations: problem.dynamics.law.equations } },
});

/** Each target as it solves differential equations by default, and the solver alone. */
export const SOLUTIONS = [
  ...TARGETS.map((target) => ({ name: target, target, prepared: (problem) => problem })),
  { name: 'f32 with no exact states', target: 'f32', prepared: stepped },
];

/** The typical values and then the population parameters, on the scale of their links. */
export const startOf = ({ model }) => [
  ...model.effects.map(({ link, typical }) => toGaussian[link](typical.value)),
  ...model.parameters.map(({ link, value }) => toGaussian[link](value)),
];

/**
 * As result[subject][point]: log p(y given phi), then from `order` 1 its gradient, and from 2 its Hessian by rows.
 * A point is laid out like `startOf`.
 */
export function likelihoodAt(target, problem, points, { order = 0, tolerance, differentiate = secondOrder } = {}) {
  const fields = new DataFields(problem.symbols.data);
  const p = problem.model.effects.length;
  const build = (inputs, frame) => {
    const point = inputs.map(variable);
    const value = logLikelihood({
      problem,
      fields,
      frame,
      phi: point.slice(0, p),
      population: point.slice(p),
      tolerance: tolerance ?? TOLERANCE.predictions[target === 'f64' ? 'f64' : 'f32'],
    }).logLikelihood;
    if (order < 2) return [value, ...(order === 1 ? jacobian([value], point)[0] : [])];
    const { gradient, hessian } = differentiate(value, point);
    return [value, ...gradient, ...hessian.flat()];
  };
  return runOnSubjects(target, build, points, () => fields.pack());
}

/** Each subject's log-likelihood at the model's starting values. */
export async function logLikelihoods(target, modelText, data, options) {
  const problem = problemOf(modelText, data, options);
  return (await likelihoodAt(target, problem, [startOf(problem)])).map(([[value]]) => value);
}
