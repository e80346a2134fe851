/** The things that a search adds and removes. A variant is a set of them. */
import type { Link } from '../../model/model.js';
import type { FORMS } from './options.js';

export interface Level {
  readonly text: string;
  /** It is compared as text, and not as a number. */
  readonly isLabel: boolean;
}

export interface Covariate {
  readonly column: string;
  /** Whether it changes within a subject. */
  readonly changes: boolean;
  /** Of a continuous one. The centre is the subjects' median, rounded. */
  readonly numbers?: { readonly centre: number; readonly least: number; readonly most: number };
  /** Of a categorical one, the commonest first. That one gets no coefficient. */
  readonly levels?: readonly Level[];
}

/** A parameter that covariates may act on. They add to it on the scale of the link. */
export interface Target {
  readonly name: string;
  readonly link: Link;
}

interface Named {
  /** As the user reads it, such as "wt on V". */
  readonly id: string;
}

export interface CovariateRelation extends Named {
  readonly kind: 'covariate';
  readonly target: Target;
  readonly covariate: Covariate;
  readonly form: (typeof FORMS)[number] | 'levels';
  readonly coefficients: readonly string[];
}

export interface EffectRelation extends Named {
  readonly kind: 'effect';
  readonly parameter: string;
  /** The omega to start from, and whether the model as it is written has one. */
  readonly start: number;
  readonly isWritten: boolean;
}

export interface CorrelationRelation extends Named {
  readonly kind: 'correlation';
  readonly pair: readonly [string, string];
}

export type Relation = CovariateRelation | EffectRelation | CorrelationRelation;

/** Values by key. A key is a parameter's name in the base model, a coefficient's, or one of the two below. */
export type Keyed = Readonly<Record<string, number>>;

export const omegaKey = (parameter: string): string => `omega_${parameter}`;
export const correlationKey = (a: string, b: string): string => `corr_${[a, b].sort().join('_')}`;

export const ofKind = <Kind extends Relation['kind']>(
  relations: readonly Relation[],
  kind: Kind,
): Extract<Relation, { kind: Kind }>[] => relations.filter((own) => own.kind === kind) as never;

/** A correlation joins the whole blocks of its two effects. */
export function blocksWith(
  written: readonly (readonly string[])[],
  relations: readonly Relation[],
): (readonly string[])[] {
  return ofKind(relations, 'correlation').reduce(
    (blocks, { pair }) => {
      const joined = blocks.filter((block) => block.some((name) => pair.includes(name)));
      return [...blocks.filter((block) => !joined.includes(block)), [...new Set([...joined.flat(), ...pair])]];
    },
    [...written],
  );
}

export const pairsIn = (block: readonly string[]): [string, string][] =>
  block.flatMap((a, k) => block.slice(k + 1).map((b): [string, string] => [a, b]));

/** The slopes between which 1 + slope (x - centre) is positive in all the data, rounded inwards. */
export function linearBounds({ centre, least, most }: NonNullable<Covariate['numbers']>): [number, number] {
  const limit = (reach: number): number => Number((0.99 / (reach || (most - least) / 100)).toPrecision(3));
  return [-limit(Math.max(0, most - centre)), limit(Math.max(0, centre - least))];
}

export const centred = (column: string, centre: number, minus: string = ' - ', plus: string = ' + '): string =>
  centre === 0 ? column : `(${column}${centre > 0 ? minus : plus}${Math.abs(centre)})`;
