/** The dose that each record comes after. */
import type { Records } from '../types.js';
import { isDose, isReset } from './kinds.js';

/** For each record, that of the latest dose. It is -1 before the first dose and after a reset. */
export function latestDoses({ starts, kind }: Records): Int32Array {
  const latest = new Int32Array(kind.length);
  for (let subject = 0; subject + 1 < starts.length; subject++)
    for (let record = starts[subject], dose = -1; record < starts[subject + 1]; record++) {
      if (isReset(kind[record])) dose = -1;
      if (isDose(kind[record])) dose = record;
      latest[record] = dose;
    }
  return latest;
}

/** For each record. It is NaN where there is no latest dose, and where ADDL adds doses that the model never gets. */
export function timesAfterDose(records: Records): Float64Array {
  const { time, row, roles, doses } = records;
  return Float64Array.from(latestDoses(records), (dose, record) =>
    dose < 0 || (!doses && roles.addl?.numbers[row[dose]])
      ? NaN
      : // Twelve digits drop what the subtraction adds, so that equal times after two doses stay equal.
        Number((time[record] - time[dose]).toPrecision(12)),
  );
}
