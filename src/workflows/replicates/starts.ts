/** Where the fits of replicates start. */
import { outOfRange } from '../../model/links.js';
import type { CheckedModel } from '../../model/model.js';
import { parametersOf, type Parameter } from '../../model/parameters.js';

type Named = Readonly<Record<string, number>>;

/** The score is 0 at an omega of 0 and at a correlation of 1, so a fit that starts there cannot leave. */
function isInside({ name, kind, link, bounds, scaledBy }: Parameter, known: Named): boolean {
  const isCovariance = scaledBy?.length === 2;
  const value = isCovariance ? known[name] / Math.sqrt(known[scaledBy[0]] * known[scaledBy[1]]) : known[name];
  if (bounds && (value < bounds[0] || value > bounds[1])) return false;
  if (kind === 'omega') return value > 0;
  return kind === 'correlation' ? Math.abs(value) < 0.98 : !outOfRange(link, value);
}

/** Those of `known` that the model estimates and can start from. Correlations are valid only together, so it is all or none. */
export function startsFrom(model: CheckedModel, known: Named): Record<string, number> {
  const free = parametersOf(model).filter(({ fixed }) => !fixed);
  const isUsable = (parameter: Parameter): boolean =>
    Object.hasOwn(known, parameter.name) && isInside(parameter, known);
  const hasCorrelations = free.every((parameter) => parameter.kind !== 'correlation' || isUsable(parameter));
  // A model's own covariances are valid only with its own variances.
  const isTied = ({ kind, name }: Parameter): boolean =>
    kind === 'correlation' || free.some((other) => other.kind === 'correlation' && other.scaledBy?.includes(name));
  return Object.fromEntries(
    free
      .filter((parameter) => (isTied(parameter) ? hasCorrelations : isUsable(parameter)))
      .map(({ name }) => [name, known[name]]),
  );
}

/** Those of `known` that the model holds fixed. */
export function fixedFrom(model: CheckedModel, known: Named): Record<string, number> {
  return Object.fromEntries(
    parametersOf(model)
      .filter(({ name, fixed }) => fixed && Object.hasOwn(known, name))
      .map(({ name }) => [name, known[name]]),
  );
}
