import { prepareProblem } from '../../conditional/prepare.js';
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { trialOf } from '../../estimation/trial.js';
import { startingValues } from '../../estimation/values.js';
import type { Engine } from '../../runtime/engine.js';
import { Simulator } from '../../simulation/simulator.js';
import { bind, type Bound } from '../binding/bind.js';
import { designFrom, type RegimenOptions } from '../design/regimen.js';
import { chooseDevice } from '../auto-device.js';
import { requireMemory } from '../engine.js';
import { requirePositiveOmegas } from '../fit/fit.js';
import { checked, streamOf, type Model } from '../model.js';
import { requireRefittable } from '../nonmem/translation.js';
import { DEFAULT_SEED, requireWhole } from '../options.js';
import type { Experiment } from '../replicates/experiment.js';
import { precisionFor } from '../replicates/refit.js';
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
import { fixedFrom, startsFrom } from '../replicates/starts.js';
import { replicateTable } from '../replicates/table.js';
import { plannedRelations, searchesOn } from '../search/in-replicates.js';
import { Searcher } from '../search/searcher.js';
import { bindDesign, type DesignOptions } from '../simulate.js';
import type { Table } from '../table.js';
import { centred, thetaLaw, type UncertaintyOptions } from '../uncertainty.js';
import { requireSameData, rivalWarnings } from './rival.js';
import { summariseStudy, type StudySummary } from './summary.js';
import { runTrials, simulateTrials, type Trials } from './trials.js';

export interface StudyOptions extends ReplicateOptions, DesignOptions, RegimenOptions, UncertaintyOptions {
  /** Cycle through the design's subjects until there are this many. Several numbers give a power curve. */
  readonly subjects?: number | readonly number[];
  /** A second model to fit to each replicate, for a likelihood-ratio test. */
  readonly rival?: Model;
  /** The level of that test. The default is 0.05. */
  readonly alpha?: number;
}

export interface StudyResult extends StudySummary {
  readonly details?: { readonly replicates: Table };
}

export const DEFAULT_ALPHA = 0.05;

/** A cell is held in the simulated table, in the records and in the packed data. */
const BYTES_PER_CELL = 48;
const bytesPerSubjectOf = ({ problem: { records, ids } }: Bound): number =>
  (records.row.length / ids.length) * (records.table.columns.length + 4) * BYTES_PER_CELL;

/** A test's power depends on how the subjects are split between arms, and a design is often sorted by arm. */
function balanceWarnings({ problem: { ids } }: Bound, sizes: readonly number[]): string[] {
  const uneven = sizes.filter((size) => size % ids.length !== 0);
  if (uneven.length === 0) return [];
  return [
    `A trial of ${uneven.join(' or ')} takes the first of the design's ${ids.length} subjects more often than the last. If the design is sorted by arm, that changes the allocation.`,
  ];
}

/** If none of this many first replicates can be fitted, the fault is in the inputs and not in chance. */
const PILOTS = 20;

/** Each model bound to the first replicate that they all accept. */
async function pilot(
  source: Parameters<typeof simulateTrials>[0],
  binders: Trials['binders'],
): Promise<{ data: DataTable; bounds: Bound[] }> {
  let first: InputError | undefined;
  for (let replicate = 1; replicate <= PILOTS; replicate++) {
    const { data, faults } = await simulateTrials(source, [replicate]);
    try {
      if (!data) throw faults.get(replicate)!;
      const bounds: Bound[] = [];
      for (const binder of binders) bounds.push(await binder(data));
      return { data, bounds };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      first ??= error;
    }
  }
  throw first!;
}

