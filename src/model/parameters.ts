/** The parameters that a model has, under the names that results give them. */
import { effectAt, inFactor, type Bounds, type CheckedModel, type Effect, type Link, type Start } from './model.js';

/** The SD of an occasion effect, a gamma, is of the kind `omega`. */
export type ParameterKind = 'typical' | 'omega' | 'correlation' | 'population';

export interface Parameter {
  readonly name: string;
  readonly kind: ParameterKind;
  /** Of the effect, counted as in the model's `blocks`, or of the population parameter. A correlation has its two effects. */
  readonly indices: readonly number[];
  readonly link: Link;
  /** As it is reported. */
  readonly start: number;
  readonly fixed: boolean;
  readonly bounds?: Bounds;
  /** It is reported as its product with these: an SD as a variance, or a correlation as a covariance. */
  readonly scaledBy?: readonly string[];
  /** It is a logarithm or a logit as it stands, so that its link is the identity. */
  readonly isGaussian?: boolean;
}

/** Values by name. */
type Named = ReadonlyMap<string, number>;

/** The name of the omega of an effect, or the gamma of an occasion effect, counted as in the model's `blocks`. */
export function spreadName(model: CheckedModel, index: number): string {
  const { effects, occasionEffects } = model;
  const { name, omega, sameAs } = effectAt(model, index);
  if (index >= effects.length) return occasionEffects[index - effects.length].gamma.name ?? `gamma_${name}`;
  return sameAs === undefined ? (omega.name ?? `omega_${name}`) : spreadName(model, sameAs);
}

export const typicalName = ({ name, typical }: Effect): string => typical.name ?? `${name}_pop`;

/** That omega or gamma as an SD, from reported values. */
export function spreadOf(model: CheckedModel, reported: Named, index: number): number {
  const value = reported.get(spreadName(model, index))!;
  return model.stream ? Math.sqrt(value) : value;
}

/** From SDs and correlations to what results give. */
export function asReported(parameters: readonly Parameter[], plain: Named): Map<string, number> {
  return new Map(
    parameters.map(({ name, scaledBy = [] }) => [
      name,
      scaledBy.reduce((value, other) => value * plain.get(other)!, plain.get(name)!),
    ]),
  );
}

/** From what results give to SDs and correlations. */
export function asPlain(parameters: readonly Parameter[], reported: Named): Map<string, number> {
  const plainOf = ({ name, scaledBy }: Parameter): number => {
    const value = reported.get(name)!;
    if (!scaledBy || value === 0) return value;
    return scaledBy[0] === name
      ? Math.sqrt(value)
      : value / Math.sqrt(reported.get(scaledBy[0])! * reported.get(scaledBy[1])!);
  };
  return new Map(parameters.map((parameter) => [parameter.name, plainOf(parameter)]));
}

/** In the order of the result: typical values, omegas, gammas, correlations, then the rest. A control stream has its own. */
export function parametersOf(model: CheckedModel): Parameter[] {
  const { effects, occasionEffects, occasionColumns, blocks, parameters, correlations, stream } = model;
  const p = effects.length;
  const isOwn = (index: number): boolean => effects[index]?.sameAs === undefined;
  const typicalOf = (effect: Effect, index: number): Parameter => {
    const { value, fixed, bounds, isGaussian } = effect.typical;
    const link = isGaussian ? 'identity' : effect.link;
    return {
      name: typicalName(effect),
      kind: 'typical',
      indices: [index],
      link,
      start: value,
      fixed,
      bounds,
      isGaussian,
    };
  };
  const omegaOf = ({ value, fixed }: Start, index: number): Parameter => {
    const [name, { link }] = [spreadName(model, index), effectAt(model, index)];
    return { name, kind: 'omega', indices: [index], link, start: value, fixed, scaledBy: stream && [name] };
  };
  const correlationOf = (indices: readonly number[]): Parameter => {
    const column = indices[0] < p ? [] : [occasionColumns[occasionEffects[indices[0] - p].column].text];
    const given = correlations?.get(`${Math.max(...indices)},${Math.min(...indices)}`);
    return {
      name: given?.name ?? ['corr', ...indices.map((j) => effectAt(model, j).name), ...column].join('_'),
      kind: 'correlation',
      indices,
      link: 'identity',
      start: given?.value ?? 0,
      fixed: given?.fixed ?? false,
      scaledBy: stream && indices.map((j) => spreadName(model, j)),
    };
  };
  const plain: Parameter[] = [
    ...effects.map(typicalOf),
    ...effects.flatMap(({ omega }, j) => (isOwn(j) ? [omegaOf(omega, j)] : [])),
    ...occasionEffects.map(({ gamma }, k) => omegaOf(gamma, p + k)),
    ...blocks
      .filter((block) => isOwn(block[0]))
      .flatMap((block) => block.flatMap((a, k) => block.slice(k + 1).map((b) => correlationOf([a, b])))),
    ...parameters.map(({ name, link, value, fixed, bounds, scaledBy, isGaussian }, k): Parameter => ({
      name,
      kind: 'population',
      indices: [k],
      link,
      start: value,
      fixed,
      bounds,
      scaledBy,
      isGaussian,
    })),
  ];
  if (!stream) return plain;
  const starts = asReported(plain, new Map(plain.map(({ name, start }) => [name, start])));
  const ranks = new Map(stream.reported.map((name, rank) => [name, rank]));
  const rankOf = ({ name }: Parameter): number => ranks.get(name) ?? ranks.size;
  return plain
    .map((parameter) => ({
      ...parameter,
      // The square of a root is off in its last digit.
      start: parameter.scaledBy ? Number(starts.get(parameter.name)!.toPrecision(14)) : parameter.start,
    }))
    .sort((a, b) => rankOf(a) - rankOf(b));
}

/** An entry of G, the Cholesky factor of the occasions' covariance, and its place among the kernels' parameters. */
export interface OccasionFactorEntry {
  readonly row: number;
  readonly column: number;
  readonly index: number;
}

/** Kernels take the population parameters, then the entries of G that can be other than 0, and last a mixture's class. */
export function occasionFactorEntries(model: CheckedModel): OccasionFactorEntry[] {
  const { effects, occasionEffects, parameters } = model;
  return occasionEffects
    .flatMap((_, row) => occasionEffects.map((_, column) => ({ row, column })))
    .filter(({ row, column }) => inFactor(model, effects.length + row, effects.length + column))
    .map((entry, k) => ({ ...entry, index: parameters.length + k }));
}

export const kernelParameterCount = (model: CheckedModel): number =>
  model.parameters.length + occasionFactorEntries(model).length + +(model.mixture !== undefined);

/** G, from the kernels' parameters. */
export function occasionFactorOf<T>(model: CheckedModel, parameters: ArrayLike<T>, zero: T): T[][] {
  const factor = model.occasionEffects.map(() => model.occasionEffects.map(() => zero));
  for (const { row, column, index } of occasionFactorEntries(model)) factor[row][column] = parameters[index];
  return factor;
}
