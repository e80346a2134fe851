/** Checks that a study's model and its rival can be compared. */
import { InputError } from '../../errors.js';
import { classCount, hasPriors, type CheckedModel } from '../../model/model.js';
import { parametersOf } from '../../model/parameters.js';
import type { Bound } from '../binding/bind.js';

/** A rival that read another column would be fitted to the design's own values, and not to simulated ones. */
export function requireSameData(model: Bound, rival: Bound): void {
  const described = ({ summary: { observations, observed } }: Bound): string =>
    `${observations} observations of ${observed.toSorted().join(' and ')}`;
  if (described(model) === described(rival)) return;
  throw new InputError(
    `the rival fits ${described(rival)} in a replicate, and the model ${described(model)}`,
    { source: rival.problem.model.source },
    'Likelihoods can be compared only on the same data. Give both models the same observed columns and where conditions.',
  );
}

/** Where the chi-square distribution may not be that of the statistic. */
export function rivalWarnings(
  model: CheckedModel,
  rival: CheckedModel,
  truth: Readonly<Record<string, number>>,
): string[] {
  const [smaller, larger] = [model, rival]
    .map((own) => parametersOf(own).filter(({ fixed }) => !fixed))
    .sort((a, b) => a.length - b.length);
  if (smaller.length === larger.length)
    return ['The model and its rival have equally many parameters, so there is no likelihood-ratio test between them.'];

  // A population parameter x becomes x_pop once it is given a random effect.
  const stem = ({ name }: { readonly name: string }): string => name.replace(/_pop$/, '');
  const lacking = (from: typeof smaller, within: typeof smaller): typeof smaller =>
    from.filter((parameter) => !within.some((other) => stem(other) === stem(parameter)));
  const names = (parameters: typeof smaller): string => parameters.map(({ name }) => name).join(', ');
  const strays = lacking(smaller, larger);
  const bounded = lacking(larger, smaller).filter(({ kind }) => kind === 'omega');
  const held = new Set(parametersOf(model).flatMap(({ name, fixed }) => (fixed ? [name] : [])));
  const moved = parametersOf(rival).filter(
    ({ name, fixed, start }) => fixed && held.has(name) && start !== truth[name],
  );
  return [
    strays.length > 0 &&
      `The test assumes that the smaller model is a special case of the larger, which has no ${names(strays)}.`,
    moved.length > 0 && `The model and its rival fix ${names(moved)} at different values, so they are not nested.`,
    bounded.length > 0 &&
      `The null value of ${names(bounded)} is on a boundary, so the chi-square test rejects less often than its level says.`,
    classCount(model) !== classCount(rival) &&
      'The model and its rival differ in their number of classes, so the statistic is not chi-square. Take its critical value from the column lrt of a study under the null.',
    [model, rival].some(hasPriors) &&
      'The test leaves the priors out of the log-likelihoods, though they move the estimates, so its level is approximate.',
  ].filter((warning) => warning !== false);
}
