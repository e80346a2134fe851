/** Explains a likelihood that is not finite. */
import type { Population } from '../../conditional/population.js';
import { placeOf } from '../../data/cells.js';
import { InputError } from '../../errors.js';
import { outcomeOf } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';
import type { Engine } from '../../runtime/engine.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { counted } from '../../text/wording.js';

/** An error that shows the first record at fault among these subjects, none of whose draws had a finite likelihood. */
export async function notFiniteError(
  engine: Engine,
  problem: Problem,
  population: Population,
  subjects: readonly number[],
): Promise<InputError> {
  const { model, timeline, terms, ids, records, symbols, outcomes, dynamics } = problem;
  const { logLikelihood, prediction } = await new Predictor(engine, problem, 'terms').run(population, [
    'logLikelihood',
    'prediction',
  ]);
  const [subject] = subjects;
  const own = Array.from(
    { length: timeline.starts[subject + 1] - timeline.starts[subject] },
    (_, k) => timeline.starts[subject] + k,
  ).filter((entry) => terms.has(timeline.action[entry]));
  const entry = own.find((candidate) => !(Math.abs(logLikelihood[candidate]) < 1e15)) ?? own[0];
  const outcome = outcomeOf(timeline.action[entry]);
  const others = subjects.length > 1 ? ` (nor that of ${counted(subjects.length - 1, 'other subject')})` : '';
  const cause = Number.isFinite(prediction[entry])
    ? `The typical prediction is ${Number(prediction[entry].toPrecision(4))}, and ${model.outcomes[outcome].family.name} needs ${outcomes[outcome].distribution.requirement}.`
    : `The prediction is not a number: look for 0/0, or a logarithm or root of a negative number${dynamics ? ', a negative lag, rate or bioavailability, or equations with no solution' : ''}.`;
  const reason = `the likelihood of subject ${ids[subject]} is not finite here${others}, from the starting values or any tried around them`;
  return new InputError(
    reason,
    placeOf(records.table, symbols.data.rowOf(entry)),
    `${cause} Check this row, or try other starting values.`,
  );
}
