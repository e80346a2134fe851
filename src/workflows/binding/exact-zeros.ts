/** Observations whose SD is 0 whatever the parameters, as with a proportional error before the first dose. */
import type { Population } from '../../conditional/population.js';
import { cellError } from '../../data/cells.js';
import { isPositive } from '../../ir/sign.js';
import { listOf } from '../../math/lists.js';
import { endsOf } from '../../model/families/family.js';
import { Action, isObservation, outcomeOf, partOf } from '../../problem/actions.js';
import { censoringAt } from '../../problem/observations.js';
import type { Problem } from '../../problem/problem.js';
import { recordOf } from '../../problem/timeline.js';
import { withoutDecay } from '../../problem/without-decay.js';
import type { Engine } from '../../runtime/engine.js';
import { Predictor } from '../../simulation/prediction/predictor.js';

/**
 * Each parameter is multiplied and then shifted, on the scale of its link. The shifts are far enough to move a lag time
 * past any early sample. The last probe forgets the starting values, which may be so far off that everything underflows.
 */
const PROBES = [
  { factor: 1, shift: 0 },
  { factor: 1, shift: -6 },
  { factor: 1, shift: 6 },
  { factor: 1, shift: 1 },
  { factor: 0, shift: 0.01 },
];

export interface Omission {
  readonly outcome: number;
  readonly record: number;
  /** What the model predicts: 0, or 1 for a proportion. */
  readonly value: number;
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

/** Whether an observation is this end of its range, or is censored with nothing to keep it from that end. */
function allows({ timeline, records, observations, symbols }: Problem, entry: number, end: number): boolean {
  const [action, row] = [timeline.action[entry], symbols.data.rowOf(entry)];
  if (partOf(action) === 'exact') return observations.columns[outcomeOf(action)]!.numbers[row] === end;
  const limit = records.roles.limit?.numbers[row] ?? NaN;
  return end === 0
    ? censoringAt(records, row) === 1 && !(limit > 0)
    : censoringAt(records, row) === -1 && !(limit < end);
}

/** The observations of 0, or proportions of 1, that the model predicts exactly, which carry no information. Any other SD of 0 is refused. */
export async function findExactZeros(engine: Engine, problem: Problem, population: Population): Promise<Omission[]> {
  const { model, outcomes, timeline, records, observations } = problem;
  const ends = model.outcomes.map(({ family }) => endsOf(family));
  const mayVanish = outcomes.map(
    ({ distribution: { scale, prediction } }, k) =>
      (!!scale && !isPositive(scale)) || ends[k].some((end) => end !== 0 || !isPositive(prediction)),
  );
  if (!mayVanish.includes(true)) return [];

  const vanishes = ({ prediction, spread }: Record<(typeof ROWS)[number], Float64Array>, entry: number): boolean => {
    const outcome = outcomeOf(timeline.action[entry]);
    return (
      isObservation(timeline.action[entry]) &&
      mayVanish[outcome] &&
      (spread[entry] === 0 || (ends[outcome].length > 0 && prediction[entry] === 0))
    );
  };
  const predictor = new Predictor(engine, problem, 'values');
  let suspects: number[] | undefined;
  const predicted = new Map<number, number>();
  // In a mixture, each probe takes the next class, and there are enough of them to reach every one.
  const probes = listOf(Math.max(PROBES.length, population.classes), (k) => PROBES[k] ?? PROBES[0]);
  for (const [k, { factor, shift }] of probes.entries()) {
    // Neighbours move by different amounts, so that no difference or ratio stays the same.
    const moved = (values: Float64Array, isFixed: (k: number) => boolean): Float64Array =>
      values.map((value, k) => (isFixed(k) ? value : factor * value + shift * (1 + k / 7)));
    const probe = {
      ...population,
      intercepts: moved(population.intercepts, () => false),
      coefficients: population.coefficients.map((value) => factor * value),
      parameters: moved(population.parameters, (k) => model.parameters[k]?.fixed ?? true),
    };
    const values = await predictor.run(probe, ROWS, {
      classes: new Uint8Array(problem.ids.length).fill(k % population.classes),
    });
    const { prediction, spread } = values;
    if (suspects) suspects = suspects.filter((entry) => vanishes(values, entry) || Number.isNaN(prediction[entry]));
    else {
      suspects = [];
      for (let entry = 0; entry < spread.length; entry++) if (vanishes(values, entry)) suspects.push(entry);
      for (const entry of suspects) predicted.set(entry, prediction[entry]);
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
    const value = predicted.get(entry)!;
    const isCentre = ends[outcome].includes(value);
    if ((isCentre || value === 0) && allows(problem, entry, value)) return { outcome, record, value: Math.abs(value) };
    const { family } = model.outcomes[outcome];
    const name = isCentre ? family.arguments[0] : family.arguments.at(-1)!.replace('sd', 'SD');
    const remedy =
      ends[outcome].length === 0
        ? 'Add a constant to the error, as in a + b * conc'
        : isCentre && value > 0
          ? `Keep the ${name} below ${value}`
          : `Add a constant to the ${name}`;
    throw cellError(
      records.table,
      column,
      row,
      `but the model's ${name} is ${isCentre ? value : 0} here for every value of the parameters`,
      `${remedy}, or leave the row out with MDV = 1.`,
    );
  });
}
