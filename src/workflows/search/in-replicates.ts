/** Runs the search in each replicate of a study or a bootstrap. */
import type { DataTable } from '../../data/types.js';
import type { Engine } from '../../runtime/engine.js';
import type { Plan } from '../replicates/plan.js';
import type { ReplicateFit } from '../replicates/replicate.js';
import { ofKind } from './relations.js';
import type { Searcher } from './searcher.js';
import { stepwise } from './stepwise.js';

/** Takes a replicate's fit of the base model, and gives it back with what the search selects from there. */
export type ReplicateSearch = (key: number, subjects: ArrayLike<number>, fit: ReplicateFit) => Promise<ReplicateFit>;

export const plannedRelations = ({ catalogue: { relations, forced } }: Searcher): Plan['relations'] =>
  relations.map((relation) => ({
    name: relation.id,
    coefficients: relation.kind === 'covariate' ? relation.coefficients : [],
    ...(forced.includes(relation) && { forced: true }),
  }));

/** For replicates whose subjects are among those of these data. */
export function searchesOn(searcher: Searcher, engine: Engine, data?: DataTable): ReplicateSearch {
  const { catalogue, selection: options } = searcher;
  const judgeOf = searcher.judgesOn(engine, { data, isSingle: true });
  const keys = ofKind(catalogue.relations, 'covariate').flatMap(({ coefficients }) => coefficients);
  return async (key, subjects, fit) => {
    if (fit.failure) return fit;
    const start = Object.fromEntries(catalogue.model.parameters.map((name, k) => [name, fit.estimates![k].value]));
    const found = await stepwise(catalogue, judgeOf(key, subjects), start, subjects.length, options);
    if ('failure' in found) return fit;
    const values = { ...found.unselected, ...found.values };
    const selection = {
      selected: found.variant.map(({ id }) => id),
      coefficients: Object.fromEntries(
        keys.flatMap((name) => (Number.isFinite(values[name]) ? [[name, values[name]]] : [])),
      ),
      failedFits: found.steps.flatMap(({ trials }) => trials).filter(({ failure }) => failure).length,
    };
    return { ...fit, selection };
  };
}
