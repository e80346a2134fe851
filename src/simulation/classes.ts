/** Draws each simulated subject's class in a mixture. */
import type { Population } from '../conditional/population.js';
import { classAt, hostUniforms } from '../ir/host-random.js';
import { sharedArray } from '../platform/shared-memory.js';
import type { Shares } from '../problem/shares.js';

/** `members` has the design's subject in each slot, replicate by replicate. A draw depends only on the seed, the replicate and the subject. */
export function drawClasses(
  shares: Shares,
  populations: readonly Population[],
  members: Int32Array,
  seed: number,
  replicates: readonly number[],
): Uint8Array {
  const [classes, subjects] = [sharedArray(Uint8Array, members.length), members.length / replicates.length];
  const tables = populations.map(({ parameters }) => shares.at(parameters, members.subarray(0, subjects)));
  replicates.forEach((replicate, r) => {
    const { values, perSubject } = tables[r % tables.length];
    hostUniforms('simulatedClasses', seed, replicate, subjects).forEach((u, subject) => {
      classes[r * subjects + subject] = classAt(
        u,
        values.subarray(subject * perSubject, subject * perSubject + shares.classes),
      );
    });
  });
  return classes;
}
