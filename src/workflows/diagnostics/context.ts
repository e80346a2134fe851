/** A fit, bound again to a subsample of its data. */
import type { Population } from '../../conditional/population.js';
import type { DataTable, Records } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { estimatedParameters } from '../../problem/roles.js';
import { ThetaSpace } from '../../estimation/theta.js';
import { startingValues, type Values } from '../../estimation/values.js';
import type { CheckedModel } from '../../model/model.js';
import { arrangeFor, bindProblem, type DataOptions, type Problem } from '../../problem/problem.js';
import type { Engine } from '../../runtime/engine.js';
import { findExactZeros } from '../binding/exact-zeros.js';
import type { FitDetails } from '../fit/details.js';
import type { FitResult } from '../fit/fit.js';
import type { CommonOptions } from '../options.js';
import { columnOf } from '../table.js';
import { randomFor } from './random.js';
import { gatherRecords, recordsOf, subsample } from './subsample.js';

/** What it takes to simulate copies of the data. */
export interface Simulation {
  readonly engine: Engine;
  readonly problem: Problem;
  readonly options: DataOptions;
  readonly population: Population;
  readonly seed: number;
  /** Gathers what the reader should know was left out. */
  readonly notes: string[];
  /** Called with the number of data sets in each batch that is done. */
  readonly onSimulated?: (count: number) => void;
}

export interface Context extends Simulation {
  readonly details: FitDetails;
  readonly values: Values;
  readonly space: ThetaSpace;
  /** Those of all subjects, of which `problem` may have only some. */
  readonly records: Records;
}

export const otherData = (source: string): InputError =>
  new InputError(
    'these are not the data that were fitted',
    { source },
    'Give the model, the data and the options that the fit had.',
  );

/** The fit left these out too. */
async function withoutExactZeros(
  engine: Engine,
  problem: Problem,
  population: Population,
  options: DataOptions,
): Promise<Problem> {
  const zeros = await findExactZeros(engine, problem, population);
  if (zeros.length === 0) return problem;
  return bindProblem(problem.model, problem.records, options, ({ parts }) =>
    zeros.forEach(({ outcome, record }) => (parts[outcome][record] = 0)),
  );
}

export async function contextOf(
  engine: Engine,
  model: CheckedModel,
  data: DataTable,
  { estimates, fixed, details, seed }: FitResult & { readonly details: FitDetails },
  options: CommonOptions,
  takesAll: boolean = false,
): Promise<Context> {
  const fitted = Object.fromEntries(Object.entries(estimates).map(([name, { value }]) => [name, value]));
  const values = startingValues(model, { set: { ...options.set, ...fixed, ...fitted } }, []);
  const ids = columnOf<readonly string[]>(details.individuals, 'id');
  const records = arrangeFor(model, data, options);
  const some = subsample(records, ids, randomFor(seed, 'subjects'), takesAll);
  if (!some) throw otherData(data.source);

  const bound = bindProblem(model, some, options);
  const space = new ThetaSpace(model, values, estimatedParameters(bound));
  const population = space.population(space.start);
  const problem = await withoutExactZeros(engine, bound, population, options);
  return { engine, problem, options, details, values, space, population, seed, records, notes: [] };
}

/** A context that has these subjects, which need not be in the subsample. */
export async function contextWith(context: Context, ids: ReadonlySet<string>): Promise<Context> {
  const { engine, problem, population, options, records } = context;
  if (problem.ids.filter((id) => ids.has(id)).length === ids.size) return context;
  const subjects = records.ids.flatMap((id, subject) => (ids.has(id) ? subject : []));
  const some = gatherRecords(
    records,
    subjects.map((subject) => records.ids[subject]),
    subjects.map((subject) => recordsOf(records, subject)),
  );
  const bound = bindProblem(problem.model, some, options);
  return { ...context, problem: await withoutExactZeros(engine, bound, population, options) };
}
