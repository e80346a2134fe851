/** A model bound to a data set: everything that the kernels are built from. */
import { arrange, rowTimes } from '../data/arrange.js';
import { findColumn, placeOf } from '../data/cells.js';
import type { Arrangement, DataTable, Records, Role } from '../data/types.js';
import { InputError } from '../errors.js';
import { readFilter } from '../frontends/native/filter.js';
import type { Node } from '../ir/graph.js';
import { real } from '../ir/ops.js';
import { substitute, symbolsOf } from '../ir/template.js';
import { listOf } from '../math/lists.js';
import { leavesOf } from '../model/expression.js';
import { classCount, eventProcesses, type CheckedModel } from '../model/model.js';
import { sharedArray } from '../platform/shared-memory.js';
import { counted, listed } from '../text/wording.js';
import { Action, actionOf, isObservation, outcomeOf } from './actions.js';
import { constancyOf, evaluateCondition } from './columns.js';
import { DataSymbols } from './data-symbols.js';
import { doseTemplates, type DoseTemplates } from './dose-templates.js';
import { doubtsOf } from './doubts.js';
import { dynamicsTemplates, type DynamicsTemplates } from './dynamics-templates.js';
import { memoryTemplates, type MemoryTemplates } from './memory-templates.js';
import { findObservations, withBlankRows, type Observations } from './observations.js';
import { occasionTemplates, type OccasionTemplates } from './occasion-templates.js';
import { withOccasions } from './occasions.js';
import { likelihoodTerms, outcomeTemplates, type OutcomeTemplates, type Term } from './outcome-templates.js';
import { findOutput, outputNames, type Output, type OutputOptions } from './outputs.js';
import { Shares } from './shares.js';
import { symbolsFor, type Symbols } from './symbols.js';
import { buildTimeline, type Timeline } from './timeline.js';

/** How to read the rows of a data set. */
export interface DataOptions {
  /** Names the column that takes a role, as in `{ id: 'patient' }`. */
  readonly columns?: Readonly<Partial<Record<Role, string>>>;
  /** Keeps only the rows where this condition holds, as in `'study == 2 and t <= 72'`. */
  readonly filter?: string;
  /** What an ID means that returns with its time starting again: the same subject, or a new one. */
  readonly ids?: 'merge' | 'split';
  /** What it means when a subject's time starts again with a dose: an occasion that starts empty, or rows out of order. */
  readonly restarts?: 'reset' | 'sort';
  /** The order of month, day and year in dates, which are then added to the times. `ignore` leaves a date column out. */
  readonly dates?: 'mdy' | 'dmy' | 'ymd' | 'ydm' | 'ignore';
  /** A changing column holds its `previous` value until the next record, or takes its `next` one as in NONMEM. */
  readonly covariates?: 'previous' | 'next';
}

export interface Problem {
  readonly model: CheckedModel;
  readonly records: Records;
  readonly observations: Observations;
  readonly timeline: Timeline;
  /** The IDs of the subjects that have observations. */
  readonly ids: readonly string[];
  /** The actions that the kernels must handle. */
  readonly actions: ReadonlySet<number>;
  readonly symbols: Symbols;
  readonly outcomes: readonly OutcomeTemplates[];
  readonly terms: ReadonlyMap<number, Term>;
  readonly dynamics?: DynamicsTemplates;
  readonly doses?: DoseTemplates;
  readonly memories?: MemoryTemplates;
  readonly occasions?: OccasionTemplates;
  readonly shares?: Shares;
  /** The further columns that the kernels of predictions and simulations fill. */
  readonly outputs: readonly Output[];
  /** For each subject and each class of a mixture, the covariate of each of the model's terms. */
  readonly covariates: Float64Array;
  readonly warnings: readonly string[];
}

