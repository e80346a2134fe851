/** From a user's model, data and options to a checked problem, and a summary of what was understood. */
import { findColumn } from '../../data/cells.js';
import { isDose } from '../../data/records/kinds.js';
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { estimatedParameters } from '../../problem/roles.js';
import { ThetaSpace } from '../../estimation/theta.js';
import { startingValues } from '../../estimation/values.js';
import type { CheckedModel } from '../../model/model.js';
import { isObservation, partOf } from '../../problem/actions.js';
import { arrangeFor, bindProblem, type BindOptions, type Problem } from '../../problem/problem.js';
import { requireSupport } from '../../problem/support.js';
import type { Engine } from '../../runtime/engine.js';
import { counted } from '../../text/wording.js';
import type { CommonOptions, DataSummary } from '../options.js';
import { findExactZeros } from './exact-zeros.js';

export interface Bound {
  readonly problem: Problem;
  readonly space: ThetaSpace;
  readonly summary: DataSummary;
  readonly warnings: string[];
}

function summarise({ model, records, observations, timeline, ids }: Problem, zero: number): DataSummary {
  const { table, roles, kind, doses } = records;
  const entries = (holds: (action: number) => boolean): number =>
    [...timeline.counts].reduce((total, [action, count]) => total + (holds(action) ? count : 0), 0);
  const observed = [...new Set(observations.columns.flatMap((column) => column?.name ?? []))];
  let [given, added] = [0, 0];
  for (let record = 0; record < kind.length; record++) {
    if (isDose(kind[record])) given++;
    added += doses?.additional[record] ?? 0;
  }
  return {
    subjects: ids.length,
    observations: entries(isObservation),
    censored: entries((action) => partOf(action) === 'censored' || partOf(action) === 'interval'),
    doses: given,
    skipped: { ...observations.skipped, filtered: table.rowCount - (kind.length - added), zero },
    roles: Object.fromEntries(Object.entries(roles).flatMap(([role, column]) => (column ? [[role, column.name]] : []))),
    observed,
    covariates: [...model.columns]
      .flatMap((name) => findColumn(table, name)?.name ?? [])
      .filter((name) => !observed.includes(name)),
    notes: table.notes,
  };
}

/** `likelihood` checks every observed value. `prediction` checks none, and `design` keeps the blank ones too. */
export type Purpose = 'likelihood' | 'prediction' | 'design';

export async function bind(
  engine: Engine,
  model: CheckedModel,
  data: DataTable,
  options: CommonOptions & Pick<BindOptions, 'allowsCensoring'>,
  purpose: Purpose,
): Promise<Bound> {
  if (!Array.isArray(data?.columns)) throw new InputError('the data must come from readData');
  engine.expect(data.rowCount);
  const warnings: string[] = [];
  const values = startingValues(model, options, warnings);
  const records = arrangeFor(model, data, options);
  let problem = bindProblem(model, records, { ...options, isDesign: purpose === 'design' });
  const space = new ThetaSpace(model, values, estimatedParameters(problem));

  problem.shares?.require(space.population(space.start).parameters, problem.ids);

  const zeros = purpose === 'likelihood' ? await findExactZeros(engine, problem, space.population(space.start)) : [];
  if (zeros.length > 0) {
    problem = bindProblem(model, records, options, ({ parts }) =>
      zeros.forEach(({ outcome, record }) => (parts[outcome][record] = 0)),
    );
    const line = data.lines[records.row[zeros[0].record]];
    const values = [...new Set(zeros.map(({ value }) => value))].sort().join(' or ');
    warnings.push(
      `Skipped ${counted(zeros.length, 'observation')} that the model predicts to be exactly ${values}, with no error, such as before the first dose. The first is on line ${line}.`,
    );
  }
  if (purpose === 'likelihood') requireSupport(problem);
  const summary = summarise(problem, zeros.length);
  options.onData?.(summary);
  return { problem, space, summary, warnings: [...problem.warnings, ...warnings] };
}
