import { prepareProblem } from '../../conditional/prepare.js';
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { trialOf } from '../../estimation/trial.js';
import { startingValues } from '../../estimation/values.js';
import { range } from '../../math/statistics.js';
import { bind } from '../binding/bind.js';
import { chooseDevice } from '../auto-device.js';
import { withEngine } from '../engine.js';
import { fit, requirePositiveOmegas } from '../fit/fit.js';
import { checked, type Model } from '../model.js';
import { DEFAULT_SEED } from '../options.js';
import type { Experiment } from '../replicates/experiment.js';
import { NOT_CONVERGED, precisionFor, refit } from '../replicates/refit.js';
import { ORIGINAL, type ReplicateFit } from '../replicates/replicate.js';
import {
  checkReplicateOptions,
  DEFAULT_REPLICATES,
  fitBytesPerSubject,
  fitWorkPerSubject,
  plannedModel,
  planOf,
  recipeOf,
  runReplicates,
  whilePlanning,
  type ReplicateOptions,
} from '../replicates/run.js';
import { startsFrom } from '../replicates/starts.js';
import { replicateTable } from '../replicates/table.js';
import { plannedRelations, searchesOn } from '../search/in-replicates.js';
import { Searcher } from '../search/searcher.js';
import type { Table } from '../table.js';
import { resampler, strataOf } from './resample.js';
import { summariseBootstrap, type BootstrapSummary } from './summary.js';

export interface BootstrapOptions extends ReplicateOptions {
  /** Resample within the levels of this column, so that each keeps its number of subjects. */
  readonly stratify?: string;
}

export interface BootstrapResult extends BootstrapSummary {
  readonly details?: { readonly replicates: Table };
}

function strataWarnings(strata: readonly (readonly number[])[], source: string): string[] {
  const alone = strata.filter(({ length }) => length === 1).length;
  if (alone === strata.length)
    throw new InputError(
      'no subject has another to be exchanged with, so every resample would be the data themselves',
      { source },
      'A bootstrap needs several subjects. With --stratify, name a column that has a few levels.',
    );
  return alone > 0
    ? [
        `${alone} of the ${strata.length} strata have one subject, who is in every resample. That narrows the intervals.`,
      ]
    : [];
}

export async function planBootstrap(model: Model, given: DataTable, options: BootstrapOptions): Promise<Experiment> {
  const { replicates = DEFAULT_REPLICATES, seed = DEFAULT_SEED, proposal = 'linearised', stratify } = options;
  checkReplicateOptions(options);
  const searcher = options.search && new Searcher(model, given, options.search, options);
  const data = searcher?.catalogue.data ?? given;
  const parsed = checked(model, data, options);

  return whilePlanning(options, async (planner) => {
    const { problem, space, warnings } = await bind(planner, parsed, data, options, 'likelihood');
    requirePositiveOmegas(space);
    const strata = strataOf(problem, stratify);
    warnings.push(...strataWarnings(strata, data.source), ...(searcher?.catalogue.warnings ?? []));
    const prepared = await prepareProblem(problem, proposal);
    await chooseDevice(
      planner,
      options,
      { model: problem.model, entries: replicates * problem.timeline.action.length },
      () => trialOf(planner, prepared, space, replicates * problem.ids.length),
    );
    const [subjects, values] = [problem.ids.length, startingValues(parsed, options, [])];
    const plan = await planOf(planner, given, options, {
      kind: 'bootstrap',
      relations: searcher && plannedRelations(searcher),
      model: plannedModel(model),
      values: Object.fromEntries(values),
      subjects: [subjects],
      settings: { stratify },
    });
    const names = plan.model.parameters;

    return {
      plan,
      warnings: [...warnings, ...planner.warnings],
      recipe: recipeOf('bootstrap', model, given, options),
      bytesPerSubject: Int32Array.BYTES_PER_ELEMENT + fitBytesPerSubject(parsed, options),
      workPerSubject: fitWorkPerSubject(problem, subjects),
      async fitOriginal(backend) {
        const quiet = { details: false, evaluate: false, onData: undefined, onProgress: undefined };
        const result = await fit(model, data, { ...options, ...quiet, backend });
        const kept = {
          ...(!result.converged && { failure: NOT_CONVERGED }),
          estimates: names.map((name) => result.estimates[name]),
          logLikelihood: result.logLikelihood.value,
          iterations: result.iterations,
        };
        const own = searcher
          ? await withEngine({ ...options, backend }, (engine) =>
              searchesOn(searcher, engine)(ORIGINAL, range(subjects), kept),
            )
          : kept;
        return { subjects, replicate: ORIGINAL, fit: own, backend: result.backend };
      },
      runner(engine, original) {
        // An estimate with no standard error is at a boundary or on a ridge, where a resample should not start.
        const { estimates, failure } = original!.fit;
        const sound = estimates!.flatMap(({ value, se }, k) => (failure || se === null ? [] : [[names[k], value]]));
        const start = space.encode(
          new Map([...values, ...Object.entries(startsFrom(parsed, Object.fromEntries(sound)))]),
        );
        const draw = resampler(strata, seed);
        const refitting = { engine, seed, method: options, precision: precisionFor(subjects, false) };
        const search = searcher && searchesOn(searcher, engine);
        return (_, keys, { onEnd, onAdvance }) => {
          const assignments = keys.map((key) => ({ key, start, subjects: draw(key) }));
          const end = async (key: number, own: ReplicateFit): Promise<void> =>
            onEnd(key, { fit: search ? await search(key, draw(key), own) : own });
          return refit(refitting, prepared, space, assignments, end, onAdvance);
        };
      },
    };
  });
}

/** Resamples the subjects many times and fits each resample, for percentile intervals. */
export async function bootstrap(
  model: Model,
  data: DataTable,
  options: BootstrapOptions = {},
): Promise<BootstrapResult> {
  const { plan, done, warnings } = await runReplicates(await planBootstrap(model, data, options), options);
  return {
    ...summariseBootstrap(plan, done, options.replicates ?? DEFAULT_REPLICATES, warnings),
    ...(options.details && { details: { replicates: replicateTable(plan, done) } }),
  };
}