export interface BindOptions extends DataOptions, OutputOptions {
  /** Blank observed values are observations to be made. */
  readonly isDesign?: boolean;
  /** Build the kernels for censored values even if these data have none, so that all batches of a study share their code. */
  readonly allowsCensoring?: boolean;
  /** Keep every record of every subject, for values on each row of the file. */
  readonly showsEveryRecord?: boolean;
  /** 1 for each record to keep, with its subject, though nothing is observed there. */
  readonly keptRecords?: Uint8Array;
  /** Observe the rows that have no value to use, too. */
  readonly allRows?: boolean;
  /** Without it, the names in `output` are only checked, so that they cannot change a fit. */
  readonly showsOutput?: boolean;
}

/** 1 for each row that meets a filter. `timesOf` gives the rows' times. */
export function keptRows(
  table: DataTable,
  filter: string,
  timesOf: () => Float64Array | undefined,
  warnings: string[],
): Uint8Array {
  const { condition, usesTime } = readFilter(filter);
  const times = usesTime ? timesOf() : undefined;
  const keep = evaluateCondition(condition, table.rowCount, {
    table,
    definitions: new Map(),
    warnings,
    rowOf: (row) => row,
    timeOf: (row) => times![row],
  });
  if (!keep.includes(1))
    throw new InputError(
      'the filter keeps no rows',
      condition.place,
      warnings[0] ?? 'Check its values against the data.',
    );
  return keep;
}

export function arrangeFor(model: CheckedModel, table: DataTable, options: DataOptions): Records {
  // The model of a control stream is made for the rows that the filter keeps, and knows them.
  if (model.stream) return model.stream.arrange(table);
  const { columns, ids, restarts, dates, filter } = options;
  const arrangement: Arrangement = {
    modelColumns: model.columns,
    observed: model.outcomes.map(({ column }) => column.text),
    compartments: model.compartments,
    needsTime: model.usesTime,
    columns,
    ids,
    restarts,
    dates,
  };
  if (filter === undefined) return arrange(table, arrangement);
  const warnings: string[] = [];
  const keep = keptRows(table, filter, () => rowTimes(table, { ...arrangement, needsTime: true }), warnings);
  const records = arrange(table, { ...arrangement, keep });
  return { ...records, warnings: [...warnings, ...records.warnings] };
}

function covariatesOf(model: CheckedModel, { data, atEntry, population }: Symbols): Float64Array {
  const written = model.terms.map(({ covariate }) => atEntry(covariate));
  const templates = listOf(classCount(model), (k) =>
    substitute(written, (node) => (node === population.at(-1) ? real(k + 1) : node)),
  ).flat();
  const { starts, subjects } = data.timeline;
  if (symbolsOf(templates).some((node) => !data.sources.get(node)?.column)) {
    throw new InputError(
      'a covariate term cannot depend on time',
      model.terms[0].covariate.place,
      'Use time in a definition.',
    );
  }
  data.requireConstant(templates, 'A covariate term');
  data.require(templates, isObservation);
  const covariates = sharedArray(Float64Array, subjects.length * templates.length);
  data.scan(templates, 'subject', (values, from) =>
    values.forEach((column, term) =>
      column.forEach((value, k) => {
        covariates[(from + k) * templates.length + term] = value;
        if (Number.isFinite(value)) return;
        const reason = `the covariate term on line ${model.terms[term % written.length].covariate.place.line} of the model is not finite for this subject`;
        throw new InputError(
          reason,
          placeOf(data.records.table, data.rowOf(starts[from + k])),
          'Look for a logarithm of 0 or less, or a division by 0.',
        );
      }),
    ),
  );
  return covariates;
}

function noObservations({ table, roles }: Records, { skipped }: Observations): InputError {
  const doses = roles.amt ? ` A row with a value above 0 in column ${roles.amt.name} is a dose.` : '';
  const hint = `${counted(skipped.missing, 'row')} had no observed value, ${skipped.mdv} had MDV = 1, and ${skipped.unmatched} met no where condition.${doses}`;
  return new InputError('there are no observations', { source: table.source }, hint);
}

/** The templates of the outputs that kernels compute. */
export const shownValues = ({ outputs }: Pick<Problem, 'outputs'>): Node[] =>
  outputs.flatMap(({ value }) => value ?? []);

