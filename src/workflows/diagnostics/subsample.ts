/** Cuts a fitted data set down to the subjects that the diagnostics are made from. */
import type { Doses, Records } from '../../data/types.js';
import { shuffled, type Random } from './random.js';

const MOST = { subjects: 1000, records: 20_000 };

/** Records made of the given ones, which are listed by subject. */
export function gatherRecords(records: Records, ids: readonly string[], groups: readonly number[][]): Records {
  const kept = groups.flat();
  const gather = <T extends Int32Array | Float64Array | Uint8Array>(source: T): T => {
    const copy = new (source.constructor as new (length: number) => T)(kept.length);
    kept.forEach((record, k) => (copy[k] = source[record]));
    return copy;
  };
  const starts = new Int32Array(groups.length + 1);
  groups.forEach(({ length }, k) => (starts[k + 1] = starts[k] + length));
  const { row, time, kind, mdv, doses } = records;
  return {
    ...records,
    ids,
    starts,
    row: gather(row),
    time: gather(time),
    kind: gather(kind),
    mdv: gather(mdv),
    doses:
      doses &&
      (Object.fromEntries(Object.entries(doses).map(([name, values]) => [name, gather(values)])) as unknown as Doses),
  };
}

export const recordsOf = ({ starts }: Records, subject: number): number[] =>
  Array.from({ length: starts[subject + 1] - starts[subject] }, (_, k) => starts[subject] + k);

/** All of the candidates if they are few, and otherwise a random sample, in their own order. */
export function someSubjects({ starts }: Records, candidates: readonly number[], random: Random): number[] {
  const chosen: number[] = [];
  let size = 0;
  for (const k of shuffled(candidates.length, random)) {
    chosen.push(candidates[k]);
    size += starts[candidates[k] + 1] - starts[candidates[k]];
    if (chosen.length >= MOST.subjects || size >= MOST.records) break;
  }
  return chosen.sort((a, b) => a - b);
}

/** All of the fitted subjects if they are few, and otherwise a random sample, in their own order. Undefined if the records lack some. */
export function subsample(
  records: Records,
  fitted: readonly string[],
  random: Random,
  takesAll: boolean = false,
): Records | undefined {
  const candidates: number[] = [];
  records.ids.forEach((id, subject) => id === fitted[candidates.length] && candidates.push(subject));
  if (candidates.length < fitted.length) return undefined;
  const chosen = takesAll ? candidates : someSubjects(records, candidates, random);
  return gatherRecords(
    records,
    chosen.map((subject) => records.ids[subject]),
    chosen.map((subject) => recordsOf(records, subject)),
  );
}
