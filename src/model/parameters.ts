/** The parameters that a model has, under the names that results give them. */
import type { CheckedModel, Link } from './model.js';

export type ParameterKind = 'typical' | 'omega' | 'correlation' | 'population';

export interface Parameter {
  readonly name: string;
  readonly kind: ParameterKind;
  /** Of the effect, or of the population parameter. A correlation has its two effects. */
  readonly indices: readonly number[];
  readonly link: Link;
  readonly start: number;
  readonly fixed: boolean;
}

/** In the order of the result: typical values, omegas, correlations, then the rest. */
export function parametersOf({ effects, blocks, parameters }: CheckedModel): Parameter[] {
  const pairs = blocks.flatMap((block) => block.flatMap((a, k) => block.slice(k + 1).map((b) => [a, b])));
  return [
    ...effects.map(({ name, link, typical }, j): Parameter => ({
      name: `${name}_pop`,
      kind: 'typical',
      indices: [j],
      link,
      start: typical.value,
      fixed: typical.fixed,
    })),
    ...effects.map(({ name, link, omega }, j): Parameter => ({
      name: `omega_${name}`,
      kind: 'omega',
      indices: [j],
      link,
      start: omega.value,
      fixed: omega.fixed,
    })),
    ...pairs.map((indices): Parameter => ({
      name: `corr_${indices.map((j) => effects[j].name).join('_')}`,
      kind: 'correlation',
      indices,
      link: 'identity',
      start: 0,
      fixed: false,
    })),
    ...parameters.map(({ name, link, value, fixed }, k): Parameter => ({
      name,
      kind: 'population',
      indices: [k],
      link,
      start: value,
      fixed,
    })),
  ];
}
