/** Observations whose SD is 0 whatever the parameters, as with a proportional error before the first dose. */
import type { Population } from '../../conditional/population.js';
import { cellError } from '../../data/cells.js';
import { isPositive } from '../../ir/sign.js';
import { Action, isObservation, outcomeOf, partOf } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';
import { recordOf } from '../../problem/timeline.js';
import { withoutDecay } from '../../problem/without-decay.js';
import type { Engine } from '../../runtime/engine.js';
import { Predictor } from '../../simulation/prediction/predictor.js';

/** Shifts of every parameter on the scale of its link, far enough to move a lag time past any early sample. */
const PROBES = [0, -6, 6, 1];

export interface Omission {
  readonly outcome: number;
  readonly record: number;
}

const ROWS = ['prediction', 'spread'] as const;

/** False for the usual zeros, which need no second kernel: at time 0, or in empty compartments up to the first dose. */
function mayHaveDecayed({ model, timeline, symbols, doses }: Problem, entry: number): boolean {
  const { timeOf } = symbols.data;
  if (!doses || model.states.some(({ initial }) => initial)) return !model.usesTime || timeOf(entry) !== 0;
  const first = timeline.starts.findLast((start) => start <= entry)!;
  return timeline.action
    .subarray(first, entry)
    .some(
      (action, k) => action === Action.steadyState || (action === Action.dose && timeOf(first + k) < timeOf(entry)),
    );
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

  const vanishes = ({ prediction, spread }: Record<(typeof ROWS)[number], Float64Array>, entry: number): boolean => {
    const outcome = outcomeOf(timeline.action[entry]);
    return (
      isObservation(timeline.action[entry]) &&
      mayVanish[outcome] &&
      (spread[entry] === 0 || (isOnLogScale[outcome] && prediction[entry] === 0))
    );
  };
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
    const values = await predictor.run(probe, ROWS);
    const { prediction, spread } = values;
    if (suspects) suspects = suspects.filter((entry) => vanishes(values, entry) || Number.isNaN(prediction[entry]));
    else {
      suspects = [];
      for (let entry = 0; entry < spread.length; entry++) if (vanishes(values, entry)) suspects.push(entry);
      for (const entry of suspects) if (prediction[entry] === 0) predictsZero.add(entry);
    }
    if (suspects.length === 0) break;
  }

  // A value that has decayed is 0 at every probe too, if its rate is fixed or the wait is long.
  if (suspects!.some((entry) => mayHaveDecayed(problem, entry))) {
    const values = await new Predictor(engine, withoutDecay(problem), 'values').run(population, ROWS);
    suspects = suspects!.filter((entry) => vanishes(values, entry));
  }

  return suspects!.map((entry) => {
    const [outcome, record] = [outcomeOf(timeline.action[entry]), recordOf(timeline, entry)];
    const [column, row] = [observations.columns[outcome]!, records.row[record]];
    const isBelowLimit = partOf(timeline.action[entry]) !== 'exact' && records.roles.cens!.numbers[row] === 1;
    const allowsZero = isBelowLimit ? !((records.roles.limit?.numbers[row] ?? 0) > 0) : column.numbers[row] === 0;
    if (predictsZero.has(entry) && allowsZero) return { outcome, record };
    const { family } = model.outcomes[outcome];
    const isCentre = isOnLogScale[outcome] && predictsZero.has(entry);
    const name = isCentre ? family.arguments[0] : family.arguments.at(-1)!.replace('sd', 'SD');
    const remedy = isOnLogScale[outcome]
      ? `Add a constant to the ${name}`
      : 'Add a constant to the error, as in a + b * conc';
    throw cellError(
      records.table,
      column,
      row,
      `but the model's ${name} is 0 here for every value of the parameters`,
      `${remedy}, or leave the row out with MDV = 1.`,
    );
  });
}
