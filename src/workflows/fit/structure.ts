/** What a result says of its model, so that it can be compared and tabulated without the model's text. */
import { classCount, effectAt, type Bounds, type CheckedModel } from '../../model/model.js';
import { parametersOf, spreadOf, type Parameter, type ParameterKind } from '../../model/parameters.js';

export interface ParameterRole {
  /** An SD or a variance of occasions is an `omega`, and a covariance a `correlation`. */
  readonly kind: ParameterKind;
  /** The ends of the values that it may take, or null where it has none. */
  readonly range: readonly [number | null, number | null];
  /** For an omega between subjects: its individual parameter, as `shrinkage` names it. */
  readonly effect?: string;
}

export interface Structure {
  /** The estimated parameters. */
  readonly parameters: Readonly<Record<string, ParameterRole>>;
  /** The families of the outcomes, each once. */
  readonly families: readonly string[];
  /** Of the mixture, or 1. */
  readonly classes: number;
}

/** On the scale on which it is reported. */
export function rangeOf({ kind, link, bounds, scaledBy }: Parameter): Bounds {
  if (scaledBy?.length === 2) return [-Infinity, Infinity];
  if (kind === 'omega' || scaledBy) return [0, Infinity];
  if (kind === 'correlation') return [-1, 1];
  const [low, high] = bounds ?? [-Infinity, Infinity];
  return link === 'identity' ? [low, high] : [Math.max(low, 0), link === 'log' ? high : Math.min(high, 1)];
}

export function structureOf(model: CheckedModel): Structure {
  const roleOf = (parameter: Parameter): ParameterRole => {
    const { kind, indices } = parameter;
    const [low, high] = rangeOf(parameter).map((end) => (Number.isFinite(end) ? end : null));
    const effect = kind === 'omega' ? model.effects[indices[0]]?.name : undefined;
    return { kind, range: [low, high], ...(effect !== undefined && { effect }) };
  };
  return {
    parameters: Object.fromEntries(parametersOf(model).flatMap((own) => (own.fixed ? [] : [[own.name, roleOf(own)]]))),
    families: [...new Set(model.outcomes.map(({ family }) => family.name))].sort(),
    classes: classCount(model),
  };
}

/** The coefficient of variation of a log-normal parameter is sqrt(exp(omega^2) - 1). */
export function variationOf(model: CheckedModel, values: ReadonlyMap<string, number>): Record<string, number> {
  return Object.fromEntries(
    parametersOf(model).flatMap(({ name, kind, fixed, indices: [index] }) => {
      if (kind !== 'omega' || fixed || effectAt(model, index).link !== 'log') return [];
      const cv = Math.sqrt(Math.expm1(spreadOf(model, values, index) ** 2));
      return Number.isFinite(cv) ? [[name, cv]] : [];
    }),
  );
}
