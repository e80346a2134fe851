import { isNumber } from '../../math/statistics.js';

/** A result as it is after being stored and read, so that a report and its rebuild are the same. NaN becomes null. */
export const stored = <T>(result: T): T =>
  JSON.parse(
    JSON.stringify(result, (_, value: unknown) =>
      isNumber(value) && !Number.isInteger(value) ? Number(value.toPrecision(8)) : value,
    ),
  ) as T;
