/** The parameters that a model has, under the names that results give them. */
import { effectAt, inFactor, type Bounds, type CheckedModel, type Link, type Start } from './model.js';

/** The SD of an occasion effect, a gamma, is of the kind `omega`. */
export type ParameterKind = 'typical' | 'omega' | 'correlation' | 'population';

export interface Parameter {
  readonly name: string;
  readonly kind: ParameterKind;
  /** Of the effect, counted as in the model's `blocks`, or of the population parameter. A correlation has its two effects. */
  readonly indices: readonly number[];
  readonly link: Link;
  readonly start: number;
  readonly fixed: boolean;
  readonly bounds?: Bounds;
}

/** In the order of the result: typical values, omegas, gammas, correlations, then the rest. */
export function parametersOf(model: CheckedModel): Parameter[] {
  const { effects, occasionEffects, occasionColumns, blocks, parameters } = model;
  const p = effects.length;
  const ofEffect = (name: string, kind: ParameterKind, index: number, { value, fixed }: Start): Parameter => ({
    name,
    kind,
    indices: [index],
    link: effectAt(model, index).link,
    start: value,
    fixed,
  });
  const correlationOf = (indices: readonly number[]): Parameter => {
    const column = indices[0] < p ? [] : [occasionColumns[occasionEffects[indices[0] - p].column].text];
    const name = ['corr', ...indices.map((j) => effectAt(model, j).name), ...column].join('_');
    return { name, kind: 'correlation', indices, link: 'identity', start: 0, fixed: false };
  };
  return [
    ...effects.map(({ name, typical }, j) => ofEffect(`${name}_pop`, 'typical', j, typical)),
    ...effects.map(({ name, omega }, j) => ofEffect(`omega_${name}`, 'omega', j, omega)),
    ...occasionEffects.map(({ effect, gamma }, k) => ofEffect(`gamma_${effects[effect].name}`, 'omega', p + k, gamma)),
    ...blocks.flatMap((block) => block.flatMap((a, k) => block.slice(k + 1).map((b) => correlationOf([a, b])))),
    ...parameters.map(({ name, link, value, fixed, bounds }, k): Parameter => ({
      name,
      kind: 'population',
      indices: [k],
      link,
      start: value,
      fixed,
      bounds,
    })),
  ];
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
