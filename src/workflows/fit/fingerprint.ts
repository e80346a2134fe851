/**
 * A digest of the observations that were fitted, by which two fits are known to be of the same rows. It guards against
 * mistakes, not forgery. Its terms are added, so the order of subjects and of rows does not matter.
 */
import { isObservation, outcomeOf, partOf } from '../../problem/actions.js';
import { censoringAt } from '../../problem/observations.js';
import type { Problem } from '../../problem/problem.js';

/** The finaliser of MurmurHash3, in which each bit of the input moves about half of those of the output. */
function mixed(state: number, word: number): number {
  let x = state ^ word;
  x = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}

/** Two hashes of 32 bits, from different seeds. */
const SEEDS = [0x243f6a88, 0x13198a2e];

/**
 * It holds each subject's ID and observed values, with their censoring. A time counts only for events, where it is the
 * observation: elsewhere two models may read one file with different columns as its time.
 */
export function fingerprintOf({ model, records, observations, timeline, ids }: Problem): string {
  const number = new Float64Array(1);
  const words = new Int32Array(number.buffer);
  const withNumber = (state: number, value: number): number => {
    // Adding 0 turns -0 into 0.
    number[0] = value + 0;
    return mixed(mixed(state, words[0]), words[1]);
  };
  const kinds: ({ values: Float64Array; part?: string; isEvents: boolean } | undefined)[] = [];
  for (const action of timeline.counts.keys()) {
    if (!isObservation(action)) continue;
    const outcome = outcomeOf(action);
    const isEvents = model.outcomes[outcome].family.kind === 'events';
    kinds[action] = { values: observations.columns[outcome]!.numbers, part: partOf(action), isEvents };
  }
  const ofEntry = (seed: number, entry: number): number => {
    const kind = kinds[timeline.action[entry]];
    if (!kind) return 0;
    const record = timeline.record[entry];
    const row = records.row[record];
    const state = withNumber(seed, kind.values[row]);
    if (kind.isEvents) return withNumber(state, records.time[record]);
    if (kind.part === 'exact') return state;
    const sided = mixed(state, censoringAt(records, row));
    return kind.part === 'interval' ? withNumber(sided, records.roles.limit!.numbers[row]) : sided;
  };
  const digest = (seed: number): string => {
    let total = 0;
    for (let subject = 0; subject < ids.length; subject++) {
      let own = 0;
      for (let entry = timeline.starts[subject]; entry < timeline.starts[subject + 1]; entry++)
        own = (own + ofEntry(seed, entry)) | 0;
      const id = ids[subject];
      for (let k = 0; k < id.length; k++) own = mixed(own, id.charCodeAt(k));
      total = (total + own) | 0;
    }
    return (total >>> 0).toString(16).padStart(8, '0');
  };
  return SEEDS.map(digest).join('');
}
