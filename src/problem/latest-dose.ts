/** The time and the amount of the latest dose, for tad() and lastdose(). A reset forgets it. */
import type { Node } from '../ir/graph.js';
import { Action } from './actions.js';
import type { DataSymbols, RowTiming } from './data-symbols.js';
import { recordOf } from './timeline.js';

export interface LatestDose {
  /** 1 once there has been a dose. */
  readonly exists: Node;
  readonly time: Node;
  readonly amount: Node;
}

/** At an entry, its own dose counts. In the gap before it only earlier ones do, which at a steady state is the dose an interval ago. */
export function latestDose(data: DataSymbols, timing: RowTiming): LatestDose {
  const { timeline, records, timeOf } = data;
  const { action, starts } = timeline;
  const latest = new Int32Array(action.length);
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    for (let [entry, dose] = [starts[subject], -1]; entry < starts[subject + 1]; entry++) {
      if (action[entry] === Action.steadyState) dose = entry;
      const before = dose;
      if (action[entry] === Action.dose) dose = entry;
      if (action[entry] === Action.reset) dose = -1;
      latest[entry] = timing === 'own' ? dose : before;
    }
  }
  const ofDose = (read: (dose: number, record: number) => number, isNonNegative: boolean): Node =>
    data.define((entry) => (latest[entry] < 0 ? 0 : read(latest[entry], recordOf(timeline, latest[entry]))), {
      isNonNegative,
    });
  return {
    exists: ofDose(() => 1, true),
    time: ofDose(
      (dose, record) => timeOf(dose) - (action[dose] === Action.steadyState ? records.doses!.interval[record] : 0),
      false,
    ),
    amount: ofDose((_, record) => records.doses!.amount[record], true),
  };
}
