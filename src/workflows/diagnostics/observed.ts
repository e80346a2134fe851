/** The observations of the subsample, each with what the fit predicted of it. */
import { numberAt } from '../../data/cells.js';
import { isObservation, outcomeOf, partOf } from '../../problem/actions.js';
import { censoringAt } from '../../problem/observations.js';
import type { Problem } from '../../problem/problem.js';
import { recordOf } from '../../problem/timeline.js';
import { columnOf } from '../table.js';
import { otherData, type Context } from './context.js';

/** A censored value lies strictly between `low` and `high`. The data give `limit`, which is one of the two. */
export interface Censoring {
  readonly low: number;
  readonly high: number;
  readonly limit: number;
}

export interface Observation extends Readonly<
  Record<'time' | 'observed' | 'pred' | 'ipred' | 'iwres' | 'cwres', number>
> {
  readonly subject: number;
  readonly outcome: number;
  readonly record: number;
  /** With occasions, which of the subject's segments it is in. */
  readonly segment?: number;
  readonly censoring?: Censoring;
}

function censoringOf({ records }: Problem, row: number, limit: number): Censoring {
  const other = records.roles.limit ? numberAt(records.table, records.roles.limit, row) : NaN;
  const side = censoringAt(records, row);
  const end = Number.isFinite(other) ? other : -side * Infinity;
  return { low: Math.min(limit, end), high: Math.max(limit, end), limit };
}

type Predicted = Partial<Pick<Observation, 'pred' | 'ipred' | 'iwres' | 'cwres'>>;

/** In the order of the timeline. What `predictedAt` leaves out is NaN. */
export function observedIn(
  problem: Problem,
  predictedAt: (entry: number, subject: number, observed: number) => Predicted,
): Observation[] {
  const { timeline, records, ids, observations } = problem;
  const found: Observation[] = [];
  ids.forEach((_, subject) => {
    for (let entry = timeline.starts[subject]; entry < timeline.starts[subject + 1]; entry++) {
      const action = timeline.action[entry];
      if (!isObservation(action)) continue;
      const [outcome, record] = [outcomeOf(action), recordOf(timeline, entry)];
      const row = records.row[record];
      const observed = observations.columns[outcome]!.numbers[row];
      const { pred = NaN, ipred = NaN, iwres = NaN, cwres = NaN } = predictedAt(entry, subject, observed);
      const isCensored = partOf(action) === 'censored' || partOf(action) === 'interval';
      found.push({
        subject,
        outcome,
        record,
        segment: timeline.occasions?.segment[entry],
        time: records.time[record],
        observed,
        pred,
        ipred,
        iwres,
        cwres,
        censoring: isCensored ? censoringOf(problem, row, observed) : undefined,
      });
    }
  });
  return found;
}

/** With the fit's predictions and residuals, in the order of the timeline. */
export function observationsOf({ problem, details: { predictions } }: Context): Observation[] {
  const { ids, records } = problem;
  const rowIds = columnOf<readonly string[]>(predictions, 'id');
  const [observed, pred, ipred, iwres, cwres] = ['observed', 'pred', 'ipred', 'iwres', 'cwres'].map((name) =>
    columnOf(predictions, name),
  );
  let [at, current] = [-1, -1];
  const requireNoMoreRows = (): void => {
    if (current >= 0 && rowIds[at + 1] === ids[current]) throw otherData(records.table.source);
  };
  const found = observedIn(problem, (_, subject, value) => {
    if (subject === current) at++;
    else {
      requireNoMoreRows();
      [at, current] = [rowIds.indexOf(ids[subject], at + 1), subject];
    }
    if (rowIds[at] !== ids[subject] || observed[at] !== value) throw otherData(records.table.source);
    return { pred: pred[at], ipred: ipred[at], iwres: iwres[at], cwres: cwres[at] };
  });
  requireNoMoreRows();
  return found;
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => number | string): T[][] {
  const groups = new Map<number | string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)!.push(item);
  }
  return [...groups.values()];
}