/** Checks a study's inputs on one simulated trial, so that a mistake shows before anything is stored or submitted. */
export async function planStudy(
  model: Model,
  written: DataTable | undefined,
  given: StudyOptions,
): Promise<Experiment> {
  const { table, options, warnings } = designFrom(model, written, centred(given));
  if (!written && options.subjects === undefined)
    throw new InputError(
      'a study with no design file needs its number of subjects',
      undefined,
      'Give it with --subjects.',
    );
  const { rival, alpha = DEFAULT_ALPHA, lloq, followUp, seed = DEFAULT_SEED, proposal = 'linearised' } = options;
  checkReplicateOptions(options);
  const asked = [options.subjects ?? []].flat();
  for (const subjects of asked) requireWhole('subjects', subjects ?? NaN, 1, 100_000_000);
  if (!(alpha >= 1e-9 && alpha < 1)) throw new InputError(`alpha must be from 1e-9 to below 1, not ${alpha}`);
  const models = (rival ? [model, rival] : [model]).map((own) => checked(own, table, options));
  if (models.some(({ stream }) => !stream !== !models[0].stream))
    throw new InputError(
      'the model and its rival must both be control streams, or neither',
      { source: rival!.source },
      'The convert command prints a control stream in our language.',
    );

  if (models[0].stream)
    for (const own of rival ? [model, rival] : [model]) requireRefittable(streamOf(model)!, streamOf(own)!);

  return whilePlanning(options, async (planner) => {
    const design = await bindDesign(planner, checked(model, table, options, 'simulation'), table, options);
    const sizes = asked.length > 0 ? [...new Set(asked)].sort((a, b) => a - b) : [design.problem.ids.length];
    requireMemory(sizes.at(-1)! * bytesPerSubjectOf(design), 'That is for one replicate. Use fewer subjects.');
    const truth = Object.fromEntries(startingValues(models[0], options, []));
    const bindings = models.map((own, k) => {
      // What the rival fixes is its hypothesis, so only the model takes fixed values from the truth.
      const set = { ...startsFrom(own, truth), ...(k === 0 && fixedFrom(own, truth)) };
      const { columns, restarts, dates, covariates, iterations } = options;
      return {
        columns,
        restarts,
        dates,
        covariates,
        set,
        seed,
        proposal,
        iterations,
        allowsCensoring: lloq !== undefined,
      };
    });
    const bindersOn = (engine: Engine): Trials['binders'] =>
      models.map((own, k) => (data) => bind(engine, own, data, bindings[k], 'likelihood'));

    const law = thetaLaw(design.space, options);
    const source = { design, law, seed, lloq, subjects: sizes[0], simulator: new Simulator(planner, design.problem) };
    const { bounds } = await pilot(source, bindersOn(planner));
    for (const { space } of bounds) requirePositiveOmegas(space);
    if (rival) requireSameData(bounds[0], bounds[1]);
    // The largest trial has the most of the design's subjects, which decide each covariate's centre and levels.
    const searcher =
      options.search &&
      new Searcher(
        rival ?? model,
        (await pilot({ ...source, subjects: sizes.at(-1)! }, [])).data,
        options.search,
        bindings.at(-1)!,
      );
    if (searcher?.catalogue.isMended)
      throw new InputError(
        'a candidate has missing values in the design',
        { source: table.source },
        'Fill them in there, or leave those subjects out with --filter.',
      );
    const { problem, space } = bounds[0];
    const inAll = sizes.at(-1)! * (options.replicates ?? DEFAULT_REPLICATES);
    const entries = (problem.timeline.action.length / sizes[0]) * inAll;
    await chooseDevice(planner, options, { model: problem.model, entries }, async () =>
      trialOf(planner, await prepareProblem(problem, proposal), space, inAll),
    );

    return {
      plan: await planOf(planner, table, options, {
        kind: 'study',
        model: plannedModel(model),
        rival: rival && plannedModel(rival),
        relations: searcher && plannedRelations(searcher),
        values: truth,
        subjects: sizes,
        settings: { lloq, followUp, uncertainty: law && `${law.kind} ${law.digest}` },
      }),
      recipe: recipeOf('study', model, table, options),
      warnings: [
        ...new Set([...warnings, ...design.warnings, ...planner.warnings]),
        ...(law?.warnings ?? []),
        ...(searcher?.catalogue.warnings ?? []),
        ...(rival ? [...rivalWarnings(models[0], models[1], truth), ...balanceWarnings(design, sizes)] : []),
      ],
      bytesPerSubject:
        bytesPerSubjectOf(bounds[0]) + Math.max(...models.map((own) => fitBytesPerSubject(own, options))),
      workPerSubject: fitWorkPerSubject(problem, sizes[0]),
      runner(engine) {
        const shared = { engine, design, law, seed, lloq, proposal, method: options, binders: bindersOn(engine) };
        const simulator = new Simulator(engine, design.problem);
        const searchOn = searcher && ((data: DataTable) => searchesOn(searcher, engine, data));
        return (subjects, replicates, listener) =>
          runTrials(
            { ...shared, simulator, searchOn, subjects, precision: precisionFor(subjects, !!rival) },
            replicates,
            listener,
          );
      },
    };
  });
}

/** Simulates a trial many times and fits each copy: the estimator's bias, precision and coverage, and a test's power. */
export async function study(
  model: Model,
  design: DataTable | undefined,
  options: StudyOptions = {},
): Promise<StudyResult> {
  const { replicates = DEFAULT_REPLICATES, alpha = DEFAULT_ALPHA } = options;
  const { plan, done, warnings } = await runReplicates(await planStudy(model, design, options), options);
  return {
    ...summariseStudy(plan, done, replicates, alpha, warnings),
    ...(options.details && { details: { replicates: replicateTable(plan, done) } }),
  };
}
