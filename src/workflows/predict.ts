import { findColumn, isMissing } from '../data/cells.js';
import type { DataTable } from '../data/types.js';
import { InputError } from '../errors.js';
import { outputNames, type OutputOptions } from '../problem/outputs.js';
import type { Problem } from '../problem/problem.js';
import type { BackendInfo } from '../runtime/engine.js';
import { Predictor } from '../simulation/prediction/predictor.js';
import { counted } from '../text/wording.js';
import { bind } from './binding/bind.js';
import { startingValueWarnings } from './binding/starting-values.js';
import { ARM, armsOf, designFrom, type RegimenOptions } from './design/regimen.js';
import { withEngine } from './engine.js';
import { conditioned, modeEffects } from './forecast/forecast.js';
import { DEFAULT_DRAWS, intervalsOf } from './forecast/intervals.js';
import { checked, streamOf, type Model } from './model.js';
import { DEFAULT_SEED, requireWhole, type CommonOptions } from './options.js';
import { columnOf, observationTable, outputColumns, type Table } from './table.js';

export interface PredictOptions extends CommonOptions, OutputOptions, RegimenOptions {
  /** Also predict for each subject given its own observations. `times` are then added to those, and outputs are at its mode. */
  readonly individual?: boolean;
  /** Also predict the rows with no value to use: a blank, an MDV of 1 or an EVID of 2. */
  readonly allRows?: boolean;
  /** For each subject's interval. The default is 4,000. */
  readonly draws?: number;
}

export interface Prediction {
  readonly id: string;
  readonly time: number;
  readonly observed: number | null;
  /** With the random effects at 0. Null where the model gives no finite value. */
  readonly pred: number | null;
  /** At the subject's mode, and the ends of the 90% conditional interval, which has no residual error in it. */
  readonly ipred?: number | null;
  readonly ipred_low?: number | null;
  readonly ipred_high?: number | null;
  /** Which observe line, from 1, in a model with several. */
  readonly outcome?: number;
  /** Each column that `output` asks for, by name. */
  readonly output?: Readonly<Record<string, number | string | null>>;
}

export interface PredictResult {
  readonly format: 1;
  readonly predictions: readonly Prediction[];
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
}

/** One for each outcome that has a prediction where its arguments are out of range, as with a beta mean above 1. */
function rangeWarnings(
  { model, outcomes }: Problem,
  predictions: readonly Prediction[],
  allowed: Float64Array,
): string[] {
  const impossible = predictions.filter(({ pred }, row) => pred !== null && allowed[row] === 0);
  return model.outcomes.flatMap(({ family }, k) => {
    const own = impossible.filter(({ outcome = 1 }) => outcome === k + 1);
    if (own.length === 0) return [];
    const [{ id, time }] = own;
    return `The arguments of ${family.name} are out of range on ${counted(own.length, 'row')}, the first of subject ${id} at time ${time}. It needs ${outcomes[k].distribution.requirement}.`;
  });
}

/** False for a design. Where blank rows are predicted, a column that the data lack is blank throughout. */
function hasValues(model: Model, data: DataTable, options: PredictOptions): boolean {
  const names = streamOf(model) ? ['DV'] : checked(model, data).outcomes.map(({ column }) => column.text);
  return names.some((name) => {
    const column = data?.columns && findColumn(data, name);
    return column ? column.numbers.some((_, row) => !isMissing(column, row)) : !options.allRows || !!streamOf(model);
  });
}

/** The last `outputs` columns go into a row's `output`. */
function rowsOf(table: Table, outputs: number): Prediction[] {
  const [own, asked] = [table.slice(0, table.length - outputs), table.slice(table.length - outputs)];
  const cellsOf = (columns: Table, row: number): Record<string, unknown> =>
    Object.fromEntries(
      columns.map(({ name, values }) => [name, Number.isNaN(values[row]) || values[row] === '' ? null : values[row]]),
    );
  return Array.from(
    table[0].values as string[],
    (_, row) =>
      Object.assign(cellsOf(own, row), outputs > 0 && { output: cellsOf(asked, row) }) as unknown as Prediction,
  );
}

/**
 * The typical subject's prediction of each observation, and with `individual` each subject's own.
 * Data with no observed value at all are taken as a design. With `times`, there need be no data.
 */
export async function predict(
  model: Model,
  written: DataTable | undefined,
  given: PredictOptions = {},
): Promise<PredictResult> {
  const { individual, times, regimen, draws = DEFAULT_DRAWS, seed = DEFAULT_SEED, onProgress } = given;
  requireWhole('draws', draws, 100, 1_000_000);
  if (given.draws !== undefined && !individual) throw new InputError('--draws applies only with --individual');
  const design = designFrom(model, written, given, individual ? 'forecast' : 'design');
  const data = design.table;
  const output = [...(armsOf(regimen).length > 1 ? [ARM] : []), ...outputNames(given)];
  const allRows = given.allRows || (individual && !!times);
  const isDesign = (!!times && !individual) || !hasValues(model, data, { allRows });
  const options = { ...design.options, output, allRows, isDesign, showsOutput: true };
  const parsed = checked(model, data, options);
  return withEngine(options, async (engine) => {
    const bound = await bind(engine, parsed, data, options, isDesign ? 'design' : 'prediction');
    const { problem, space } = bound;
    const warnings = [...new Set([...design.warnings, ...bound.warnings])];
    const [predictor, population] = [
      new Predictor(engine, problem, 'validity', !engine.gpu),
      space.population(space.start),
    ];
    const { prediction, allowed, ...typical } = await predictor.run(population, ['prediction', 'allowed']);
    let [columns, { shown }]: [Record<string, Float64Array>, typeof typical] = [{ pred: prediction }, typical];
    if (individual) {
      const subjects = await conditioned(engine, problem, space, options, seed);
      const atModes = await predictor.run(population, ['prediction'], await modeEffects(subjects));
      const isCertain = parsed.effects.length === 0 && !parsed.mixture;
      const intervals = isCertain
        ? { low: prediction, high: prediction, warnings: [] }
        : await intervalsOf(subjects, draws, (fraction) => onProgress?.({ phase: 'intervals', fraction }));
      columns = { ...columns, ipred: atModes.prediction, ipred_low: intervals.low, ipred_high: intervals.high };
      shown = atModes.shown;
      warnings.push(...startingValueWarnings('The forecast', model, given), ...intervals.warnings);
    }
    const table = observationTable(problem, columns, outputColumns(problem, shown));
    const ownColumns = 3 + Object.keys(columns).length + +(parsed.outcomes.length > 1);
    // A control stream reads the blank of a new time as 0.
    if (isDesign) columnOf(table, 'observed').fill(NaN);
    const predictions = rowsOf(table, table.length - ownColumns);
    const undefinedRows = predictions.filter(({ pred }) => pred === null);
    if (undefinedRows.length > 0) {
      const { id, time } = undefinedRows[0];
      warnings.push(
        `The model has no finite prediction for ${counted(undefinedRows.length, 'row')}, the first of subject ${id} at time ${time}. Look for 0/0, or a logarithm or root of a negative number.`,
      );
    }
    warnings.push(...rangeWarnings(problem, predictions, columnOf(observationTable(problem, { allowed }), 'allowed')));
    return { format: 1, predictions, warnings: [...warnings, ...engine.warnings], backend: engine.info };
  });
}
