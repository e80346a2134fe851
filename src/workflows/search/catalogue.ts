/** Turns a search's options into its relations, and checks them against the model and the data. */
import type { DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import type { CheckedModel } from '../../model/model.js';
import { isObservation } from '../../problem/actions.js';
import { arrangeFor, bindProblem, type DataOptions } from '../../problem/problem.js';
import { checked, streamOf, type Model } from '../model.js';
import { itemsOf } from '../nonmem/translation.js';
import { readCovariates, type Subjects } from './covariates.js';
import { checkSelection, type SelectionOptions } from './options.js';
import { pairsIn, type Covariate, type CovariateRelation, type Relation, type Target } from './relations.js';
import { NativeWriter } from './writing/native.js';
import { StreamWriter } from './writing/stream.js';
import { freeName, type Writer } from './writing/writer.js';

export interface Catalogue {
  readonly model: Model;
  /** With missing values dealt with, if `isMended`. */
  readonly data: DataTable;
  readonly isMended: boolean;
  readonly writer: Writer;
  /** Every relation, in the order in which a model writes them. */
  readonly relations: readonly Relation[];
  readonly forced: readonly Relation[];
  readonly warnings: readonly string[];
}

export const MOST_RELATIONS = 2000;

function subjectsOf(model: Model, parsed: CheckedModel, data: DataTable, options: DataOptions): Subjects {
  const stream = streamOf(model);
  if (!stream) {
    const { records, timeline, ids, symbols } = bindProblem(parsed, arrangeFor(parsed, data, options), options);
    const rows = Array.from(timeline.subjects, (k) => records.row.subarray(records.starts[k], records.starts[k + 1]));
    const observed = new Set<number>();
    timeline.action.forEach((action, entry) => isObservation(action) && observed.add(symbols.data.rowOf(entry)));
    return { table: data, ids, rows, observed };
  }
  const items = itemsOf(stream, data, options, []);
  const { table, layout, starts, ids } = items;
  const rows = ids.map((_, k) => new Int32Array(starts[k + 1] - starts[k]).map((_zero, j) => starts[k] + j));
  const isFitted = rows.map((own) => own.some((row) => items.isObservation(row)));
  return { table, layout, ids: ids.filter((_, k) => isFitted[k]), rows: rows.filter((_, k) => isFitted[k]) };
}

/** A power needs a positive column, and the linear form differs from the exponential only for a positive parameter. */
function formsOf(
  { link }: Target,
  { numbers }: Covariate,
  wanted: SelectionOptions['forms'] = [],
): CovariateRelation['form'][] {
  if (!numbers) return ['levels'];
  const isPossible = (form: string): boolean =>
    form === 'power' ? numbers.least > 0 : form !== 'linear' || link === 'log';
  return [
    ...new Set(
      (wanted.length > 0 ? wanted : ['power' as const]).map((form) => (isPossible(form) ? form : 'exponential')),
    ),
  ];
}

function relationsOf(
  target: Target,
  covariate: Covariate,
  forms: readonly CovariateRelation['form'][],
  taken: Set<string>,
): CovariateRelation[] {
  return forms.map((form) => {
    const suffixes = covariate.levels?.slice(1).map(({ text }) => text) ?? [forms.length > 1 ? form : ''];
    const nameOf = (suffix: string): string =>
      [
        'beta',
        target.name,
        covariate.column,
        suffix
          .replace(/^-(?=\d)/, 'minus')
          .replace(/[^A-Za-z0-9]+/g, '_')
          .replace(/^_|_$/g, '')
          .slice(0, 20),
      ]
        .filter(Boolean)
        .join('_');
    return {
      kind: 'covariate',
      id: `${covariate.column} on ${target.name}${forms.length > 1 ? ` (${form})` : ''}`,
      target,
      covariate,
      form,
      coefficients: suffixes.map((suffix) => freeName(nameOf(suffix), taken)),
    };
  });
}

function spreadRelations(
  writer: Writer,
  parsed: CheckedModel,
  { effects = [], correlations = [] }: SelectionOptions,
): Relation[] {
  const isInBlock = (...names: string[]): boolean =>
    writer.blocks.some((block) => names.every((name) => block.includes(name)));
  const ofEffects = [...new Set(effects)].map((parameter): Relation => {
    const own = writer.effectOf(parameter);
    if (isInBlock(parameter))
      throw new InputError(
        `${parameter} is in a correlate line, so it cannot lose its random effect`,
        { source: parsed.source },
        'Remove it from that line, and name it in --correlations.',
      );
    return { kind: 'effect', id: `random effect of ${parameter}`, parameter, ...own };
  });
  for (const name of correlations) {
    writer.requireCorrelatable(name);
    writer.targetOf(name);
    if (!effects.includes(name) && !parsed.effects.some((own) => own.name === name && own.omega.value > 0))
      throw new InputError(
        `${name} has no random effect to correlate`,
        { source: parsed.source },
        'Give it one, or name it in --effects too.',
      );
  }
  const pairs = pairsIn([...new Set(correlations)]).filter((pair) => !isInBlock(...pair));
  return [
    ...ofEffects,
    ...pairs.map((pair): Relation => ({ kind: 'correlation', id: `correlation of ${pair.join(' and ')}`, pair })),
  ];
}

export function catalogueOf(model: Model, data: DataTable, options: SelectionOptions & DataOptions): Catalogue {
  checkSelection(options);
  const { parameters = [], candidates = [], categorical = [], force = [], forbid = [] } = options;
  const [parsed, stream] = [checked(model, data, options), streamOf(model)];
  const writer = stream
    ? new StreamWriter(model.text, stream, parsed, (text) => checked({ ...model, text }, data, options))
    : new NativeWriter(
        model.text,
        parsed,
        data.columns.map(({ name }) => name),
      );
  const spreads = spreadRelations(writer, parsed, options);
  if (parameters.length * candidates.length + spreads.length > MOST_RELATIONS)
    throw new InputError(`there are more than the limit of ${MOST_RELATIONS} relations to try`);

  const [targets, columns] = [new Map<string, Target>(), new Map<string, string>()];
  /** Each parameter and each column once, however it is spelt. */
  const known = <T>(map: Map<string, T>, key: string, value: T): T => map.get(key) ?? map.set(key, value).get(key)!;
  const columnOf = (name: string): string => known(columns, name.toLowerCase(), writer.columnOf(name));
  const pairOf = (parameter: string, column: string): string => {
    const target = targets.get(parameter) ?? writer.targetOf(parameter);
    return `${known(targets, target.name, target).name}:${columnOf(column)}`;
  };
  const read = (written: string): string => {
    const parts = written.split(':').map((part) => part.trim());
    if (parts.length === 2) return pairOf(parts[0], parts[1]);
    throw new InputError(`${quote(written)} is no relation`, undefined, 'Write a parameter and a column, as in V:wt.');
  };
  const offered = parameters.flatMap((parameter) => candidates.map((column) => pairOf(parameter, column)));
  const [required, forbidden] = [force.map(read), forbid.map(read)];
  const stray = forbidden.find((pair) => required.includes(pair) || !offered.includes(pair));
  if (stray)
    throw new InputError(
      `${stray} is forbidden, but it is ${required.includes(stray) ? 'also forced' : 'no candidate'}`,
    );
  const pairs = [...new Set([...offered, ...required])].filter((pair) => !forbidden.includes(pair));
  const used = [...new Set(pairs.map((pair) => pair.split(':')[1]))];
  const idle = categorical.find((name) => !columns.has(name.toLowerCase()));
  if (idle) throw new InputError(`${quote(idle)} is in --categorical, but is no candidate`);
  const observed = used.find((name) =>
    parsed.outcomes.some(({ column }) => column.text.toLowerCase() === name.toLowerCase()),
  );
  if (observed) throw new InputError(`${observed} is what the model observes, so it cannot be a candidate`);

  const { found, mended, warnings } = readCovariates(
    subjectsOf(model, parsed, data, options),
    used,
    categorical.map(columnOf),
    options.missing,
  );
  const [taken, forced] = [new Set(writer.taken), [] as Relation[]];
  const covariates = pairs.flatMap((pair) => {
    const [parameter, column] = pair.split(':');
    const [target, covariate, isForced] = [targets.get(parameter)!, found.get(column), required.includes(pair)];
    if (!covariate && isForced)
      throw new InputError(`${pair} is forced, but ${column} does not vary`, { source: data.source });
    if (!covariate) return [];
    const own = relationsOf(
      target,
      covariate,
      formsOf(target, covariate, options.forms).slice(0, isForced ? 1 : undefined),
      taken,
    );
    if (isForced) forced.push(...own);
    return own;
  });
  return {
    model,
    data: mended ?? data,
    isMended: !!mended,
    writer,
    relations: [...covariates, ...spreads],
    forced,
    warnings,
  };
}
