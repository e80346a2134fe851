/**
 * A fit treats the covariate effects in a model's definitions as terms. Their derivatives then follow from those of the
 * typical values, and need none of the model. Theta, its likelihood and every eta are the same; only phi is shifted.
 */
import { subjectMemory } from '../conditional/modes/proposal.js';
import { byClass, subjectMean, type Population } from '../conditional/population.js';
import type { Prepared } from '../conditional/prepare.js';
import { classCount, type CheckedModel } from '../model/model.js';
import { sharedArray } from '../platform/shared-memory.js';
import { hiddenTerms } from '../problem/hidden-terms.js';
import { ThetaSpace, type Theta } from './theta.js';

export interface Fittable {
  readonly prepared: Prepared;
  readonly space: ThetaSpace;
}

/** The kernels see 0 for each parameter that has become a coefficient. */
class AbsorbingSpace extends ThetaSpace {
  constructor(
    model: CheckedModel,
    written: ThetaSpace,
    private readonly absorbed: readonly number[],
  ) {
    super(
      model,
      written.values,
      written.estimated.filter((k) => !absorbed.includes(k)),
    );
  }

  protected override findPopulation(theta: Theta): Population {
    const population = super.findPopulation(theta);
    for (const k of this.absorbed) population.parameters[k] = 0;
    return population;
  }
}

const known = new WeakMap<Prepared, { readonly written: ThetaSpace; readonly fitted: Fittable }>();

/** The same problem if it has nothing to absorb. Later batches of a problem get the same answer, and so keep its kernels. */
export function withTermsAbsorbed(written: Fittable): Fittable {
  if (known.get(written.prepared)?.written !== written.space)
    known.set(written.prepared, { written: written.space, fitted: absorbed(written) });
  return known.get(written.prepared)!.fitted;
}

function absorbed(written: Fittable): Fittable {
  const { problem, subjectModel } = written.prepared;
  const hidden = hiddenTerms(problem);
  if (hidden.length === 0) return written;
  // No expression of the model stands for these covariates. Only their values are read.
  const covariate = { kind: 'number', value: NaN, place: problem.model.outcomes[0].column.place } as const;
  const terms = [
    ...problem.model.terms,
    ...hidden.map(({ effect, parameter }) => ({ effect, coefficient: parameter, isLogarithm: true, covariate })),
  ];
  const [before, classes] = [problem.model.terms.length, classCount(problem.model)];
  const covariates = sharedArray(Float64Array, problem.ids.length * classes * terms.length);
  for (let row = 0; row < problem.ids.length * classes; row++) {
    covariates.set(problem.covariates.subarray(row * before, (row + 1) * before), row * terms.length);
    hidden.forEach(
      (term, k) => (covariates[row * terms.length + before + k] = term.covariates[Math.floor(row / classes)]),
    );
  }
  const model = { ...problem.model, terms };
  return {
    prepared: {
      ...written.prepared,
      problem: { ...problem, model, covariates },
      subjectModel: { ...subjectModel, covariates, termEffects: terms.map(({ effect }) => effect) },
    },
    space: new AbsorbingSpace(
      model,
      written.space,
      hidden.map(({ parameter }) => parameter),
    ),
  };
}

/** Shifts what subjects remember at theta from one form's phi to the other's. `memory` has a slot for each class of each subject. */
export function shiftMemory(memory: Float32Array, theta: Theta, from: Fittable, to: Fittable): void {
  const { problem, subjectModel } = from.prepared;
  const p = problem.model.effects.length;
  const { at, size, fields } = subjectMemory(p, subjectModel.occasions?.shape);
  const places = [at.quadratic + fields.quadratic.at.phi, at.better];
  for (let k = 0; k < fields.others.size; k += p) places.push(at.others + k);
  const forms = [from, to].map(({ prepared, space }) => ({
    model: prepared.subjectModel,
    populations: byClass(space.population(theta)),
    mean: new Float64Array(p),
  }));
  const classes = classCount(problem.model);
  for (let slot = 0; slot < memory.length / size; slot++) {
    for (const { model, populations, mean } of forms)
      subjectMean(model, populations[slot % classes], Math.floor(slot / classes), mean);
    for (const place of places)
      for (let j = 0; j < p; j++) memory[slot * size + place + j] += forms[1].mean[j] - forms[0].mean[j];
  }
}
