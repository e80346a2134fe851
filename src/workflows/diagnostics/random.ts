export type Random = () => number;

function scramble(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x7feb352d);
  word = Math.imul(word ^ (word >>> 15), 0x846ca68b);
  return (word ^ (word >>> 16)) >>> 0;
}

const PURPOSES = ['subjects', 'points', 'npde', 'follow-up'] as const;

/** Uniforms strictly between 0 and 1, from a hashed counter. They pick subjects and break ties. */
export function randomFor(seed: number, purpose: (typeof PURPOSES)[number]): Random {
  const key = scramble(scramble(seed) + PURPOSES.indexOf(purpose) + 1);
  let counter = 0;
  return () => (scramble(scramble(counter++) ^ key) + 0.5) / 2 ** 32;
}

/** The indices below `count` in random order. A shuffle that stores only what it has moved, so a few cost little. */
export function* shuffled(count: number, random: Random): Generator<number> {
  const moved = new Map<number, number>();
  for (let k = 0; k < count; k++) {
    const other = k + Math.floor(random() * (count - k));
    yield moved.get(other) ?? other;
    moved.set(other, moved.get(k) ?? k);
  }
}

/** At most `most` of the items, in their own order. */
export function someOf<T>(items: readonly T[], most: number, random: Random): T[] {
  let wanted = most;
  return items.filter((_, k) => random() * (items.length - k) < wanted && wanted-- > 0);
}
