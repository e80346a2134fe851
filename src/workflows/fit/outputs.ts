/** The further columns of a fit's predictions, at the subjects' modes. */
import type { Population } from '../../conditional/population.js';
import type { Values } from '../../estimation/values.js';
import { findOutput, outputNames } from '../../problem/outputs.js';
import { bindProblem, type BindOptions, type Problem } from '../../problem/problem.js';
import type { Engine } from '../../runtime/engine.js';
import type { GivenEffects } from '../../simulation/prediction/job.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { sourceOf } from '../nonmem/translation.js';
import { givenByFit, variablesOf } from '../nonmem/variables.js';
import { outputColumns, type EntryColumn } from '../table.js';
import type { FitDetails } from './details.js';

/** The problem is bound again, so that the fit itself is the same with and without them. */
export async function outputsAtModes(
  engine: Engine,
  { model, records, observations }: Problem,
  options: BindOptions,
  population: Population,
  at: { readonly given: GivenEffects; readonly classes: Uint8Array },
): Promise<EntryColumn[]> {
  const problem = bindProblem(model, records, { ...options, showsOutput: true }, ({ parts }) =>
    parts.forEach((own, outcome) => own.set(observations.parts[outcome])),
  );
  return outputColumns(problem, (await new Predictor(engine, problem, 'values').run(population, [], at)).shown);
}

/** As a $TABLE record has them. */
export async function streamOutputs(
  { model, records, timeline, symbols }: Problem,
  options: BindOptions,
  values: Values,
  subjects: Pick<FitDetails, 'individuals' | 'etas'>,
): Promise<EntryColumn[]> {
  const { stream, items } = sourceOf(model)!;
  const names = outputNames(options).map((name) => name.toUpperCase());
  const given = givenByFit(items, subjects, new Map([...model.stream!.constants, ...values]));
  const { individual } = await variablesOf(stream, items, { typical: [], individual: names }, given);
  return names.map((name) => {
    const own = individual.get(name);
    if (own) return { name, values: Float64Array.from(timeline.action, (_, entry) => own[symbols.data.rowOf(entry)]) };
    return findOutput(model, records.table, name);
  });
}
