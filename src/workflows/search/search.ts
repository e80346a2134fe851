import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import type { Engine } from '../../runtime/engine.js';
import { counted } from '../../text/wording.js';
import { attachBackend, withEngine } from '../engine.js';
import { fitOn, type FitResult, type MethodOptions } from '../fit/fit.js';
import { parseModel, type Model } from '../model.js';
import { DEFAULT_SEED, type CommonOptions } from '../options.js';
import { canonical, digestOf } from '../replicates/plan.js';
import { Replay, type Checkpoint } from './checkpoint.js';
import { DEFAULT_LEVELS, selectionOf, type SelectionOptions } from './options.js';
import { ofKind, type CovariateRelation, type Keyed } from './relations.js';
import { Searcher } from './searcher.js';
import { stepwise, type Selection, type Step } from './stepwise.js';
import { modelOf, named } from './variants.js';

export interface SearchOptions extends CommonOptions, SelectionOptions, Pick<MethodOptions, 'iterations' | 'proposal'> {
  /** Gets the search's progress as it goes, so that a later run can carry on. */
  readonly checkpoint?: Checkpoint;
}

export interface SelectedCovariate {
  readonly parameter: string;
  readonly column: string;
  readonly form: CovariateRelation['form'];
  /** Their names among the estimates of `fit`. */
  readonly coefficients: readonly string[];
  readonly forced?: true;
}

export interface SearchResult {
  readonly format: 1;
  readonly kind: 'search';
  readonly selected: readonly SelectedCovariate[];
  /** Of the random effects and correlations that were searched, those that the final model has. */
  readonly effects: readonly string[];
  readonly correlations: readonly (readonly [string, string])[];
  /** The final model's text, and its fit. */
  readonly model: string;
  readonly fit: FitResult;
  readonly criterion:
    { readonly name: 'bic' } | { readonly name: 'lrt'; readonly forward: number; readonly backward: number };
  readonly steps: readonly Step[];
  /** The search's own. Those of the final model are in `fit`. */
  readonly warnings: readonly string[];
  /** If missing values were filled in or their subjects left out: the data that every model was fitted to. */
  readonly data?: DataTable;
}

/** A final fit that differs from the search's by this much log-likelihood, beyond their errors, is at another maximum. */
const OTHER_MAXIMUM = 0.5;

function warningsOf({ steps, logLikelihood, variance }: Selection, final: FitResult): string[] {
  const warnings = steps.flatMap(({ trials, isClose, direction }, k) => [
    ...trials.flatMap(({ relation, failure }) =>
      failure
        ? `Step ${k + 1} could not judge ${relation}, so it was ${direction === 'forward' ? 'left out' : 'kept'}: ${failure}.`
        : [],
    ),
    ...(isClose
      ? [`Step ${k + 1} was within Monte Carlo error of another choice, so another seed may select otherwise.`]
      : []),
  ]);
  const gap = final.logLikelihood.value + (final.logPrior ?? 0) - logLikelihood;
  if (Math.abs(gap) > OTHER_MAXIMUM + 4 * Math.hypot(final.logLikelihood.se, Math.sqrt(variance)))
    warnings.push(
      `The final fit's log-likelihood is ${Math.abs(gap).toFixed(1)} ${gap > 0 ? 'above' : 'below'} what the search found for that model, so there are several maxima and its tests may mislead. Search again from the better estimates.`,
    );
  return warnings;
}

async function inputsOf(model: Model, data: DataTable, options: SearchOptions): Promise<string> {
  const { columns, filter, ids, restarts, dates, covariates, estimates, set, iterations, proposal } = options;
  const { seed = DEFAULT_SEED, backend = 'auto' } = options;
  const settings = {
    columns,
    filter,
    ids,
    restarts,
    dates,
    covariates,
    estimates,
    set,
    iterations,
    proposal,
    seed,
    backend,
  };
  return canonical({ model: model.text, data: await digestOf(data), selection: selectionOf(options), settings });
}

/** The shares of the progress that the first and the last fit take. The number of steps is not known beforehand. */
const [FIRST, LAST] = [0.15, 0.85];

async function searchOn(engine: Engine, model: Model, data: DataTable, options: SearchOptions): Promise<SearchResult> {
  const { checkpoint, onProgress, criterion = 'lrt' } = options;
  const searcher = new Searcher(model, data, selectionOf(options) ?? {}, options);
  const { catalogue } = searcher;
  const replay = new Replay(checkpoint ? await inputsOf(model, data, options) : '', checkpoint);
  const fitOf = (own: Model, more: CommonOptions, phase: string, from: number, to: number): Promise<FitResult> =>
    fitOn(engine, own, catalogue.data, {
      ...options,
      ...more,
      evaluate: false,
      onProgress: ({ fraction }) => onProgress?.({ phase, fraction: from + (to - from) * fraction }),
    });

  const base = await replay.next(() => fitOf(model, {}, 'fitting the base model', 0, FIRST));
  const values: Keyed = Object.fromEntries(Object.entries(base.estimates).map(([name, { value }]) => [name, value]));
  // The search stays on the back end that the first fit chose.
  const { name: backend } = base.backend;
  await attachBackend(engine, backend);
  const judge = searcher.judgesOn(engine)(
    0,
    new Int32Array(base.subjects).map((_, subject) => subject),
  );
  const report = ({ length }: readonly Step[]): void =>
    onProgress?.({
      phase: `${counted(length, 'step')} taken`,
      fraction: FIRST + ((LAST - FIRST) * length) / (length + 3),
    });
  const selection = await stepwise(catalogue, replay.of(judge), values, base.subjects, options, report);
  if ('failure' in selection)
    throw new InputError(
      `the search cannot start, since ${catalogue.forced.length > 0 ? 'with the forced relations' : 'for the base model'} ${selection.failure}`,
      { source: model.source },
      'Fit that model alone first, and mend what its warnings name.',
    );

  const written = modelOf(catalogue, selection.variant, selection.values);
  const estimates = Object.fromEntries(
    Object.entries(named(written, selection.values)).map(([name, value]) => [name, { value }]),
  );
  const final = await fitOf(
    parseModel(written.model.text, written.model),
    { backend, estimates, set: named(written, searcher.set), onData: undefined },
    'fitting the final model',
    LAST,
    1,
  );
  const { forward = DEFAULT_LEVELS.forward, backward = DEFAULT_LEVELS.backward } = options;
  return {
    format: 1,
    kind: 'search',
    selected: ofKind(selection.variant, 'covariate').map((relation) => ({
      parameter: relation.target.name,
      column: relation.covariate.column,
      form: relation.form,
      coefficients: relation.coefficients.map(written.nameOf),
      ...(catalogue.forced.includes(relation) && { forced: true }),
    })),
    effects: ofKind(selection.variant, 'effect').map(({ parameter }) => parameter),
    correlations: ofKind(selection.variant, 'correlation').map(({ pair }) => pair),
    model: written.model.text,
    fit: final,
    criterion: criterion === 'bic' ? { name: criterion } : { name: criterion, forward, backward },
    steps: selection.steps,
    warnings: [...catalogue.warnings, ...warningsOf(selection, final)],
    ...(catalogue.isMended && { data: catalogue.data }),
  };
}

/** Stepwise selection of covariate effects, random effects and correlations. */
export function search(model: Model, data: DataTable, options: SearchOptions): Promise<SearchResult> {
  return withEngine(options, (engine) => searchOn(engine, model, data, options));
}
