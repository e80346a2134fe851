import { findColumn, isMissing } from '../data/cells.js';
import type { DataTable } from '../data/types.js';
import type { Problem } from '../problem/problem.js';
import type { BackendInfo } from '../runtime/engine.js';
import { Predictor } from '../simulation/prediction/predictor.js';
import { counted } from '../text/wording.js';
import { bind } from './binding/bind.js';
import { withEngine } from './engine.js';
import { checked, type Model } from './model.js';
import type { CommonOptions } from './options.js';
import { columnOf, observationTable } from './table.js';

export interface Prediction {
  readonly id: string;
  readonly time: number;
  readonly observed: number | null;
  /** With the random effects at 0. Null where the model gives no finite value. */
  readonly pred: number | null;
  /** Which observe line, from 1, in a model with several. */
  readonly outcome?: number;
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

/** The typical subject's prediction of each observation. Data with no observed value at all are taken as a design. */
export async function predict(model: Model, data: DataTable, options: CommonOptions = {}): Promise<PredictResult> {
  const parsed = checked(model, data, options);
  return withEngine(options, async (engine) => {
    const hasValues = parsed.outcomes.some(({ column: { text } }) => {
      const column = data?.columns && findColumn(data, text);
      return !column || column.numbers.some((_, row) => !isMissing(column, row));
    });
    const { problem, space, warnings } = await bind(engine, parsed, data, options, hasValues ? 'prediction' : 'design');
    const { prediction, allowed } = await new Predictor(engine, problem, 'validity', !engine.gpu).run(
      space.population(space.start),
      ['prediction', 'allowed'],
    );
    const table = observationTable(problem, { pred: prediction });
    const predictions = Array.from(
      table[0].values as string[],
      (_, row) =>
        Object.fromEntries(
          table.map(({ name, values }) => [name, Number.isNaN(values[row]) ? null : values[row]]),
        ) as unknown as Prediction,
    );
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