/** `omit` can strike out observations before they are laid out. */
export function bindProblem(
  model: CheckedModel,
  records: Records,
  options: BindOptions,
  omit?: (found: Observations) => void,
): Problem {
  const { isDesign = false } = options;
  const warnings = [
    ...(model.stream?.warnings ?? []),
    ...((!isDesign && records.blankWarnings) || []),
    ...records.warnings,
  ];
  const measured = findObservations(model, records, isDesign, warnings);
  warnings.push(...doubtsOf(model, records, measured, isDesign));
  const observations = options.allRows ? withBlankRows(model, records, measured) : measured;
  const names = model.stream && !options.showsOutput ? [] : outputNames(options);
  const asked = names.map((name) => findOutput(model, records.table, name));
  omit?.(observations);

  const runs = model.compartments.length > 0 || eventProcesses(model).length > 0;
  const changes = (name: string): boolean => {
    const column = findColumn(records.table, name);
    return !!column && !observations.columns.includes(column) && 'change' in constancyOf(records, column);
  };
  const pkArguments = Object.values(model.pk ?? {}).filter((given) => given !== undefined);
  const holdsTime = leavesOf(pkArguments, model.definitions).some(
    ({ kind }) => kind === 'time' || kind === 'timeAfterDose',
  );
  let timeline = buildTimeline(model, records, observations, {
    isDesign,
    showsEveryRecord: options.showsEveryRecord,
    keptRecords: options.keptRecords,
    keepsAllRows: holdsTime || model.memories.length > 0 || (runs && [...model.columns].some(changes)),
  });
  if (timeline.subjects.length === 0) throw noObservations(records, observations);
  const rule = model.stream ? 'next' : (options.covariates ?? 'previous');
  if (model.occasionColumns.length > 0)
    timeline = withOccasions(model, records, timeline, rule, options.showsEveryRecord);
  let { ids } = records;
  if (timeline.subjects.length < ids.length) {
    ids = Array.from(timeline.subjects, (subject) => records.ids[subject]);
    const kept = new Set(timeline.subjects);
    const idle = records.ids.filter((_, subject) => !kept.has(subject));
    warnings.push(`Left out ${counted(idle.length, 'subject')} with no observations: ${listed(idle)}.`);
  }

  const actions = new Set(timeline.counts.keys());
  model.outcomes.forEach(({ column, family }, outcome) => {
    if (!model.stream && ![...actions].some((action) => outcomeOf(action) === outcome))
      warnings.push(`No row meets the observe line ${column.place.line} of the model.`);
    if (options.allowsCensoring && family.kind === 'continuous' && family.canBeCensored)
      actions.add(actionOf(outcome, 'censored'));
  });
  if (
    model.compartments.length > 0 &&
    !actions.has(Action.dose) &&
    (model.pk || model.readsDoses || (!model.stream && model.dosing.some((given) => Object.keys(given).length > 0)))
  ) {
    throw new InputError(
      'the model needs doses, but there are none',
      { source: records.table.source },
      `A dose is a row with AMT above 0. ${model.stream ? 'Check the order of $INPUT.' : 'Name another column with --column amt=NAME.'}`,
    );
  }

  const symbols = symbolsFor(model, new DataSymbols(records, timeline, rule, warnings));
  const covariates = covariatesOf(model, symbols);
  const outcomes = outcomeTemplates(model, symbols, observations);
  const outputs = (options.showsOutput ? asked : []).map((own) => ({
    ...own,
    value: own.value && symbols.atEntry(own.value),
  }));
  const dynamics = dynamicsTemplates(model, symbols, outcomes, shownValues({ outputs }));
  warnings.push(...(dynamics?.warnings ?? []));
  const doses = doseTemplates(model, symbols, warnings);
  const terms = likelihoodTerms(model, symbols, outcomes, actions);
  return {
    model,
    records,
    observations,
    timeline,
    ids,
    actions,
    symbols,
    outcomes,
    terms,
    dynamics,
    doses,
    covariates,
    outputs,
    memories: memoryTemplates(model, symbols, observations),
    occasions: occasionTemplates(model, symbols, dynamics, doses),
    shares: model.mixture && new Shares(model, symbols),
    warnings: [...new Set(warnings)],
  };
}
