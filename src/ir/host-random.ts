/** Random numbers for the host, from the kernels' generator. */
import { symbol } from './graph.js';
import { toInt } from './ops.js';
import { threefry } from './random.js';
import { evaluate } from './template.js';

/** Takes the place of the sequence in the counter, so that host streams meet none of the kernels'. */
export const HOST_STREAM = {
  starts: 1000,
  bootstrap: 1001,
  simulatedClasses: 1002,
  sampledClasses: 1003,
  parameters: 1004,
} as const;

const [WORDS, BLOCKS_AT_ONCE] = [4, 4096];

/** The first `count` uniforms of a stream, from 0 up to 1. */
export function hostUniforms(stream: keyof typeof HOST_STREAM, seed: number, key: number, count: number): Float64Array {
  const generator = threefry([0, toInt(symbol('block')), HOST_STREAM[stream], 0], [seed, key, 0, 0]);
  const drawn = new Float64Array(count);
  for (let first = 0; first < count; first += WORDS * BLOCKS_AT_ONCE) {
    const size = Math.min(WORDS * BLOCKS_AT_ONCE, count - first);
    const blocks = new Float64Array(Math.ceil(size / WORDS)).map((_, k) => first / WORDS + k);
    const words = evaluate(generator, blocks.length, () => blocks);
    for (let k = 0; k < size; k++) drawn[first + k] = (words[k % WORDS][Math.floor(k / WORDS)] >>> 0) / 2 ** 32;
  }
  return drawn;
}

/** The class, from 0, that a uniform picks from these probabilities. */
export function classAt(uniform: number, probabilities: ArrayLike<number> & Iterable<number>): number {
  let left = uniform * [...probabilities].reduce((a, b) => a + b);
  for (let k = 0; k < probabilities.length; k++) if ((left -= probabilities[k]) < 0) return k;
  return [...probabilities].findLastIndex((probability) => probability > 0);
}
