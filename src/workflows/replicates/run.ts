/** What a study and a bootstrap share: their options, their plan, and the keeping of replicates. */
import { selectionOf, type SelectionOptions } from '../search/options.js';
import manifest from '../../../package.json' with { type: 'json' };
import type { DataTable } from '../../data/types.js';
import { DeviceError, InputError } from '../../errors.js';
import { bytesPerSlot } from '../../estimation/e-step/fit-batch.js';
import { costOfEntry } from '../../estimation/newton/cost.js';
import type { CheckedModel } from '../../model/model.js';
import type { Problem } from '../../problem/problem.js';
import type { Engine } from '../../runtime/engine.js';
import { SEQUENCES } from '../../runtime/program.js';
import { withEngine } from '../engine.js';
import { checkMethod, type MethodOptions } from '../fit/fit.js';
import { parseModel, type Model } from '../model.js';
import { checkCommon, DEFAULT_SEED, requireWhole, type CommonOptions } from '../options.js';
import { runBatches } from './batches.js';
import type { BackendListener, Experiment, Recipe } from './experiment.js';
import { differences, digestOf, type Plan, type PlannedModel } from './plan.js';
import { inOrder, missingOf, ORIGINAL, shardOf, type Replicate, type ReplicateStore, type Shard } from './replicate.js';

export interface ReplicateOptions extends CommonOptions, MethodOptions {
  /** The default is 1,000. */
  readonly replicates?: number;
  /** Run this search in each replicate, from the rival if there is one, and else from the model. */
  readonly search?: SelectionOptions;
  /** Compute only this part of the replicates. */
  readonly shard?: Shard;
  /** Gets each replicate as it ends. Those that it already holds are not computed again. */
  readonly store?: ReplicateStore;
  /** Also return the table of replicates. */
  readonly details?: boolean;
}

export const DEFAULT_REPLICATES = 1000;
const MOST_REPLICATES = 1_000_000;

export function checkReplicateOptions(options: ReplicateOptions): void {
  checkCommon(options);
  checkMethod(options);
  requireWhole('replicates', options.replicates, 1, MOST_REPLICATES);
  if (!options.shard) return;
  requireWhole('the number of shards', options.shard.count ?? NaN, 1, MOST_REPLICATES);
  requireWhole('the shard', options.shard.index ?? NaN, 1, options.shard.count);
}

export const plannedModel = ({ text, source }: Model): PlannedModel => ({
  text: text.replaceAll('\r\n', '\n'),
  parameters: parseModel(text, { source }).parameters,
});

/** Checking and planning need no GPU, so they also work on a cluster's login node. Under `auto` they may try one. */
export const whilePlanning = <T>(options: ReplicateOptions, use: (engine: Engine) => Promise<T>): Promise<T> =>
  withEngine(options, use, 'cpu');

/** Defaults are written out, so that giving one changes nothing. */
export async function planOf(
  engine: Engine,
  data: DataTable,
  options: ReplicateOptions,
  own: Pick<Plan, 'kind' | 'model' | 'rival' | 'relations' | 'values' | 'subjects' | 'settings'>,
): Promise<Plan> {
  const { sampler = 'auto', proposal = 'linearised', schedule = 'auto', transitions, chains, iterations } = options;
  const { columns = {}, filter, ids, covariates = 'previous', seed = DEFAULT_SEED, backend = 'auto' } = options;
  const method = { sampler, proposal, schedule, transitions, chains, iterations };
  // Data that can be read with no rule for restarts give the same under `sort`, which is also how release 0.1 read all data.
  const reading = { restarts: options.restarts === 'reset' ? 'reset' : undefined, dates: options.dates };
  return {
    format: 1,
    version: manifest.version,
    seed,
    ...own,
    settings: {
      ...method,
      columns,
      filter,
      ids,
      covariates,
      ...reading,
      search: options.search && selectionOf(options.search),
      ...own.settings,
    },
    // Browsers have no digest outside a secure context, and only a store needs one.
    data: options.store ? await digestOf(data) : '',
    backend: backend === 'auto' ? (engine.info.name as Plan['backend']) : backend,
  };
}

