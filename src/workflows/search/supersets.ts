/**
 * Variants are fitted as members of one batch, in a model that has all their relations. Each holds at 0 what it lacks. A
 * relation that is a covariate term costs the kernels nothing, so many share such a model. Any other has one of its own.
 */
import type { ProposalName } from '../../conditional/modes/routines.js';
import { prepareProblem, type Prepared } from '../../conditional/prepare.js';
import type { DataTable } from '../../data/types.js';
import { singleFails } from '../../estimation/rounding.js';
import type { Theta } from '../../estimation/theta.js';
import { MODEL_LIMITS } from '../../frontends/limits.js';
import type { CheckedModel } from '../../model/model.js';
import { hiddenTerms } from '../../problem/hidden-terms.js';
import { arrangeFor, bindProblem, type DataOptions } from '../../problem/problem.js';
import { estimatedParameters } from '../../problem/roles.js';
import type { Bound } from '../binding/bind.js';
import { checked } from '../model.js';
import type { Catalogue } from './catalogue.js';
import { ofKind, type CovariateRelation, type Keyed, type Relation } from './relations.js';
import {
  extraKeys,
  firstVariant,
  keyOf,
  keysIn,
  modelOf,
  named,
  variantOf,
  type Variant,
  type VariantModel,
} from './variants.js';

/** The sums of a pass grow with the square of a group's coefficients. Some of the model's limit is left for what is selected elsewhere. */
const GROUP = { coefficients: 60, spare: 25 };

/** Those of the relations whose coefficients only shift the mean of a random effect, however they are written. */
function termsAmong(
  catalogue: Catalogue,
  relations: readonly CovariateRelation[],
  options: DataOptions,
): CovariateRelation[] {
  const { model, nameOf } = modelOf(catalogue, variantOf(catalogue, [...firstVariant(catalogue), ...relations]));
  const parsed = checked(model, catalogue.data, options);
  const problem = bindProblem(parsed, arrangeFor(parsed, catalogue.data, options), options);
  const absorbed = hiddenTerms(problem).map(({ parameter }) => parameter);
  const inKernels = estimatedParameters(problem).flatMap((k) =>
    absorbed.includes(k) ? [] : (parsed.parameters[k]?.name ?? []),
  );
  return relations.filter(({ coefficients }) => !coefficients.some((key) => inKernels.includes(nameOf(key))));
}

/** For each relation, those that share its model. Each group is written and checked here, so that a fault shows before any fit. */
export function groupsOf(catalogue: Catalogue, options: DataOptions): Map<Relation, readonly Relation[]> {
  const { relations, model, data } = catalogue;
  const room = Math.min(
    GROUP.coefficients,
    MODEL_LIMITS.populationParameters - GROUP.spare - checked(model, data, options).parameters.length,
  );
  const chunks: CovariateRelation[][] = [];
  for (const relation of ofKind(relations, 'covariate')) {
    const last = chunks.at(-1);
    if (last && keysIn(catalogue, [...last, relation]).length <= room) last.push(relation);
    else chunks.push([relation]);
  }
  const spreads = relations.filter(({ kind }) => kind !== 'covariate');
  if (spreads.length > 0) checked(modelOf(catalogue, spreads).model, data, options);
  const shared: Relation[][] = [...chunks.map((chunk) => termsAmong(catalogue, chunk, options)), spreads];
  return new Map(
    relations.map((relation) => [relation, shared.find((group) => group.includes(relation)) ?? [relation]]),
  );
}

/** A model with its data bound and its kernels ready, in which any variant of its relations can be fitted. */
export class Superset {
  constructor(
    private readonly catalogue: Catalogue,
    readonly relations: Variant,
    private readonly written: VariantModel,
    readonly bound: Bound,
    readonly prepared: Prepared,
  ) {}

  entriesOf(keys: readonly string[]): number[] {
    const names = this.bound.space.parameters.map(({ name }) => name);
    return keys.map((key) => names.indexOf(this.written.nameOf(key)));
  }

  heldIn(variant: Variant): number[] {
    return this.entriesOf(extraKeys(this.catalogue, this.relations, variant));
  }

  /** What the variant lacks, or `values` do, is 0. */
  thetaOf(variant: Variant, values: Keyed): Theta {
    const { catalogue, relations, written, bound } = this;
    const zeros = (keys: readonly string[]): Keyed => Object.fromEntries(keys.map((key) => [key, 0]));
    const own = named(written, {
      ...zeros(keysIn(catalogue, relations)),
      ...values,
      ...zeros(extraKeys(catalogue, relations, variant)),
    });
    return bound.space.canonical(bound.space.encode(new Map([...bound.space.values, ...Object.entries(own)])));
  }

  /** The variant's estimated values. `common` are the keys that every variant has. */
  valuesOf(variant: Variant, theta: Theta, common: readonly string[]): Keyed {
    const values = this.bound.space.decode(this.bound.space.canonical(theta));
    return Object.fromEntries(
      [...common, ...keysIn(this.catalogue, variant)].map((key) => [key, values.get(this.written.nameOf(key))!]),
    );
  }
}

export interface Binding extends DataOptions {
  readonly data: DataTable;
  readonly proposal: ProposalName;
  readonly isSingle: boolean;
  /** The fixed values that the user has set, by key. */
  readonly set?: Keyed;
  bind(model: CheckedModel, set: Keyed): Promise<Bound>;
}

/** Models are kept for later steps and replicates while they have no more rows than this in all, or number no more than that. */
const KEPT = { rows: 2e6, models: 100 };

export class Supersets {
  private readonly known = new Map<string, Superset>();
  /** Whether the data call for double precision. */
  private isDouble?: boolean;

  constructor(
    readonly catalogue: Catalogue,
    private readonly binding: Binding,
  ) {}

  /** The first `values` decide the precision of all. */
  async of(relations: Variant, values: Keyed): Promise<Superset> {
    const [{ catalogue, binding, known }, key] = [this, keyOf(relations)];
    let superset = known.get(key);
    if (!superset) {
      const written = modelOf(catalogue, relations);
      const bound = await binding.bind(checked(written.model, binding.data, binding), named(written, binding.set));
      const { problem, space } = bound;
      const start = space.encode(new Map([...space.values, ...Object.entries(named(written, values))]));
      this.isDouble ??= !binding.isSingle && singleFails(problem)(space.population(start).parameters);
      superset = new Superset(
        catalogue,
        relations,
        written,
        bound,
        await prepareProblem(problem, binding.proposal, this.isDouble),
      );
    }
    known.delete(key);
    for (const old of known.keys())
      if (known.size >= Math.min(KEPT.models, KEPT.rows / binding.data.rowCount)) known.delete(old);
    return known.set(key, superset).get(key)!;
  }
}
