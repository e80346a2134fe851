/** What the search of a data set and the searches of replicates share. */
import type { DataTable } from '../../data/types.js';
import type { BindOptions } from '../../problem/problem.js';
import type { Engine } from '../../runtime/engine.js';
import { bind } from '../binding/bind.js';
import type { MethodOptions } from '../fit/fit.js';
import { checked, type Model } from '../model.js';
import { DEFAULT_SEED, type CommonOptions } from '../options.js';
import { fixedFrom } from '../replicates/starts.js';
import { catalogueOf, type Catalogue } from './catalogue.js';
import { BatchJudge, type Judging } from './judge.js';
import type { SelectionOptions } from './options.js';
import type { Keyed } from './relations.js';
import { groupsOf, Supersets } from './supersets.js';
import { keysIn } from './variants.js';

type Options = CommonOptions & MethodOptions & Pick<BindOptions, 'allowsCensoring'>;

export class Searcher {
  readonly catalogue: Catalogue;
  /** The fixed values that the user has set. */
  readonly set: Keyed;
  private readonly groups: Judging['groups'];

  /** The data decide each covariate's centre and levels. */
  constructor(
    model: Model,
    data: DataTable,
    readonly selection: SelectionOptions,
    private readonly options: Options,
  ) {
    this.catalogue = catalogueOf(model, data, { ...options, ...selection });
    this.groups = groupsOf(this.catalogue, options);
    this.set = fixedFrom(checked(model, data, options), options.set ?? {});
  }

  /** Gives judges of sets of these data's subjects. They share their kernels. Replicates stay in single precision. */
  judgesOn(
    engine: Engine,
    { data = this.catalogue.data, isSingle = false } = {},
  ): (key: number, subjects: ArrayLike<number>) => BatchJudge {
    const { catalogue, groups, options } = this;
    const { seed = DEFAULT_SEED, proposal = 'linearised', iterations } = options;
    const supersets = new Supersets(catalogue, {
      ...options,
      data,
      proposal,
      isSingle,
      set: this.set,
      bind: (model, set) =>
        bind(engine, model, data, { ...options, set, estimates: undefined, onData: undefined }, 'likelihood'),
    });
    const optional = keysIn(catalogue, catalogue.relations);
    const common = catalogue.model.parameters.filter((name) => !optional.includes(name));
    return (key, subjects) =>
      new BatchJudge({ engine, supersets, groups, common, seed, key, subjects, method: { iterations } });
  }
}
