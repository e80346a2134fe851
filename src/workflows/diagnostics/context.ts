/** A fit, bound again to a subsample of its data. */
import type { Population } from '../../conditional/population.js';
import type { DataTable } from '../../data/types.js';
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
import { subsample } from './subsample.js';

export interface Context {
  readonly engine: Engine;
  readonly problem: Problem;
  readonly options: DataOptions;
  readonly details: FitDetails;
  readonly values: Values;
  readonly space: ThetaSpace;
  readonly population: Population;
  readonly seed: number;
  /** Gathers what the reader should know was left out. */
  readonly notes: string[];
}

export const otherData = (source: string): InputError =>
  new InputError(
    'these are not the data that were fitted',
    { source },
    'Give the model, the data and the options that the fit had.',
  );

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
  const records = subsample(arrangeFor(model, data, options), ids, randomFor(seed, 'subjects'), takesAll);
  if (!records) throw otherData(data.source);

  let problem = bindProblem(model, records, options);
  const space = new ThetaSpace(model, values, estimatedParameters(problem));
  const population = space.population(space.start);
  const zeros = await findExactZeros(engine, problem, population);
  if (zeros.length > 0) {
    problem = bindProblem(model, records, options, ({ parts }) =>
      zeros.forEach(({ outcome, record }) => (parts[outcome][record] = 0)),
    );
  }
  return { engine, problem, options, details, values, space, population, seed, notes: [] };
}
