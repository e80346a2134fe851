/** Observations whose SD is 0 whatever the parameters, as with a proportional error before the first dose. */
import type { Population } from '../../conditional/population.js';
import { cellError } from '../../data/cells.js';
import type { Node } from '../../ir/graph.js';
import { isObservation, outcomeOf, partOf } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';
import { recordOf } from '../../problem/timeline.js';
import type { Engine } from '../../runtime/engine.js';
import { Predictor } from '../../simulation/prediction/predictor.js';

function isPositive(node: Node): boolean {
  if (node.op === 'add') return node.args.some(isPositive);
  if (node.op === 'mul' || node.op === 'sqrt') return node.args.every(isPositive);
  return node.op === 'exp' || node.value! > 0;
}

/** Shifts of every parameter on the scale of its link, far enough to move a lag time past any early sample. */
const PROBES = [0, -6, 6, 1];

export interface Omission {
  readonly outcome: number;
  readonly record: number;
}

/** The observations of 0 that the model predicts exactly, which carry no information. Any other SD of 0 is refused. */
export async function findExactZeros(engine: Engine, problem: Problem, population: Population): Promise<Omission[]> {
  const { model, outcomes, timeline, records, observations } = problem;
  const isOnLogScale = model.outcomes.map(({ family }) => family.errorScale === 'log');
  const mayVanish = outcomes.map(
    ({ distribution: { scale, prediction } }, k) =>
      !!scale && (!isPositive(scale) || (isOnLogScale[k] && !isPositive(prediction))),
  );
  if (!mayVanish.includes(true)) return [];

  const predictor = new Predictor(engine, problem, 'values');
  let suspects: number[] | undefined;
  const predictsZero = new Set<number>();
  for (const shift of PROBES) {
    // Neighbours move by different amounts, so that no difference or ratio stays the same.
    const moved = (values: Float64Array, isFixed: (k: number) => boolean): Float64Array =>
      values.map((value, k) => (isFixed(k) ? value : value + shift * (1 + k / 7)));
    const probe = {
      ...population,
      intercepts: moved(population.intercepts, () => false),
      parameters: moved(population.parameters, (k) => model.parameters[k].fixed),
    };
    const { prediction, spread } = await predictor.run(probe, ['prediction', 'spread']);
    const vanishes = (entry: number): boolean => {
      const outcome = outcomeOf(timeline.action[entry]);
      return (
        isObservation(timeline.action[entry]) &&
        mayVanish[outcome] &&
        (spread[entry] === 0 || (isOnLogScale[outcome] && prediction[entry] === 0))
      );
    };
    if (suspects) suspects = suspects.filter((entry) => vanishes(entry) || Number.isNaN(prediction[entry]));
    else {
      suspects = [];
      for (let entry = 0; entry < spread.length; entry++) if (vanishes(entry)) suspects.push(entry);
      for (const entry of suspects) if (prediction[entry] === 0) predictsZero.add(entry);
    }
    if (suspects.length === 0) break;
  }

  return suspects!.map((entry) => {
    const [outcome, record] = [outcomeOf(timeline.action[entry]), recordOf(timeline, entry)];
    const [column, row] = [observations.columns[outcome]!, records.row[record]];
    const isBelowLimit = partOf(timeline.action[entry]) !== 'exact' && records.roles.cens!.numbers[row] === 1;
    if (predictsZero.has(entry) && (column.numbers[row] === 0 || isBelowLimit)) return { outcome, record };
    const complaint = `but the model's ${isOnLogScale[outcome] ? model.outcomes[outcome].family.arguments[0] : 'SD'} is 0 here for every value of the parameters`;
    throw cellError(
      records.table,
      column,
      row,
      complaint,
      'Add a constant to the error, as in a + b * conc, or leave the row out with MDV = 1.',
    );
  });
}
