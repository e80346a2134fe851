/** The sets of relations that a search moves between: which are allowed, their free parameters, and their text. */
import type { Model } from '../model.js';
import type { Catalogue } from './catalogue.js';
import { blocksWith, correlationKey, ofKind, omegaKey, pairsIn, type Keyed, type Relation } from './relations.js';

/** In the catalogue's order. */
export type Variant = readonly Relation[];

export const variantOf = ({ relations }: Catalogue, members: readonly Relation[]): Variant =>
  relations.filter((relation) => members.includes(relation));

export const keyOf = (variant: Variant): string => variant.map(({ id }) => id).join(';');

export const firstVariant = (catalogue: Catalogue): Variant =>
  variantOf(catalogue, [
    ...catalogue.forced,
    ...ofKind(catalogue.relations, 'effect').filter(({ isWritten }) => isWritten),
  ]);

/** The variant with the relation added, or removed if it has it. */
export const toggled = (catalogue: Catalogue, variant: Variant, relation: Relation): Variant =>
  variant.includes(relation) ? variant.filter((own) => own !== relation) : variantOf(catalogue, [...variant, relation]);

/** The keys of the parameters that the relations give a model. */
export function keysIn({ writer }: Catalogue, variant: Variant): string[] {
  const correlationsOf = (own: Variant): string[] =>
    blocksWith(writer.blocks, own).flatMap((block) => pairsIn(block).map(([a, b]) => correlationKey(a, b)));
  const written = correlationsOf([]);
  return [
    ...ofKind(variant, 'covariate').flatMap(({ coefficients }) => coefficients),
    ...ofKind(variant, 'effect').map(({ parameter }) => omegaKey(parameter)),
    ...correlationsOf(variant).filter((key) => !written.includes(key)),
  ];
}

/** Those that the first has and the second lacks. */
export function extraKeys(catalogue: Catalogue, larger: Variant, smaller: Variant): string[] {
  const shared = new Set(keysIn(catalogue, smaller));
  return keysIn(catalogue, larger).filter((key) => !shared.has(key));
}

const absentFrom = ({ relations }: Catalogue, variant: Variant): ReturnType<typeof ofKind<'effect'>> =>
  ofKind(relations, 'effect').filter((relation) => !variant.includes(relation));

/** A column acts on a parameter in one form, and only random effects that are there are correlated. */
export function isAllowed(catalogue: Catalogue, variant: Variant): boolean {
  const pairs = ofKind(variant, 'covariate').map(({ target, covariate }) => `${target.name}:${covariate.column}`);
  const absent = absentFrom(catalogue, variant).map(({ parameter }) => parameter);
  return (
    new Set(pairs).size === pairs.length &&
    ofKind(variant, 'correlation').every(({ pair }) => !pair.some((name) => absent.includes(name)))
  );
}

export interface VariantModel {
  readonly model: Model;
  nameOf(key: string): string;
}

/** Its `parameters` are not filled in, since nothing in a search reads them. */
export function modelOf(catalogue: Catalogue, variant: Variant, starts?: Keyed): VariantModel {
  const lost = absentFrom(catalogue, variant).flatMap(({ parameter, isWritten }) => (isWritten ? parameter : []));
  const { text, names } = catalogue.writer.write(variant, lost, starts);
  const { model } = catalogue;
  const source = text === model.text ? model.source : `${model.source} with the search's relations`;
  return { model: { ...model, text, source }, nameOf: (key) => names.get(key) ?? key };
}

/** The values that a text has parameters for, under its names. */
export const named = ({ nameOf }: VariantModel, values: Keyed = {}): Record<string, number> =>
  Object.fromEntries(Object.entries(values).map(([key, value]) => [nameOf(key), value]));
