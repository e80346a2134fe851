/** The NPDE of every observation of a fit. Subjects are simulated a group at a time, so memory stays bounded. */
import { InputError } from '../../errors.js';
import { range } from '../../math/statistics.js';
import { bindProblem, type Problem } from '../../problem/problem.js';
import { outcomeOf } from '../../problem/actions.js';
import type { Context } from '../diagnostics/context.js';
import { npdeOf } from '../diagnostics/npde.js';
import { observationsOf } from '../diagnostics/observed.js';
import { randomFor } from '../diagnostics/random.js';
import { replicate, replicatesFor } from '../diagnostics/replicates.js';
import { gatherRecords, recordsOf } from '../diagnostics/subsample.js';
import type { Progress } from '../options.js';
import { observedEntries } from '../table.js';

/** Data with no more observations than this get their NPDE unasked. It is also the size of a group, in entries. */
export const NPDE_LIMIT = 20_000;

/** The subjects from `first` up to `end`, with the same observations. */
function partOf({ problem, options }: Context, first: number, end: number): Problem {
  const { model, records, timeline, ids, observations } = problem;
  if (end - first === records.ids.length) return problem;
  const groups = Array.from(timeline.subjects.subarray(first, end), (subject) => recordsOf(records, subject));
  const kept = groups.flat();
  return bindProblem(model, gatherRecords(records, ids.slice(first, end), groups), options, ({ parts }) =>
    parts.forEach((own, outcome) => own.set(kept.map((record) => observations.parts[outcome][record]))),
  );
}

/** One for each observation but events. Data that are no design to simulate have none, which must not cost the fit. */
async function scoresOf(context: Context): Promise<number[]> {
  const { problem, seed } = context;
  const copies = replicatesFor(problem);
  if (copies === 0) return [];
  try {
    const replicated = await replicate(context, observationsOf(context), copies);
    return npdeOf(replicated, problem.model.outcomes, randomFor(seed, 'npde'));
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

/** One for each observation. It is NaN for events, and where the model cannot be simulated. */
export async function npdeColumn(context: Context, onProgress?: (progress: Progress) => void): Promise<Float64Array> {
  const { model, timeline, ids } = context.problem;
  const { predictions } = context.details;
  const column = new Float64Array(predictions[0].values.length).fill(NaN);
  if (model.outcomes.some(({ family }) => family.kind === 'opaque')) return column;
  for (let [first, row, group] = [0, 0, 0]; first < ids.length; group++) {
    let end = first + 1;
    while (end < ids.length && timeline.starts[end + 1] - timeline.starts[first] <= NPDE_LIMIT) end++;
    const problem = partOf(context, first, end);
    const entries = observedEntries(problem);
    const rows = predictions.map(({ name, values }) => ({ name, values: values.slice(row, row + entries.length) }));
    // A subject's random numbers follow from its place in the group, so each group has a seed of its own.
    const seed = (context.seed + group * 0x9e3779b9) % 2 ** 32;
    const scores = await scoresOf({ ...context, problem, seed, details: { ...context.details, predictions: rows } });
    range(entries.length)
      .filter((k) => model.outcomes[outcomeOf(problem.timeline.action[entries[k]])].family.kind !== 'events')
      .forEach((k, place) => (column[row + k] = scores[place] ?? NaN));
    [first, row] = [end, row + entries.length];
    onProgress?.({ phase: 'NPDE', fraction: first / ids.length });
    await context.engine.pause();
  }
  return column;
}