/** Keeps the options that say what is computed. */
export function recipeOf(kind: Recipe['kind'], model: Model, data: DataTable, options: ReplicateOptions): Recipe {
  const isPlain = ([name, value]: [string, unknown]): boolean =>
    name !== 'store' && name !== 'signal' && typeof value !== 'function';
  return { kind, model, data, options: Object.fromEntries(Object.entries(options).filter(isPlain)) };
}

export function fitBytesPerSubject(
  { effects }: CheckedModel,
  { schedule, sampler = 'auto', chains = 1 }: MethodOptions,
): number {
  return Math.ceil(chains / SEQUENCES) * bytesPerSlot(effects.length, schedule === 'paper' || sampler !== 'auto');
}

export const fitWorkPerSubject = ({ model, timeline }: Problem, subjects: number): number =>
  (costOfEntry(model) * timeline.action.length) / subjects;

/** Joins what the store holds, or refuses it. Under `auto`, the first run's back end holds for every later one. */
export async function adopt(wanted: Plan, { store, backend = 'auto' }: ReplicateOptions): Promise<Plan> {
  if (!store) return wanted;
  const stored = await store.open(wanted);
  const plan = { ...wanted, version: stored.version, ...(backend === 'auto' && { backend: stored.backend }) };
  const found = differences(stored, plan);
  if (found.length === 0) return plan;
  throw new InputError(
    `this holds a different ${stored.kind === plan.kind ? plan.kind : 'run'}: ${found.join('; ')}`,
    { source: store.name },
    'Nothing was changed. Repeat the first command to carry on, or give --out another folder.',
  );
}

/** The store's replicates, in order. */
export async function loadDone({ store, replicates = DEFAULT_REPLICATES }: ReplicateOptions): Promise<Replicate[]> {
  const done = inOrder((await store?.load()) ?? []);
  const last = done.reduce((most, { replicate }) => Math.max(most, replicate), 0);
  if (last <= replicates) return done;
  throw new InputError(
    `this holds replicates up to number ${last}, which is more than the ${replicates} asked for`,
    { source: store!.name },
    `Give --replicates ${last} or more, or give --out another folder.`,
  );
}

/** Computes the replicates that are still to do. Returns them with those that were done, and the device's warnings. */
export async function runReplicates(
  experiment: Experiment,
  options: ReplicateOptions,
): Promise<{ plan: Plan; done: Replicate[]; warnings: string[] }> {
  const { replicates = DEFAULT_REPLICATES, shard = { index: 1, count: 1 }, store, onProgress } = options;
  const plan = await adopt(experiment.plan, options);
  const done = await loadDone(options);
  const keep = async (computed: Replicate): Promise<void> => {
    const replicate = plan.version === manifest.version ? computed : { ...computed, version: manifest.version };
    if (store && replicate.backend.name !== plan.backend)
      throw new DeviceError('the GPU was lost. The finished replicates are saved, and the same command carries on.');
    await store?.save(replicate);
    done.push(replicate);
  };
  const pending = plan.subjects.map((subjects) =>
    missingOf(done, subjects, replicates).filter((replicate) => shardOf(replicate, shard.count) === shard.index),
  );
  const work = pending.reduce((total, { length }, k) => total + length * plan.subjects[k], 0);
  if (work === 0) return { plan, done, warnings: [...experiment.warnings] };

  const originalOf = (): Replicate | undefined => done.find(({ replicate }) => replicate === ORIGINAL);
  if (experiment.fitOriginal && !originalOf()) await keep(await experiment.fitOriginal(plan.backend));

  const total = pending.flat().length;
  let [ended, worked] = [0, 0];
  const report = (): void =>
    onProgress?.({ phase: `${ended} of ${total} replicates`, fraction: Math.min(1, worked / work) });
  const listenerFor = (subjects: number): BackendListener => ({
    async onEnd(replicate, outcome) {
      await keep({ subjects, replicate, ...outcome });
      ended++;
      report();
    },
    onAdvance: (gain) => ((worked += gain * subjects), report()),
  });
  const warnings = await withEngine(
    options,
    (engine) => runBatches(engine, experiment, { pending, work, original: originalOf(), listenerFor }, options),
    plan.backend,
  );
  return { plan, done: inOrder(done), warnings: [...experiment.warnings, ...warnings] };
}
