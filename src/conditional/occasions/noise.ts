/** The random numbers with which a draw of phi integrates its occasions. */
import { times } from '../../ir/algebra.js';
import type { Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { abs, add, int, lt, min, mul, select, toInt } from '../../ir/ops.js';
import type { StructView } from '../../ir/struct-view.js';
import { randomWords } from '../../runtime/frame.js';
import { OCCASION_DIMENSIONS, type DrawTable } from '../buffers.js';
import type { SegmentNoise } from './integral.js';

/** No other stream has so many blocks, and no pass so many steps. */
const [FIRST_BLOCK, EVERY_STEP] = [1024, 2 ** 32 - 1];

function wordsOf(frame: Frame, key: Node, segment: Node, effects: number): Node[] {
  const blocks = Math.ceil((effects + 1) / 4);
  return times(blocks, (block) => randomWords(frame, key, add(mul(segment, blocks), FIRST_BLOCK + block)))
    .flat()
    .slice(0, effects + 1);
}

/** A chain's numbers are keyed by the digits of its z, so that a state keeps its estimate wherever it is evaluated again. */
export function chainNoise(frame: Frame, z: readonly Node[], effects: number): SegmentNoise {
  const key = toInt(mul(min(abs(z[0]), 255), 2 ** 23));
  return (segment) => wordsOf(frame, key, segment, effects);
}

/** The first few effects are further dimensions of the lattice of z. The others are drawn at random. */
export function latticeNoise(frame: Frame, table: StructView<DrawTable>, step: Node, effects: number): SegmentNoise {
  return (segment) => {
    const isOnLattice = lt(segment, Math.floor(OCCASION_DIMENSIONS / effects));
    return wordsOf(frame, select(isOnLattice, int(EVERY_STEP), step), segment, effects).map((word, j) => {
      if (j === effects) return word;
      const generator = table.element('occasionGenerators', select(isOnLattice, add(mul(segment, effects), j), int(0)));
      return add(word, select(isOnLattice, mul(step, generator), int(0)));
    });
  };
}
